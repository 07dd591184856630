"""The latency of results on Kafka while a model of a million rows is saved, beside a small one."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.kafka.latency import delays
from benchmarks.kafka.processes import LOWRANK, cluster, core_set_aside, running
from benchmarks.kafka.topics import Broker, Topic
from benchmarks.report import Figure, print_figures
from benchmarks.serving import shop

_SIZES = {"small": (1000, 1000, 5000), "large": (1_000_000, shop.ITEMS, 5_000_000)}
_PER_SECOND, _WARM_SECONDS, _SECONDS = 5000, 5, 120
_MOST = 2


def main() -> None:
    with core_set_aside() as core, cluster(1) as (broker, _, folder):
        states = {
            size: shop.train(folder / size, shop.ratings(count, users, items))
            for size, (users, items, count) in _SIZES.items()
        }
        title = f"p99 of results at {_PER_SECOND:,} ratings a second, re-keyed, on one core"
        print_figures(title, _figures(broker, states, core))


def _figures(broker: Broker, states: dict[str, Path], core: int) -> Iterator[Figure]:
    for client in ("confluent-kafka", "kafka-python"):
        found = [_run(broker, states[size], size, client, core) for size in ("small", "large")]
        small, large = (
            f"{1000 * p99:.0f} ms (longest {1000 * longest:.0f} ms, {saves} saves)"
            for p99, longest, saves in found
        )
        ratio = found[1][0] / found[0][0]
        is_met = ratio <= _MOST and found[1][2] > 0
        name = f"A million rows, {client}"
        yield Figure(name, f"{ratio:.2f}x, {large}", f"1,000 rows, {small}", f"{_MOST}x", is_met)


def _run(
    broker: Broker, state: Path, size: str, client: str, core: int
) -> tuple[float, float, int]:
    """Return the p99, the longest delay, and how many snapshots were committed meanwhile."""
    source, target, group = broker.topic(), broker.topic(), f"{size}-{client}"
    users, items, _ = _SIZES[size]
    values = list(shop.ratings(_PER_SECOND * (_WARM_SECONDS + _SECONDS), users, items, seed=1))
    shop.lowrank("state", "import", str(state), source.url, "--group", group)
    snapshots = Topic(broker, f"{group}-snapshots")
    snapshots.configure(min_compaction_lag_ms=3_600_000)  # so that the manifests can be counted
    options = ["--group", group, "--kafka-client", client]
    with running([*LOWRANK, "complete", source.url, "-o", target.url, *options], core) as worker:
        found = delays(worker, source, target, values, _PER_SECOND)[_PER_SECOND * _WARM_SECONDS :]
    saves = _manifests_since(snapshots, _SECONDS)
    snapshots.delete()
    return float(np.quantile(found, 0.99)), float(found.max()), saves


def _manifests_since(snapshots: Topic, seconds: float) -> int:
    since, count, quiet = 1000 * (time.time() - seconds), 0, 0
    with closing(snapshots.consumer()) as consumer:
        while quiet < 3:
            records = consumer.consume(100, 1)
            quiet = 0 if records else quiet + 1
            manifests = (r for r in records if r.value() and r.key().startswith(b"manifest/"))
            count += sum(record.timestamp()[1] > since for record in manifests)
    return count


if __name__ == "__main__":
    main()
