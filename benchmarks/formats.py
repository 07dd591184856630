"""Time and memory on input ten times as long, and the cost of each format beside a plain parser.

Each length runs in a process of its own, which reports its own CPU time and peak memory.
"""

import csv
import gzip
import io
import json
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow.csv
import pyarrow.parquet
from msgspec.structs import asdict, astuple

from benchmarks.report import Figure, print_figures
from streamer.cli.main import app, bound_arrow_memory
from streamer.events import Entries, Events, Message, Samples
from streamer.formats.decoder import MessageDecoder
from streamer.formats.output.encoders import encoder_for
from streamer.formats.reader import Reader
from streamer.formats.settings import FormatSettings
from streamer.results import EntryResult

RATINGS = 200_000
SAMPLES = 50_000
SERIES = 10
BATCH = 1_000
TIME_RATIO, MEMORY_RATIO = 12.0, 1.1
PARQUET_RATIO, TURNS = 2.0, 9

Record = dict[str, Any]


def ratings(count: int) -> Iterator[Record]:
    random = np.random.default_rng(0)
    for first in range(0, count, BATCH):
        drawn = random.integers(1, (2_000, 5_000, 11), (BATCH, 3)).tolist()
        for at, (user, item, half_stars) in enumerate(drawn, 10**9 + first):
            yield {"userId": user, "movieId": item, "rating": half_stars / 2, "timestamp": at}


def named_ratings(count: int) -> Iterator[Record]:
    for record in ratings(count):
        yield record | {"userId": f"user-{record['userId']}", "movieId": f"m{record['movieId']}"}


def shop_ratings(count: int) -> Iterator[Record]:
    """The worst case for Parquet: ids seldom repeat, so each becomes a string in either format."""
    random = np.random.default_rng(0)
    for record in ratings(count):
        user, item = divmod(int(random.integers(500_000 * 100_000)), 100_000)
        yield record | {"userId": f"user-{user}", "movieId": f"m{item}"}


def samples(count: int) -> Iterator[Record]:
    random = np.random.default_rng(0)
    for step in range(count // SERIES):
        values = np.sin(step / (5 + np.arange(SERIES))) + 0.1 * random.standard_normal(SERIES)
        for series, value in enumerate(values.round(4).tolist()):
            yield {"sensor_id": f"pump-{series}", "timestamp": 10**9 + step, "value": value}


def dated_samples(count: int) -> Iterator[Record]:
    for record in samples(count):
        moment = datetime.fromtimestamp(record["timestamp"], UTC)
        yield record | {"timestamp": moment.isoformat().replace("+00:00", "Z")}


def as_csv(records: Iterator[Record]) -> Iterator[str]:
    for number, record in enumerate(records):
        if not number:
            yield ",".join(record) + "\n"
        yield ",".join(map(str, record.values())) + "\n"


def as_json_lines(records: Iterator[Record]) -> Iterator[str]:
    return (json.dumps(record) + "\n" for record in records)


def as_json_array(records: Iterator[Record]) -> Iterator[str]:
    for number, record in enumerate(records):
        yield ("," if number else "[") + json.dumps(record)
    yield "]"


def run(command: list[str], warm_up: Path, path: Path) -> tuple[float, float]:
    """Return the CPU seconds and the peak megabytes of the command, once its kernels are loaded."""
    seconds = 0.0
    for source in (warm_up, path):
        start = time.process_time()
        with redirect_stderr(io.StringIO()):
            app([*command, str(source), "-o", os.devnull], standalone_mode=False)
        seconds = time.process_time() - start
    return seconds, peak_megabytes()


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def lengths(folder: Path) -> Iterator[Figure]:
    # With room for far fewer entries than the short file has, the model is soon full.
    complete = ["complete", "--max-entries", str(RATINGS // 10)]
    for command, name, records, write, count in (
        (complete, "ratings.csv", ratings, as_csv, RATINGS),
        (complete, "ratings.json", ratings, as_json_array, RATINGS),
        (["denoise"], "samples.jsonl.gz", samples, as_json_lines, SAMPLES),
    ):
        opener: Any = partial(gzip.open, compresslevel=1) if name.endswith(".gz") else open
        paths = [folder / f"{length}-{name}" for length in (BATCH, count, 10 * count)]
        for path, length in zip(paths, (BATCH, count, 10 * count), strict=True):
            with opener(path, "wt") as file:
                file.writelines(write(records(length)))
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
            # The first run fills the kernel cache, which takes memory of its own.
            _, short, long = processes.map(partial(run, command, paths[0]), paths)
        what = f"{command[0]} {name}, {10 * count:,} records against {count:,}"
        yield from growth(what, short, long)


def growth(what: str, once: tuple[float, float], tenfold: tuple[float, float]) -> Iterator[Figure]:
    """Compare the seconds and the megabytes of two runs."""
    (short, small), (long, large) = once, tenfold
    slower, larger = long / short, large / small
    yield Figure(
        f"{what}: CPU time after start-up",
        f"{slower:.1f} times",
        f"{long:.2f} s and {short:.2f} s",
        f"at most {TIME_RATIO:g}",
        slower <= TIME_RATIO,
    )
    yield Figure(
        f"{what}: peak memory",
        f"{larger:.2f} times",
        f"{large:.0f} MB and {small:.0f} MB",
        f"at most {MEMORY_RATIO:g}",
        larger <= MEMORY_RATIO,
    )


def microseconds(work: Callable[[], object], count: int) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(5)) / count * 1e6


def costs() -> Iterator[Figure]:
    count, settings = 2 * RATINGS, FormatSettings()
    table, lines = ("".join(write(ratings(count))) for write in (as_csv, as_json_lines))
    texts = lines.encode().splitlines()[:BATCH]
    messages = [Message(offset, b"key", text, 1) for offset, text in enumerate(texts)]
    decoder = MessageDecoder(Entries, settings)
    fitted = np.random.default_rng(0).uniform(1, 5, (BATCH, 2)).tolist()
    results = [
        EntryResult("default", str(r["userId"]), str(r["movieId"]), r["rating"], *pair)
        for r, pair in zip(ratings(BATCH), fitted, strict=True)
    ]
    to_json, to_csv = (encoder_for(name, Entries, settings) for name in ("", "out.csv"))

    def read(text: str) -> int:
        reader = Reader(io.BytesIO(text.encode()), "ratings", Entries, settings)
        return sum(len(batch.events) for batch in reader)

    def with_csv_reader() -> float:
        rows = csv.reader(io.StringIO(table))
        next(rows)
        return sum(float(row[2]) for row in rows)

    def with_json_loads() -> object:
        return list(map(json.loads, texts))

    def with_json_dumps() -> object:
        return [json.dumps(asdict(result)) for result in results]

    def with_csv_writer() -> None:
        csv.writer(io.StringIO()).writerows(map(astuple, results))

    peers = {
        "csv.reader": microseconds(with_csv_reader, count),
        "json.loads": microseconds(with_json_loads, BATCH),
        "json.dumps": microseconds(with_json_dumps, BATCH),
        "csv.writer": microseconds(with_csv_writer, BATCH),
    }
    for measure, work, records, peer in (
        ("Read CSV", partial(read, table), count, "csv.reader"),
        ("Read JSON Lines", partial(read, lines), count, "json.loads"),
        ("Decode JSON messages", partial(decoder.decode, messages), BATCH, "json.loads"),
        ("Write JSON Lines", partial(to_json.lines, results), BATCH, "json.dumps"),
        ("Encode JSON messages", partial(to_json.messages, results), BATCH, "json.dumps"),
        ("Write CSV", partial(to_csv.lines, results), BATCH, "csv.writer"),
    ):
        ours = microseconds(work, records)
        yield Figure(
            measure, f"{ours:.2f} µs", f"{peers[peer] / ours:.1f} times the speed of {peer}"
        )


def to_parquet(path: Path) -> None:
    """Write the same table beside a CSV file, as pyarrow does by default."""
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(path), path.with_suffix(".parquet"))


def read_file(kind: type[Events], path: Path) -> float:
    """Return the CPU seconds that reading a file into events takes."""
    start = time.process_time()
    with path.open("rb") as stream:
        for decoded in Reader(stream, path.name, kind, FormatSettings()):
            assert not decoded.rejections
    return time.process_time() - start


def read_in_turns(kind: type[Events], table: Path) -> tuple[float, float, float]:
    """Return the median seconds of Parquet and of CSV, and the median ratio of a turn.

    A shared machine changes its pace from one minute to the next, so the two take turns.
    """
    paths = table.with_suffix(".parquet"), table
    seconds = np.array([[read_file(kind, path) for path in paths] for _ in range(TURNS)])
    ours, theirs = np.median(seconds, axis=0).tolist()
    return ours, theirs, float(np.median(seconds[:, 1] / seconds[:, 0]))


def read_alone(kind: type[Events], table: Path) -> tuple[float, float]:
    """Return the least CPU seconds of some readings of Parquet, and the peak megabytes."""
    seconds = min(read_file(kind, table.with_suffix(".parquet")) for _ in range(5))
    return seconds, peak_megabytes()


def parquet(folder: Path) -> Iterator[Figure]:
    count = 2 * RATINGS
    for name, kind, records in (
        ("ratings", Entries, ratings),
        ("ratings with ids as text", Entries, named_ratings),
        ("ratings of 500,000 users, with ids as text", Entries, shop_ratings),
        ("samples", Samples, samples),
        ("samples with dates", Samples, dated_samples),
    ):
        tables = [folder / f"{length}.csv" for length in (count, 10 * count)]
        for path in tables:
            with path.open("w") as file:
                file.writelines(as_csv(records(int(path.stem))))
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
            list(processes.map(to_parquet, tables))
            short, long = processes.map(partial(read_alone, kind), tables)
            turns = list(processes.map(partial(read_in_turns, kind), tables))
        for rows, (ours, theirs, ratio) in zip((count, 10 * count), turns, strict=True):
            yield Figure(
                f"{rows:,} {name}: speed of Parquet against CSV",
                f"{ratio:.1f} times",
                f"{ours / rows * 1e6:.2f} µs and {theirs / rows * 1e6:.2f} µs a row",
                f"at least {PARQUET_RATIO:g}",
                ratio >= PARQUET_RATIO,
            )
        yield from growth(f"Parquet, {10 * count:,} {name} against {count:,}", short, long)


def main() -> None:
    """With the argument `parquet`, measure that alone."""
    bound_arrow_memory()  # for the processes that it starts, as the command does
    with TemporaryDirectory() as folder:
        print_figures("Reading Parquet, beside the same table as CSV", parquet(Path(folder)))
    if sys.argv[1:] == ["parquet"]:
        return
    with TemporaryDirectory() as folder:
        print_figures("Input ten times as long, over the same keys", lengths(Path(folder)))
    print_figures("CPU time for each rating, beside Python's own parsers", costs())


if __name__ == "__main__":
    main()
