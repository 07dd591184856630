"""A generated shop, and the service that holds its model."""

import os
import subprocess
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.complete_data import generated
from benchmarks.kafka.processes import LOWRANK, running
from deploy.kafka.broker import free_port

USERS, ITEMS, RATINGS = 500_000, 100_000, 5_000_000
TOKEN = "benchmark"

_AT_A_TIME = 100_000


def ratings(count: int, users: int = USERS, items: int = ITEMS, seed: int = 0) -> Iterator[bytes]:
    """Yield JSON records with text ids. With enough of them, every user and item has one."""
    stream, random = generated(count, users, items, seed), np.random.default_rng(seed)
    for ids, size in ((stream.rows, users), (stream.cols, items)):
        if count >= 2 * size:
            ids[random.choice(count, size, replace=False)] = np.arange(size)
    for start in range(0, count, _AT_A_TIME):
        part = stream.take(slice(start, start + _AT_A_TIME))
        for each in zip(part.rows.tolist(), part.cols.tolist(), part.values.tolist(), strict=True):
            yield b'{"row":"u%d","col":"i%d","value":%.1f}' % each


def train(folder: Path, records: Iterator[bytes], *options: str, kind: str = "complete") -> Path:
    """Return a state folder that has learnt the records."""
    history, state = folder / "history.jsonl", folder / "state"
    folder.mkdir(exist_ok=True)
    with history.open("wb") as file:
        file.writelines(record + b"\n" for record in records)
    lowrank(kind, str(history), "-o", os.devnull, "--state", str(state), *options)
    history.unlink()
    return state


def lowrank(*arguments: str) -> None:
    ended = subprocess.run([*LOWRANK, *arguments], capture_output=True, text=True)
    if ended.returncode:
        raise RuntimeError(f"lowrank {arguments[0]} failed:\n{ended.stderr[-3000:]}")


class Server(NamedTuple):
    process: subprocess.Popen[bytes]
    url: str

    @property
    def pipe(self) -> IO[bytes]:
        assert self.process.stdin
        return self.process.stdin

    def get(self, path: str, body: bytes | None = None) -> bytes:
        """Raises `OSError` unless the answer is 200, from this very server."""
        request = urllib.request.Request(self.url + path, body)
        request.add_unredirected_header("Authorization", f"Bearer {TOKEN}")
        with urllib.request.urlopen(request, timeout=120) as response:
            return bytes(response.read())

    def post(self, records: bytes) -> None:
        self.get("/v1/events", records)

    def metric(self, name: str) -> float:
        families = text_string_to_metric_families(self.get("/metrics").decode())
        return sum(s.value for family in families for s in family.samples if s.name == name)

    def wait_until_ready(self) -> None:
        while self.process.poll() is None:
            with suppress(OSError):
                self.get("/readyz")
                return
            time.sleep(0.1)
        raise RuntimeError(f"the server at {self.url} has ended")


@contextmanager
def listening(command: Sequence[str]) -> Iterator[Server]:
    """Run a command that takes a port as its last argument, and yield it once it is ready."""
    port = free_port()
    with running(["env", f"LOWRANK_TOKEN={TOKEN}", *command, str(port)]) as process:
        server = Server(process, f"http://127.0.0.1:{port}")
        server.wait_until_ready()
        yield server
