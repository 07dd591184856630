"""A real Prometheus, and waiting for things that other processes do."""

import re
import subprocess
import time
from contextlib import contextmanager

import httpx


def eventually(condition, seconds=120):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "what the test waited for did not happen"
        time.sleep(0.05)
    return value


def _logged(pattern, log, process):
    eventually(lambda: re.search(pattern, log.read_text()) or process.poll() is not None)
    assert process.poll() is None, log.read_text()
    return re.search(pattern, log.read_text())[1]


class Prometheus:
    def __init__(self, address):
        self.input = f"prometheus://{address}"
        self.url = f"http://{address}"

    def query(self, expression):
        answer = httpx.get(f"{self.url}/api/v1/query", params={"query": expression}).json()
        assert answer["status"] == "success", (expression, answer)
        return answer["data"]["result"]


@contextmanager
def prometheus(folder, config="", history="", flags=()):
    """Run one on a free loopback port. `history` is its past, in the OpenMetrics format."""
    data, log = folder / "data", folder / "prometheus.log"
    (folder / "prometheus.yml").write_text(config)
    if history:
        (folder / "history").write_text(history + "# EOF\n")
        load = ["promtool", "tsdb", "create-blocks-from", "openmetrics", folder / "history", data]
        load.append("--max-block-duration=10000h")  # each block takes a pass over the whole file
        subprocess.run(load, check=True, capture_output=True)
    command = [
        "prometheus",
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={data}",
        "--web.listen-address=127.0.0.1:0",
        *flags,
    ]
    with log.open("w") as messages, subprocess.Popen(command, stderr=messages) as process:
        try:
            _logged("(ready to receive)", log, process)
            yield Prometheus(_logged(r'"Listening on".* address=(127\.0\.0\.1:\d+)', log, process))
        finally:
            process.kill()
