"""Telegraf's points that hold no number are passed over, and not rejected."""

import json

import pytest

from tests.streamer.formats.reading import decode, read
from tests.streamer.web.service import serving

LINES = [
    'system,host=a uptime_format="1 day" 10',
    "system,host=a load=0.5 10",
    'door,host=a open=true,version="1.2" 10',
]
METRICS = [
    {"name": name, "tags": {"host": "a"}, "fields": fields, "timestamp": 10}
    for name, fields in (
        ("system", {"uptime_format": "1 day"}),
        ("system", {"load": 0.5}),
        ("door", {"open": True, "version": "1.2"}),
    )
]


@pytest.mark.parametrize(
    "records",
    [LINES, list(map(json.dumps, METRICS)), [json.dumps({"metrics": METRICS})]],
    ids=["line protocol", "JSON", "a batch of JSON"],
)
def test_in_files_pipes_and_messages(records):
    text = "\n".join(records)
    for result in (read(text), read(text, pipe=[1]), decode(*records)):
        assert (result.events, result.rejections) == ([("system,host=a/load", 10, 0.5)], [])


def test_in_a_write():
    with serving("denoise") as service:
        for lines in (LINES, LINES[:1]):
            assert service.post("/api/v2/write", content="\n".join(lines)).status_code == 204
        assert service.ask("names")["names"] == ["system,host=a/load"]
