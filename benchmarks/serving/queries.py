"""The rates of queries and posts beside a bare route, and the latency of lists beside saves."""

import os
import shutil
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

from benchmarks.kafka.processes import LOWRANK
from benchmarks.report import Figure, print_figures
from benchmarks.serving import shop
from benchmarks.serving.shop import Server, listening
from benchmarks.serving.wrk import CONNECTIONS, Load, wrk

_KINDS = {"predict": ("Predictions", 0.5), "list": ("Lists", 0.3), "post": ("Durable posts", 0.2)}
_ROUNDS, _SECONDS = 5, 5
_CALM_SECONDS, _BUSY_SECONDS = 20, 90
_STREAMS = {"5,000 ratings a second": 5000, "a backlog": None}
_BACKLOG = 60_000  # ratings a second, about what the job learns beside the queries
_MOST_P99 = 5


def main() -> None:
    """Each part has a process and a model of its own, so that none finds what another left."""
    title = f"{shop.USERS:,} users and {shop.ITEMS:,} items, {CONNECTIONS} connections"
    with tempfile.TemporaryDirectory() as folder:
        state = shop.train(Path(folder), shop.ratings(shop.RATINGS))
        with _serving(copy := shutil.copytree(state, Path(folder, "copy"))) as ours:
            print_figures(f"Lists while it learns and saves: {title}", _latencies(ours, copy))
        peer = [sys.executable, "-m", "benchmarks.serving.bare"]
        with _serving(state) as ours, listening(peer) as bare:
            print_figures(f"Requests a second: {title}", _rates(ours, bare))
            _pin_to_one_core(ours, bare)
            print_figures("The same, with each server on one core", _rates(ours, bare))


@contextmanager
def _serving(state: Path) -> Iterator[Server]:
    options = ["-o", os.devnull, "--state", str(state), "--listen"]
    os.sync()
    with listening([*LOWRANK, "complete", "-", *options]) as server:
        server.get("/v1/recommend?row=u1")
        yield server


def _load(server: Server, kind: str, seconds: int) -> Load:
    if (load := wrk(server.url, kind, seconds)).failed:
        raise RuntimeError(f"{load.failed:,} of {load.answered:,} requests failed: {kind}")
    return load


def _rates(ours: Server, bare: Server) -> Iterator[Figure]:
    """Each round runs the bare route and then ours. A ratio is the median of the rounds."""
    for kind, (name, least) in _KINDS.items():
        rounds = [
            (_load(bare, "bare", _SECONDS).rate, _load(ours, kind, _SECONDS).rate)
            for _ in range(_ROUNDS)
        ]
        ratios = sorted(rate / peer for peer, rate in rounds)
        peer, rate = map(statistics.median, zip(*rounds, strict=True))
        ratio = statistics.median(ratios)
        found = f"{ratio:.2f}x ({rate:,.0f}/s; rounds {ratios[0]:.2f} to {ratios[-1]:.2f})"
        yield Figure(name, found, f"bare, {peer:,.0f}/s", f"{least}x", ratio >= least)


def _pin_to_one_core(*servers: Server) -> None:
    """wrk gets the others."""
    cores = os.sched_getaffinity(0)
    for server in servers:
        command = ["taskset", "-apc", str(max(cores)), str(server.process.pid)]
        subprocess.run(command, capture_output=True, check=True)
    os.sched_setaffinity(0, cores - {max(cores)} or cores)


def _latencies(ours: Server, state: Path) -> Iterator[Figure]:
    calm = _load(ours, "list", _CALM_SECONDS)
    yield Figure("p99, calm", f"{1000 * calm.p99:.1f} ms ({calm.rate:,.0f} lists/s)")
    for seed, (name, per_second) in enumerate(_STREAMS.items(), 1):
        # None is sent twice: repeats would thin the model out, and make its lists cheaper.
        more = shop.ratings(_BUSY_SECONDS * 2 * (per_second or _BACKLOG), seed=seed)
        before = ours.metric("lowrank_records_in_total")
        with _feeding(ours, more, per_second), _counting_saves(state) as saves:
            busy = _load(ours, "list", _BUSY_SECONDS)
            learnt = (ours.metric("lowrank_records_in_total") - before) / busy.seconds
        ratio = busy.p99 / calm.p99
        yield Figure(
            f"p99, with {name}",
            f"{ratio:.1f}x ({1000 * busy.p99:.1f} ms; longest {1000 * busy.longest:.0f} ms)",
            f"{busy.rate:,.0f} lists/s, {learnt:,.0f} ratings/s, {len(saves) - 1} saves",
            f"at most {_MOST_P99}x",
            ratio <= _MOST_P99 and len(saves) > 1,
        )


@contextmanager
def _feeding(server: Server, records: Iterator[bytes], per_second: int | None) -> Iterator[None]:
    """Write to the job's pipe: at this rate, or as fast as it reads."""
    size = per_second // 100 if per_second else 10_000
    blocks = [block + b"\n" for block in iter(lambda: b"\n".join(islice(records, size)), b"")]
    done, start = threading.Event(), time.monotonic()

    def feed() -> None:
        for number, block in enumerate(blocks):
            if done.wait(
                start + number * size / per_second - time.monotonic() if per_second else 0
            ):
                return
            server.pipe.write(block)
            server.pipe.flush()

    with _until_done(threading.Thread(target=feed), done):
        yield


@contextmanager
def _counting_saves(state: Path) -> Iterator[set[int]]:
    """Yield a set that gains the journal's position at each checkpoint."""
    done, seen = threading.Event(), set[int]()

    def watch() -> None:
        with closing(sqlite3.connect(state / "state.sqlite")) as database:
            while not done.wait(0.5):
                seen.add(database.execute("SELECT batch FROM learnt").fetchall()[0][0])

    with _until_done(threading.Thread(target=watch), done):
        yield seen


@contextmanager
def _until_done(thread: threading.Thread, done: threading.Event) -> Iterator[None]:
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


if __name__ == "__main__":
    main()
