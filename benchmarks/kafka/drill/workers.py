"""Keeps three workers running, as an orchestrator would, and judges each one's exit."""

import json
import math
import random
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from urllib.request import urlopen

from benchmarks.kafka.drill import DrillError
from benchmarks.kafka.drill.records import record
from benchmarks.kafka.drill.streams import Stream
from tests.release.installation import CHECKOUT, Installation

_NEWER_STATE = "open it with the release that wrote it, or a later one"
_STOP_SECONDS = 30  # what Kubernetes allows by default
_REPLICA = {"LOWRANK_REPLICA": "1", "LOWRANK_LISTEN": "127.0.0.1:0"}
_QUERIES = {"denoise": "series?key=", "complete": "recommend?row=1&model="}


def compile_kernels(installation: Installation) -> None:
    """Learn, save and restore once, so that no fault is charged with the first compilation."""
    chance = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        for kind, run in product(("denoise", "complete"), range(2)):
            records = (record(kind, "key", 500 * run + step, chance) for step in range(500))
            subprocess.run(
                [*installation.command, kind, "-", "--state", f"{folder}/{kind}"],
                input="\n".join(map(json.dumps, records)).encode(),
                env=installation.environment,
                capture_output=True,
                check=True,
            )


class Worker:
    def __init__(
        self, installation: Installation, config: Path, log: Path, is_replica: bool = False
    ) -> None:
        self.is_released = installation != CHECKOUT
        self.log = log
        self.started = time.monotonic()
        self._read = 0
        self._stop_by = math.inf
        self._statuses: set[int] = set()
        self._error: tuple[str, ...] = (_NEWER_STATE,) if self.is_released else ()
        self._error_until = math.inf
        # As variables, since the release would refuse the key in the file that they share.
        more = _REPLICA if is_replica and not self.is_released else {}
        with log.open("wb") as stream:
            command, env = [*installation.command, "run", str(config)], installation.environment
            self.process = subprocess.Popen(command, stderr=stream, env=env | more)

    def answers(self, streams: Sequence[Stream]) -> list[bytes] | None:
        """Ask a replica about every key; None if it cannot answer just now."""
        if not (url := re.search(r"listening on (\S+)", self.log.read_text(errors="replace"))):
            return None
        paths = [f"{_QUERIES[s.kind]}{key}&job={s.name}" for s in streams for key in s.keys]
        try:
            return [urlopen(f"{url[1]}/v1/{path}", timeout=60).read() for path in paths]
        except OSError:
            return None

    def kill(self) -> None:
        self._statuses.add(-signal.SIGKILL)
        self.process.kill()
        self.process.wait()

    def stop(self) -> None:
        # Until Python has loaded the program, there is no handler and nothing to commit.
        self._statuses |= {0} if self.lines() else {0, -signal.SIGTERM}
        self._stop_by = time.monotonic() + _STOP_SECONDS
        self.process.terminate()

    def may_fail(self, *words: str, seconds: float = math.inf) -> None:
        """For so long, allow status 1 with one line of error that has all these words."""
        self._error, self._error_until = words, time.monotonic() + seconds

    def has_ended(self) -> bool:
        """Raise if it has ended, or has failed to, in a way that no fault explains."""
        status = self.process.poll()
        if status is None and time.monotonic() > self._stop_by:
            raise DrillError(f"{self.log.stem} still runs {_STOP_SECONDS} s after SIGTERM")
        if status is None:
            return False
        if status not in self._statuses and not (status == 1 and self._has_allowed_error()):
            raise DrillError(f"{self.log.stem} ended with status {status}")
        self._statuses.add(status)  # the verdict stands when the allowance has run out
        return True

    def lines(self) -> list[str]:
        return self.log.read_text(errors="replace").splitlines()

    def news(self) -> list[str]:
        """Return the lines logged since the last call."""
        lines = self.lines()[self._read :]
        self._read += len(lines)
        return lines

    def _has_allowed_error(self) -> bool:
        lines = self.lines()
        errors = [line.lower() for line in lines if line.startswith("error: ")]
        return (
            bool(self._error)
            and time.monotonic() < self._error_until
            and not any(line.startswith("Traceback") for line in lines)
            and len(errors) == 1
            and all(word in errors[0] for word in self._error)
        )


class Workers:
    def __init__(self, first: Installation, config: Path, logs: Path, are_replicas: bool) -> None:
        self._config, self._logs, self.are_replicas = config, logs, are_replicas
        self.all: list[Worker] = []
        self.current = [self._start(first) for _ in range(3)]
        self.are_restarted = True

    def supervise(self) -> None:
        """Replace those that have ended, always by today's code."""
        for place, worker in enumerate(self.current):
            if worker.has_ended() and self.are_restarted:
                self.current[place] = self._start(CHECKOUT)

    def kill(self) -> None:
        for worker in self.current:
            worker.kill()

    def _start(self, installation: Installation) -> Worker:
        log = self._logs / f"worker-{len(self.all):03}.log"
        self.all.append(Worker(installation, self._config, log, self.are_replicas))
        return self.all[-1]
