import pytest

from streamer.formats.review import watch
from tests.fuzz.tables import raise_again


@pytest.fixture(autouse=True)
def failed_reviews_raise(monkeypatch):
    monkeypatch.setattr(watch.log, "debug", raise_again)
