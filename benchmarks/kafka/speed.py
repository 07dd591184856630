"""Kafka to Kafka, exactly once: rate, latency and idle cost.

Each worker has one core for all its threads. The broker and the measuring clients have the others.
"""

import json
import statistics
import subprocess
import sys
import time
import venv
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np

from benchmarks.data import data_file
from benchmarks.kafka.latency import delays
from benchmarks.kafka.processes import LOWRANK, cluster, core_set_aside, cpu_seconds, running
from benchmarks.kafka.topics import Topic
from benchmarks.report import Figure, print_figures

Command = Callable[[Topic, Topic], list[str]]

_SLOW_RECORDS, _FAST_RECORDS = 200_000, 1_000_000
_ROUNDS = 3
_WARM_SECONDS, _LATENCY_SECONDS, _IDLE_SECONDS = 3, 20, 20


def main() -> None:
    quix = partial(_peer, _quix_python(), "quix_job.py")
    with core_set_aside() as core, cluster(1) as (broker, _, _):
        ratings, samples = broker.topic(), broker.topic()
        ratings.write(islice(_ratings(), _FAST_RECORDS), compression_type="lz4")
        samples.write(islice(_samples(), _FAST_RECORDS), compression_type="lz4")
        print_figures("Kafka to Kafka, exactly once", _figures(ratings, samples, quix, core))


def _figures(
    ratings: Topic, samples: Topic, quix: Callable[[str], Command], core: int
) -> Iterator[Figure]:
    def rates(topic: Topic, *runs: tuple[Command, int]) -> list[float]:
        rounds = [[rate(command, topic, n, core) for command, n in runs] for _ in range(_ROUNDS)]
        return [statistics.median(each) for each in zip(*rounds, strict=True)]

    copy = _peer(sys.executable, "copy_loop.py")
    direct, rekeyed = ours("complete", "kafka-python", "--direct"), ours("complete", "kafka-python")
    bare, *found = rates(ratings, *((each, _SLOW_RECORDS) for each in (copy, direct, rekeyed)))
    found += rates(samples, (ours("denoise", "kafka-python", "--direct"), _SLOW_RECORDS))
    names = ("Ratings, `--direct`", "Ratings, re-keyed", "Samples of 100 series, `--direct`")
    for name, ours_rate in zip(names, found, strict=True):
        yield _ratio(f"{name}, kafka-python", ours_rate, "copy loop on ratings", bare)

    rounds = [
        [p99_latency(command, ratings, bare / 2, core) for command in (copy, direct, rekeyed)]
        for _ in range(_ROUNDS)
    ]
    slowest, *found = map(statistics.median, zip(*rounds, strict=True))
    for name, p99 in zip(("`--direct`", "re-keyed"), found, strict=True):
        yield Figure(
            f"p99 latency at {bare / 2:,.0f} ratings/s, {name}",
            f"{p99 / slowest:.2f}x ({1000 * p99:.0f} ms)",
            f"copy loop, {1000 * slowest:.0f} ms",
        )

    fast = "confluent-kafka"
    peer, *found = rates(
        ratings,
        (quix("ratings"), _SLOW_RECORDS),
        (ours("complete", fast, "--direct"), _FAST_RECORDS),
        (ours("complete", fast), _FAST_RECORDS),
        (ours("complete", fast, "--direct", "--top=10"), _SLOW_RECORDS),
    )
    for name, ours_rate in zip((*names[:2], f"{names[0]}, `--top 10`"), found, strict=True):
        yield _ratio(f"{name}, `fast` extra", ours_rate, "Quix and BiasedMF", peer)
    peer, *found = rates(
        samples,
        (quix("samples"), _SLOW_RECORDS),
        (ours("denoise", fast, "--direct"), _FAST_RECORDS),
        (ours("denoise", fast), _FAST_RECORDS),
    )
    for name, ours_rate in zip((names[2], "Samples, re-keyed"), found, strict=True):
        yield _ratio(f"{name}, `fast` extra", ours_rate, "Quix and HalfSpaceTrees", peer)

    for client in ("kafka-python", fast):
        share = idle_share(ours("complete", client), ratings, core)
        yield Figure(f"Idle worker, {client}", f"{share:.1%} of a core")


def _ratio(name: str, ours: float, peer_name: str, peer: float) -> Figure:
    return Figure(name, f"{ours / peer:.2f}x ({ours:,.0f}/s)", f"{peer_name}, {peer:,.0f}/s")


def ours(kind: str, client: str, *options: str) -> Command:
    return lambda source, target: [
        *(*LOWRANK, kind, source.url, "-o", target.url, "--kafka-client", client, *options)
    ]


def _peer(python: str, script: str, *more: str) -> Command:
    path = str(Path(__file__).with_name(script))
    return lambda source, target: [
        python,
        path,
        source.broker.address,
        source.name,
        target.name,
        *more,
    ]


def rate(command: Command, source: Topic, records: int, core: int) -> float:
    """Return the results a second over the first `records`, less the first fifth.

    The times are those at which the broker stored them, so starting up does not count.
    """
    target = source.broker.topic(message_timestamp_type="LogAppendTime")
    stored: list[int] = []
    with running(command(source, target), core) as process, closing(target.consumer()) as consumer:
        while len(stored) < records and process.poll() is None:
            stored += [r.timestamp()[1] for r in consumer.consume(50_000, 0.5) if not r.error()]
    # Records are stored in batches, so count from the end of one batch to the end of another.
    times = np.array(stored)
    first, last = np.searchsorted(times, times[[records // 5, records - 1]], "right") - 1
    return float(1000 * (last - first) / (times[last] - times[first]))


def p99_latency(command: Command, like: Topic, per_second: float, core: int) -> float:
    source, target = like.broker.topic(), like.broker.topic()
    values = list(islice(_ratings(), int(per_second * (_WARM_SECONDS + _LATENCY_SECONDS))))
    with running(command(source, target), core) as process:
        found = delays(process, source, target, values, per_second)
    return float(np.quantile(found[int(per_second * _WARM_SECONDS) :], 0.99))


def idle_share(command: Command, like: Topic, core: int) -> float:
    source, target = like.broker.topic(3), like.broker.topic()
    source.write(islice(_ratings(), 1000))
    with running([*command(source, target), "--listen", "127.0.0.1:0"], core) as process:
        while len(target.read()) < 1000 and process.poll() is None:
            time.sleep(1)
        before = cpu_seconds(process)
        time.sleep(_IDLE_SECONDS)
        return (cpu_seconds(process) - before) / _IDLE_SECONDS


def _ratings() -> Iterator[bytes]:
    """Yield ml-latest-small in time order, again and again with new users."""
    lines = data_file("ratings/ml-latest-small/ratings.csv").read_text().splitlines()[1:]
    rows = sorted((line.split(",") for line in lines), key=lambda row: int(row[3]))
    for copy in count():
        for user, movie, rating, _ in rows:
            yield f'{{"row":"{copy}-{user}","col":"{movie}","value":{rating}}}'.encode()


def _samples() -> Iterator[bytes]:
    """Yield the NAB machine temperatures as 100 series, each from another point of the record."""
    path = data_file("nab/realKnownCause/machine_temperature_system_failure.csv")
    values = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1).tolist()
    for step in count():
        for key in range(100):
            value = values[(step + 100 * key) % len(values)]
            yield json.dumps({"key": f"machine-{key}", "time": step, "value": value}).encode()


def _quix_python() -> str:
    """Quix Streams pins an older confluent-kafka than ours, so it has its own environment."""
    folder = Path(sys.prefix, "quix")
    python = str(folder / "bin/python")
    if not folder.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "-qq", "install", "quixstreams", "river"], check=True)
    return python


if __name__ == "__main__":
    main()
