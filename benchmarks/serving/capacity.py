"""What a worker needs for so many users, items or series: memory, processor time, and saves."""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from benchmarks.kafka.processes import LOWRANK, cpu_seconds
from benchmarks.report import print_table
from benchmarks.serving import shop
from benchmarks.serving.shop import Server, listening
from benchmarks.serving.wrk import wrk

_SHOPS = (  # users, items, ratings
    (1000, 1000, 5000),
    (1_000_000, 100_000, 5_000_000),
    (1_000_000, 100_000, 10_000_000),
    (1_000_000, 1_000_000, 5_000_000),
    (5_000_000, 100_000, 25_000_000),
)
_SERIES, _HISTORY = 10_000, 600  # enough samples of each to fill its window
_FED = 300_000  # events that are timed
_RESULTS = "lowrank_records_out_total"
_HEADER = (
    *("Model", "Snapshot, MB", "Held, MB", "Peak, MB", "Start, s", "Save, s"),
    *("Longest post in a save, s", "An event, µs", "A list, µs"),
)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table("Capacity of one worker", _HEADER, _rows(Path(folder)))


def _rows(folder: Path) -> Iterator[list[str]]:
    for users, items, count in _SHOPS:
        options = f"--max-entries={count + 2 * _FED}"
        state = shop.train(folder, shop.ratings(count, users, items), options)
        more = shop.ratings(2 * _FED, users, items, seed=1)
        name = f"{users:,} users, {items:,} items, {count:,} ratings"
        yield [name, *_measured("complete", state, more, (users, items))]
    samples = _samples(_SERIES)
    state = shop.train(folder, islice(samples, _HISTORY * _SERIES), kind="denoise")
    yield [f"{_SERIES:,} series", *_measured("denoise", state, samples, None)]


def _samples(series: int) -> Iterator[bytes]:
    for step in range(1_000_000):
        for key in range(series):
            value = (7 * step + key) % 11
            yield b'{"key":"s%d","time":%d,"value":%d}' % (key, 1_700_000_000 + 60 * step, value)


def _measured(
    kind: str, state: Path, more: Iterator[bytes], shape: tuple[int, int] | None
) -> list[str]:
    """Restart the job and ask it for lists. Then have it save everything, and then feed it."""
    size = _value(state, "SELECT sum(length(body)) FROM snapshots") / 1e6
    command = [*LOWRANK, kind, "-", "-o", os.devnull, "--state", str(state), "--listen"]
    start = time.monotonic()
    with listening(command) as server:
        started = time.monotonic() - start
        per_list = f"{1e6 * _list_seconds(server, shape):.0f}" if shape else ""
        time.sleep(10)  # after queries, the job learns in short turns for so long
        seconds, longest = _through_a_save(server, state, more, 1 if shape else _SERIES)
        lines = b"".join(record + b"\n" for record in islice(more, _FED))
        goal, before = server.metric(_RESULTS) + _FED, cpu_seconds(server.process)
        server.pipe.write(lines)
        server.pipe.flush()
        while server.metric(_RESULTS) < goal:
            time.sleep(0.2)
        per_event = (cpu_seconds(server.process) - before) / _FED
        held, peak = (_megabytes(server, name) for name in ("VmRSS", "VmHWM"))
    shutil.rmtree(state)
    found = f"{size:,.0f}", f"{held:,.0f}", f"{peak:,.0f}", f"{started:.1f}", f"{seconds:.1f}"
    return [*found, f"{longest:.2f}", f"{1e6 * per_event:.1f}", per_list]


def _through_a_save(
    server: Server, state: Path, records: Iterator[bytes], first: int
) -> tuple[float, float]:
    """Post until the `first` records are saved. Return the time, and the longest of the rest.

    They change every model. A checkpoint is due, and so begins as soon as they are learnt.
    """
    learnt = "SELECT batch FROM learnt"
    before, longest = _value(state, learnt), 0.0
    server.post(b"\n".join(islice(records, first)))
    start = time.monotonic()
    while _value(state, learnt) == before:
        sent = time.monotonic()
        server.post(next(records))
        longest = max(longest, time.monotonic() - sent)
        time.sleep(0.01)
    return time.monotonic() - start, longest


def _value(state: Path, query: str) -> float:
    with closing(sqlite3.connect(state / "state.sqlite")) as database:
        return float(database.execute(query).fetchone()[0])


def _megabytes(server: Server, name: str) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition(f"{name}:")[2].split()[0]) * 1024 / 1e6


def _list_seconds(server: Server, shape: tuple[int, int]) -> float:
    server.get("/v1/recommend?row=u1")
    before = cpu_seconds(server.process)
    load = wrk(server.url, "list", 5, shape=shape)
    return (cpu_seconds(server.process) - before) / load.answered


if __name__ == "__main__":
    main()
