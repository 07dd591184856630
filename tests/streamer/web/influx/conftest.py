import pytest

from tests.streamer.web.influx.senders import TOKEN
from tests.streamer.web.service import serving


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    token_file = tmp_path_factory.mktemp("influx") / "token"
    token_file.write_text(TOKEN)
    with serving("denoise", token_file=token_file) as service:
        yield service


@pytest.fixture
def service(shared):
    """A denoise job behind a token. `learnt` gathers the results of this test."""
    shared.learnt = []
    observers = shared.runners[0].monitor.observers
    observers.append(shared.learnt.extend)
    yield shared
    observers.pop()
