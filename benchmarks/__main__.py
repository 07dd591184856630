"""`make bench` runs the speed benchmarks; `make bench ONLY="NAME ..."` runs those named."""

import os
import subprocess
import sys

SPEED = (
    "jobs_speed",
    "denoise_speed",
    "complete_speed",
    "lists.cost",
    "pmap_speed",
    "formats",
    "kafka.speed",
)
OTHERS = (
    "denoise_accuracy",
    "monitoring.alerts",
    "monitoring.forecasts",
    "complete_accuracy",
    "lists.accuracy",
    "papers",
    "release",
    "kafka.aborts",
    "kafka.drill",
    "kafka.takeover",
    "serving.queries",
    "serving.results",
    "serving.replicas",
    "serving.capacity",
)

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main() -> None:
    names = sys.argv[1:] or SPEED
    if unknown := [name for name in names if name not in SPEED + OTHERS]:
        sys.exit(f"there is no benchmark {unknown[0]}; choose from {', '.join(SPEED + OTHERS)}")
    # Each has a process of its own, so that none measures what another left in memory.
    commands = {name: [sys.executable, "-m", f"benchmarks.{name}"] for name in names}
    env = os.environ | _ONE_THREAD
    if failed := [name for name, command in commands.items() if subprocess.call(command, env=env)]:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
