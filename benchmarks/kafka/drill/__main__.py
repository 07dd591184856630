"""Runs the drill. It exits with status 1 if it gets stuck or a guarantee is broken."""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from benchmarks.kafka.drill import DrillError
from benchmarks.kafka.drill.faults import KINDS, schedule
from benchmarks.kafka.drill.records import EARLY_KEYS, KEYS
from benchmarks.kafka.drill.rig import WORKER_CLIENT_ID, Rig, Seconds
from benchmarks.kafka.drill.streams import MODES, VARIANTS, Stream
from benchmarks.kafka.drill.throttling import PROBE_PARTITIONS, PROBE_TOPIC
from benchmarks.kafka.drill.verdict import judge, print_times
from benchmarks.kafka.drill.workers import Worker, Workers, compile_kernels
from benchmarks.kafka.processes import cluster
from deploy.kafka.broker import AUTHORIZER, CONTROLLER_LOGIN
from tests.release.installation import CHECKOUT, install

_RELEASE = "b88b73777db57cf74637b8993f2c9aa804093d38"
# Short sessions keep the drill short, and few commits let everything share two cores. The timers
# of transactions are the defaults, in the workers and in the brokers.
_SETTINGS = f"""
commit-interval = 1
tasks = 6
kafka-option = ["session.timeout.ms=6000", "client.id={WORKER_CLIENT_ID}"]
"""
_OWN_CLIENT_ID = "drill"


def main() -> None:
    options = _options()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1"  # brokers warm up sooner
    logs = options.logs or Path(tempfile.mkdtemp(prefix="lowrank-drill-"))
    logs.mkdir(parents=True, exist_ok=True)
    _say(f"The workers' logs are in {logs}")
    chance = random.Random(options.seed)
    faults = schedule(options.faults, options.kinds, chance)
    upgraded = EARLY_KEYS if "upgrade" in faults else []
    first = install(_RELEASE) if upgraded else CHECKOUT
    for installation in {first, CHECKOUT}:
        compile_kernels(installation)
    times: dict[str, list[Seconds]] = defaultdict(list)

    with cluster(3, AUTHORIZER | CONTROLLER_LOGIN) as (broker, nodes, folder):
        broker.config["client.id"] = _OWN_CLIENT_ID
        broker.set_quota(_OWN_CLIENT_ID, producer_byte_rate=1 << 30, consumer_byte_rate=1 << 30)
        broker.topic(PROBE_PARTITIONS, PROBE_TOPIC)
        streams = [Stream(broker, folder, *variant) for variant in VARIANTS]
        (folder / "jobs.toml").write_text(_SETTINGS + "".join(each.table() for each in streams))
        with ExitStack() as stack:
            for stream in streams:
                stream.keys = upgraded or KEYS
                stack.enter_context(stream.flowing())
            rig = Rig(
                broker, nodes, streams, Workers(first, folder / "jobs.toml", logs, options.replica)
            )
            stack.callback(rig.workers.kill)
            try:
                _strike(rig, faults, chance, times)
                _finish(rig)
                is_whole = True
            except (Exception, KeyboardInterrupt) as error:  # what it has is still worth printing
                _explain(rig, error)
                is_whole = False
        print_times(times)
        title = f"Drill: {sum(map(len, times.values()))} faults, seed {options.seed}"
        unfinished = "" if is_whole else "; cut short, so results still due count as lost"
        is_sound = judge(title + unfinished, streams, upgraded)
    sys.exit(0 if is_whole and is_sound else 1)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.kafka.drill", description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="how many (default: 200)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    parser.add_argument("--logs", type=Path, help="folder for the workers' logs")
    parser.add_argument("--replica", action="store_true", help="run today's workers with --replica")
    options = parser.parse_args()
    if options.faults < 1:
        parser.error("--faults must be at least 1")
    return options


def _strike(
    rig: Rig, faults: list[str], chance: random.Random, times: dict[str, list[Seconds]]
) -> None:
    rig.catch_up()
    start = time.monotonic()
    for number, kind in enumerate(faults, 1):
        heading = f"{number}/{len(faults)} {KINDS[kind].title}"
        try:
            rig.pause_until(time.monotonic() + chance.uniform(0, 1))  # at any point of a commit
            seconds, detail = KINDS[kind].strike(rig, random.Random(chance.random()))
            rig.catch_up()  # so that the mending is not charged to the next fault
        except DrillError as error:
            raise DrillError(f"{heading}: {error}") from error
        times[kind].append(seconds)
        waits = ", ".join(f"{mode.lower()} {seconds[mode]:.1f} s" for mode in MODES)
        warnings = sum("warning" in line for each in rig.workers.all for line in each.news())
        elapsed = time.monotonic() - start
        _say(f"[{elapsed:4.0f} s] {heading} ({detail}): {waits}; {warnings} warnings")


def _finish(rig: Rig) -> None:
    for stream in rig.streams:
        stream.is_sending = False
    time.sleep(0.5)  # for the records that are being sent
    rig.catch_up()
    if rig.workers.are_replicas:
        rig.wait("the replicas' answers to agree", lambda: _answers_agree(rig))
        _say("All replicas give the same answer for every key")
    rig.workers.are_restarted = False
    for worker in rig.workers.current:
        worker.stop()
    rig.wait("the workers to stop", lambda: all(map(Worker.has_ended, rig.workers.current)))
    time.sleep(2)  # for the readers to see any last, wrong, results


def _answers_agree(rig: Rig) -> bool:
    first, *others = (worker.answers(rig.streams) for worker in rig.workers.current)
    return first is not None and all(each == first for each in others)


def _explain(rig: Rig, error: BaseException) -> None:
    if not isinstance(error, DrillError):
        traceback.print_exception(error)
    _say(f"The drill was cut short: {error}")
    for stream in rig.streams:
        _say(f"{stream.name}: {stream.unanswered} of {stream.sent} records have no result")
    for worker in rig.workers.current:
        _say("\n".join([f"--- {worker.log}", *worker.lines()[-25:]]))


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
