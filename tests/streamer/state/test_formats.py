"""What each release stored must open in all later ones. Never remake these fixtures; add new ones.

Each holds one model that has learnt 200 records. Its folder has the last 50 in the journal, and its
topics have them, and one more, as events after the snapshot. `next.json` has that last prediction.
"""

import json
import shutil
from pathlib import Path

import msgspec
import pytest

from streamer.events import Message
from streamer.jobs.catalog import Recipe
from streamer.state.packed import unpack_events
from streamer.transports.kafka.client import Partition
from streamer.transports.kafka.snapshots import SnapshotLog
from streamer.transports.kafka.topics import internal_name, task_of
from tests.commands import saved

FIXTURES = sorted(Path(__file__).parents[2].glob("fixtures/state-*/*"))

each_fixture = pytest.mark.parametrize("fixture", FIXTURES, ids=lambda p: "/".join(p.parts[-2:]))


@pytest.fixture
def check_next(lowrank, tmp_path, fixture):
    def check(source):
        assert lowrank("state", "import", source, tmp_path / "state").status == 0
        expected = json.loads((fixture / "next.json").read_text())
        record = saved(tmp_path / "next.jsonl", [expected["record"]])
        options = ["--state", tmp_path / "state", *expected["options"]]
        (result,) = lowrank(fixture.name, record, *options).results()
        assert result["predicted"] == pytest.approx(expected["predicted"], abs=1e-3)

    return check


def test_there_are_fixtures_of_both_jobs():
    assert {fixture.name for fixture in FIXTURES} == {"denoise", "complete"}


@each_fixture
def test_a_folder_opens_with_its_journal(fixture, check_next, tmp_path):
    (tmp_path / "old").mkdir()
    shutil.copy(fixture / "state.sqlite", tmp_path / "old")
    check_next(tmp_path / "old")


@each_fixture
def test_an_export_opens(fixture, check_next):
    check_next(fixture / "export.lowrank")


@each_fixture
def test_the_records_of_the_topics_open(fixture):
    topics = msgspec.msgpack.decode((fixture / "topics.msgpack").read_bytes())
    log = SnapshotLog(Partition("snapshots", 0))
    log.read(Message(0, key, value, None) for key, value in topics["snapshots"])
    recipe = Recipe.from_description(log.manifest.recipe)
    job = recipe.restored_job(log.models(), "the fixture")
    for packed in topics["events"]:
        events, _ = unpack_events(recipe.events, packed)
        results = job.process(events).results
    expected = json.loads((fixture / "next.json").read_text())
    assert results[-1].predicted == pytest.approx(expected["predicted"], abs=1e-3)


def test_keys_and_topics_stay_where_they_were():
    assert [task_of(key, 12) for key in ("default", "pump-7", "películas")] == [7, 0, 2]
    assert internal_name("a group", "snapshots") == "a-group-1ce32ec1-snapshots"
