"""Two replicas hold the shop. One is killed while ratings come and the other is asked."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from benchmarks.kafka.latency import send_evenly
from benchmarks.kafka.processes import LOWRANK, cluster
from benchmarks.kafka.topics import Broker, Topic
from benchmarks.report import Figure, print_figures
from benchmarks.serving import shop
from benchmarks.serving.shop import Server, listening
from benchmarks.serving.wrk import wrk

_PER_SECOND, _SECONDS, _KILLED_AFTER = 2000, 45, 10
_CONNECTIONS = 8
_COMPARED = 1000  # rows, each with a list and a prediction


def main() -> None:
    with cluster(1) as (broker, _, folder):
        measure(broker, shop.train(folder, shop.ratings(shop.RATINGS)))


def measure(broker: Broker, state: Path) -> None:
    source, target = broker.topic(), broker.topic()
    shop.lowrank("state", "import", str(state), source.url, "--group=shop", "--tasks=1")
    title = f"Two replicas, {_PER_SECOND:,} ratings a second, {_CONNECTIONS} connections"
    print_figures(title, _figures(source, target))


def _figures(source: Topic, target: Topic) -> Iterator[Figure]:
    options = ["-o", target.url, "--group=shop", "--replica", "--listen"]
    command, sent = [*LOWRANK, "complete", source.url, *options], 0
    with ExitStack() as stack:
        survivor = stack.enter_context(listening(command))
        for seed, role in enumerate(("follower", "owner"), 1):
            start = time.monotonic()
            pair = [survivor, stack.enter_context(listening(command))]
            yield Figure("A new replica is ready after", f"{time.monotonic() - start:.1f} s")
            values = list(shop.ratings(_PER_SECOND * (_SECONDS + 10), seed=seed))
            send_evenly(source, values[: 10 * _PER_SECOND], _PER_SECOND, time.monotonic())
            sent += 10 * _PER_SECOND
            yield _compared(pair, target, sent)
            pair.sort(key=lambda server: server.metric("lowrank_tasks"))
            victim, survivor = pair if role == "follower" else pair[::-1]
            yield from _killing(role, victim, survivor, source, values[10 * _PER_SECOND :])
            sent += _SECONDS * _PER_SECOND
        _wait(lambda: len(target.read()) >= sent)
        results = len(target.read())
        yield Figure("Results", f"{results:,}", f"{sent:,} ratings", "as many", results == sent)


def _compared(pair: list[Server], target: Topic, sent: int) -> Figure:
    """The stream rests, so that both come to the same offset."""
    _wait(lambda: len(target.read()) >= sent)
    time.sleep(2)
    _wait(lambda: not any(server.metric("lowrank_replica_lag") for server in pair))
    rows = [result["row"] for result in target.results()[-_COMPARED:]]
    paths = [f"/v1/{route}row={row}" for row in rows for route in ("recommend?", "predict?col=i1&")]
    same = sum(pair[0].get(path) == pair[1].get(path) for path in paths)
    found = f"{same:,} of {len(paths):,}"
    return Figure("Answers equal to the owner's", found, "", "all", same == len(paths))


def _killing(
    role: str, victim: Server, survivor: Server, source: Topic, values: list[bytes]
) -> Iterator[Figure]:
    restores = survivor.metric("lowrank_replica_restores_total")
    unready, published_after = 0, None
    with ThreadPoolExecutor(2) as threads:
        sending = threads.submit(send_evenly, source, values, _PER_SECOND, time.monotonic())
        asking = threads.submit(wrk, survivor.url, "list", _SECONDS, _CONNECTIONS)
        time.sleep(_KILLED_AFTER)
        victim.process.kill()
        killed, before = time.monotonic(), survivor.metric("lowrank_records_out_total")
        while not asking.done():
            time.sleep(0.25)
            try:
                survivor.get("/readyz")
            except OSError:
                unready += 1
            if published_after is None and survivor.metric("lowrank_records_out_total") > before:
                published_after = time.monotonic() - killed
        sending.result()
    load = asking.result()
    yield Figure(
        f"The {role} is killed: failed lists",
        f"{load.failed:,} of {load.answered:,}",
        f"p99 {1000 * load.p99:.0f} ms, longest {1000 * load.longest:.0f} ms; "
        f"{unready} probes found it unready",
        "under 1%",
        load.failed < load.answered / 100,
    )
    if role == "owner" and published_after is not None:
        restores = survivor.metric("lowrank_replica_restores_total") - restores
        yield Figure(
            "Results flow again after", f"{published_after:.1f} s", f"{restores:g} restores"
        )


def _wait(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError("the replicas have not caught up in two minutes")
        time.sleep(1)


if __name__ == "__main__":
    main()
