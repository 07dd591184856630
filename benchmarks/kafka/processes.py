"""Starts and ends the brokers and the workers of a benchmark."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from benchmarks.kafka.topics import Broker
from deploy.kafka.broker import Node, free_port, start_cluster

LOWRANK = [sys.executable, "-m", "streamer"]


@contextmanager
def cluster(
    size: int, settings: Mapping[str, object] | None = None
) -> Iterator[tuple[Broker, list[Node], Path]]:
    """Yield the cluster, its nodes, and a folder for scratch files."""
    with tempfile.TemporaryDirectory() as folder:
        nodes = start_cluster(Path(folder), [free_port() for _ in range(size)], settings)
        try:
            yield Broker(",".join(node.address for node in nodes)), nodes, Path(folder)
        finally:
            for node in nodes:
                node.kill()


@contextmanager
def running(command: Sequence[str], core: int | None = None) -> Iterator[subprocess.Popen[bytes]]:
    """Run `command`, all its threads on `core` if one is given. It must not fail by itself."""
    pinned = [] if core is None else ["taskset", "--cpu-list", str(core)]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen([*pinned, *command], stdin=subprocess.PIPE, stderr=log)
        try:
            yield process
        finally:
            failed = process.poll()
            process.kill()
            process.communicate()
            if failed and failed > 0:
                log.seek(0)
                raise RuntimeError(f"{command} failed:\n{log.read().decode()[-3000:]}")


@contextmanager
def core_set_aside() -> Iterator[int]:
    """Yield a core that this process, and what it starts meanwhile, will keep off."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores - {max(cores)} or cores)
    try:
        yield max(cores)
    finally:
        os.sched_setaffinity(0, cores)


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
