"""Three brokers, three workers, a million records, and seeded faults one after another.

Each worker runs both jobs, one on each client library. Afterwards every result
that a `read_committed` reader saw is compared with an undisturbed run over the input topic.
"""

import json
import math
import os
import random
import signal
import statistics
import subprocess
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import count, islice, pairwise
from pathlib import Path
from typing import Any

from benchmarks.kafka.processes import LOWRANK, cluster, running
from benchmarks.kafka.topics import Broker
from benchmarks.report import Figure, print_figures, print_table
from deploy.kafka.broker import Node

RECORDS = 1_000_000
FAULTS = {"worker killed": 9, "worker frozen": 8, "worker stopped": 8, "broker killed": 5}

_KEYS = 24
_PER_SECOND = 900  # for each job
_FROZEN_SECONDS = 9
_PATIENCE_SECONDS = 120
# Short timeouts keep the drill short, and few commits let everything share two cores.
_SETTINGS = """
commit-interval = 0.5
tasks = 6
kafka-option = ["session.timeout.ms=6000", "transaction.timeout.ms=6000"]
"""
_BROKER_SETTINGS = {"broker.session.timeout.ms": 5000, "broker.heartbeat.interval.ms": 1000}


class Stream:
    """One job's input and output. A thread writes the one and reads the other."""

    def __init__(self, broker: Broker, kind: str, client: str) -> None:
        self.kind, self.client = kind, client
        self.input, self.output = broker.topic(3), broker.topic(2)
        self.sent: list[bytes] = []
        self.received: list[bytes] = []
        self.counts: Counter[bytes] = Counter()
        """Results by series or matrix."""
        self.total = math.inf
        """How many records to send in all, at once; a steady flow until it is set."""

    def table(self) -> str:
        keys = {"input": self.input.url, "output": self.output.url, "kafka-client": self.client}
        return f"[[{self.kind}]]\n" + "".join(f'{k} = "{v}"\n' for k, v in keys.items())

    def flow(self, done: threading.Event) -> None:
        producer, records = self.input.producer(), _records(self.kind)
        start = time.monotonic()
        with closing(self.output.consumer()) as consumer:
            while not done.is_set():
                steady = (time.monotonic() - start) * _PER_SECOND
                due = int(steady if self.total == math.inf else self.total) - len(self.sent)
                for key, value in islice(records, max(0, due)):
                    producer.produce(self.input.name, value, key)
                    self.sent.append(value)
                for record in consumer.consume(10_000, 0.05):
                    if not record.error():
                        self.received.append(record.value())
                        self.counts[record.key().partition(b"/")[0]] += 1

    def has_answered(self, sent: int) -> bool:
        """Return whether every key has its results for the first `sent` records."""
        return len(self.counts) == _KEYS and min(self.counts.copy().values()) >= sent // _KEYS


class Drill:
    def __init__(self, nodes: list[Node], streams: list[Stream], config: Path, stack: ExitStack):
        self._nodes, self._streams = nodes, streams
        self._config, self._stack = config, stack
        self._workers = [self._new_worker() for _ in range(3)]

    def _new_worker(self) -> subprocess.Popen[bytes]:
        return self._stack.enter_context(running([*LOWRANK, "run", str(self._config)]))

    def strike(self, fault: str, victim: int) -> float:
        """Return the seconds until results flowed again for all keys; then mend the damage."""
        worker, node, start = self._workers[victim], self._nodes[victim], time.monotonic()
        if fault == "broker killed":
            node.kill()
        else:
            signals = {"worker killed": signal.SIGKILL, "worker frozen": signal.SIGSTOP}
            worker.send_signal(signals.get(fault, signal.SIGTERM))
        if fault == "worker stopped":
            worker.wait()
        self.catch_up()
        seconds = time.monotonic() - start
        if fault == "broker killed":
            node.start()
            node.wait_until_ready()
            _wait(self._replicas_are_in_sync)
        elif fault == "worker frozen":
            time.sleep(max(0, _FROZEN_SECONDS - seconds))
            worker.send_signal(signal.SIGCONT)
        else:
            self._workers[victim] = self._new_worker()
        return seconds

    def catch_up(self) -> None:
        """Wait for the results of records that are yet to be sent."""
        goals = [min(len(stream.sent) + 3 * _KEYS, stream.total) for stream in self._streams]
        for stream, goal in zip(self._streams, goals, strict=True):
            _wait(lambda: stream.has_answered(int(goal)))  # noqa: B023

    def stop(self) -> None:
        for worker in self._workers:
            worker.terminate()
        for worker in self._workers:
            worker.wait()

    def _replicas_are_in_sync(self) -> bool:
        time.sleep(1)
        topics = self._streams[0].input.broker.admin().list_topics(timeout=60).topics.values()
        return all(len(p.isrs) == 3 for topic in topics for p in topic.partitions.values())


def main() -> None:
    os.environ["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1"  # brokers warm up sooner
    chance = random.Random(0)
    faults = [fault for fault, times in FAULTS.items() for _ in range(times)]
    chance.shuffle(faults)
    seconds = defaultdict(list)
    with cluster(3, _BROKER_SETTINGS) as (broker, nodes, folder), ExitStack() as stack:
        clients = {"denoise": "kafka-python", "complete": "confluent-kafka"}
        streams = [Stream(broker, kind, client) for kind, client in clients.items()]
        (folder / "jobs.toml").write_text(_SETTINGS + "".join(stream.table() for stream in streams))
        done = threading.Event()
        stack.callback(done.set)
        for stream in streams:
            threading.Thread(target=stream.flow, args=(done,), daemon=True).start()
        drill = Drill(nodes, streams, folder / "jobs.toml", stack)
        for fault in faults:
            drill.catch_up()
            time.sleep(chance.uniform(0, 3))  # so that some faults strike during a rebalance
            seconds[fault].append(drill.strike(fault, chance.randrange(3)))
        during = sum(len(stream.sent) for stream in streams)
        for stream in streams:
            stream.total = _KEYS * math.ceil(max(RECORDS / 2, len(stream.sent) + 1000) / _KEYS)
        _wait(lambda: all(len(stream.sent) == stream.total for stream in streams))
        drill.catch_up()
        drill.stop()
        time.sleep(2)  # for the readers to see any last, wrong, results
        found = sum((_compare(stream, folder) for stream in streams), Counter[str]())

    print_figures(
        f"Drill: {found['expected']:,} records, {during:,} of them during {len(faults)} faults",
        (
            Figure(name, str(found[name]), "", "0", not found[name])
            for name in ("Lost", "Duplicated", "Out of order", "With other numbers")
        ),
    )
    print(f"The drill's own producer stored {found['repeated_input']} records twice.")
    print_table(
        "Seconds from a fault until every key has fresh results",
        ("Fault", "Times", "Median", "Longest"),
        (
            (fault, str(len(each)), f"{statistics.median(each):.1f}", f"{max(each):.1f}")
            for fault, each in sorted(seconds.items())
        ),
    )


def _records(kind: str) -> Iterator[tuple[str, bytes]]:
    """Yield generated records. No two of a key are alike, so a result tells its record."""
    chance = random.Random(kind)
    for n in count():
        step, key = n // _KEYS, f"key-{n % _KEYS}"
        record: dict[str, object]
        if kind == "denoise":
            record = {"key": key, "time": step, "value": math.sin(step / 9) + chance.gauss(0, 0.2)}
        else:
            row, col = chance.randrange(200), chance.randrange(300)
            value = math.sin(row) * math.cos(col) + chance.gauss(0, 0.2)
            record = {"model": key, "row": row, "col": col, "value": value}
        yield key, json.dumps(record).encode()


def _compare(stream: Stream, folder: Path) -> Counter[str]:
    # Not `stream.sent`: librdkafka's idempotent producer can repeat a record as leaders move.
    stored = [record.value() for record in stream.input.read()]
    (folder / "stored.jsonl").write_bytes(b"\n".join(stored))
    command = [*LOWRANK, stream.kind, str(folder / "stored.jsonl")]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    expected, received = _by_key(lines), _by_key(stream.received)
    found = Counter(expected=len(lines), repeated_input=len(stored) - len(set(stored)))
    for key in expected.keys() | received.keys():
        due, came = _by_record(expected[key]), _by_record(received[key])
        place = {record: n for n, record in enumerate(due)}
        both = [record for record in came if record in due]
        found["Lost"] += len(due) - len(both)
        found["Duplicated"] += len(came) - len(both)
        found["Out of order"] += sum(place[a] > place[b] for a, b in pairwise(both))
        found["With other numbers"] += sum(came[record] != due[record] for record in both)
    return found


def _by_record(results: list[dict[str, Any]]) -> dict[tuple[float, int], dict[str, Any]]:
    """Name each result by its value, and by how often that has come."""
    seen, named = Counter[float](), {}
    for result in results:
        seen[result["value"]] += 1
        named[result["value"], seen[result["value"]]] = result
    return named


def _by_key(lines: Iterable[bytes]) -> dict[object, list[dict[str, Any]]]:
    groups: dict[object, list[dict[str, Any]]] = defaultdict(list)
    for result in map(json.loads, lines):
        groups[result.get("key") or (result["model"], result["row"])].append(result)
    return groups


def _wait(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError(f"the drill made no progress for {_PATIENCE_SECONDS} s")
        time.sleep(0.1)


if __name__ == "__main__":
    main()
