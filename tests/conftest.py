import os
import sys
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.kafka.topics import Broker
from deploy.kafka.broker import BrokerError, classpath
from streamer.cli.main import main
from tests.brokers import own_broker
from tests.commands import Ended, Process

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=100,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# The search for doctests imports every module, and this one needs the `interop` extra.
collect_ignore = ["streamer/producers/serializers.py"]

SLOW_FILES = ("test_faults.py", "test_docs.py", "test_upgrade.py")


def pytest_collection_modifyitems(config, items):
    """Order the files so that the processes end together: the longest and the slow ones first."""
    if hasattr(config, "workerinput"):
        sizes = Counter(item.path for item in items)
        sizes.update({path: 25 for path in sizes if path.name in SLOW_FILES})
        items.sort(key=lambda item: (-sizes[item.path], item.path))


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets."""
    folder = os.environ.get("LOWRANK_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("LOWRANK_DATA does not name the folder of public data")
    return Path(folder)


@pytest.fixture(scope="session")
def unavailable():
    """Call it with a reason when a service is missing: a skip at home, a failure in CI."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def local_broker(unavailable, tmp_path_factory):
    """An Apache Kafka node that tests may restart. It also listens with SASL over TLS."""
    try:
        classpath()
    except BrokerError as error:
        unavailable(f"cannot start Apache Kafka: {error}")
    with own_broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture(scope="session")
def broker(request):
    """The Kafka at KAFKA_BOOTSTRAP, or else the local one."""
    address = os.environ.get("KAFKA_BOOTSTRAP")
    return Broker(address) if address else request.getfixturevalue("local_broker")


@pytest.fixture
def lowrank(capfd, monkeypatch):
    """Run the command to its end in this process, which saves loading the kernels again."""

    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["lowrank", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Ended(ended.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture
def start(tmp_path):
    """Start the command in a process of its own, which ends with the test."""
    processes = []

    def run(*arguments, **options):
        processes.append(Process(arguments, tmp_path / f"process-{len(processes)}.log", **options))
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
