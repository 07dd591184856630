"""The time from when a record is due to be sent until a `read_committed` reader has its result."""

import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from benchmarks.kafka.topics import Topic


def delays(
    worker: subprocess.Popen[bytes],
    source: Topic,
    target: Topic,
    values: Sequence[bytes],
    per_second: float,
) -> NDArray[np.float64]:
    """Send the values evenly, once the worker has answered a first one."""
    received: list[float] = []
    with closing(target.consumer()) as consumer:
        source.write(values[:1])
        while consumer.poll(1) is None and worker.poll() is None:
            pass
        start = time.monotonic()
        sender = threading.Thread(target=send_evenly, args=(source, values, per_second, start))
        sender.start()
        while len(received) < len(values) and worker.poll() is None:
            arrived = sum(not record.error() for record in consumer.consume(10_000, 0.002))
            received += [time.monotonic()] * arrived
        sender.join()
    return np.asarray(received - (start + np.arange(len(values)) / per_second))


def send_evenly(topic: Topic, values: Sequence[bytes], per_second: float, start: float) -> None:
    def when_due() -> Iterator[bytes]:
        for n, value in enumerate(values):
            if start + n / per_second > time.monotonic():
                time.sleep(0.002)
            yield value

    topic.write(when_due())
