import pytest

from tests.streamer.formats.messages import registries


@pytest.fixture
def registry():
    with registries.registry() as server:
        yield server
