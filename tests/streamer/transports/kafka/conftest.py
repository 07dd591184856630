import pytest

from tests.commands import saved
from tests.streamer.transports.kafka.pipelines import CLIENTS


@pytest.fixture(params=CLIENTS)
def client(request, monkeypatch):
    """Run the test once on each client library."""
    monkeypatch.setenv("LOWRANK_KAFKA_CLIENT", request.param)
    return request.param


@pytest.fixture
def from_file(lowrank, tmp_path):
    """Return the results of an undisturbed run over a file of the same records."""
    return lambda kind, records, *options: lowrank(
        kind, saved(tmp_path / "reference.jsonl", records), *options
    ).results()
