"""The harness still fits the code that it fuzzes. This needs no atheris."""

import pytest

from tests.fuzz import targets
from tests.fuzz.findings import surviving
from tests.fuzz.seeds import dictionary, seeds


@pytest.mark.parametrize("name", [name for name in targets.TARGETS if name != "tables"])
def test_some_seeds_pass_and_give_events(name, monkeypatch):
    batches, check = [], targets.check
    monkeypatch.setattr(targets, "check", lambda batch: batches.append(batch) or check(batch))
    inputs = list(seeds(name))
    with targets.TARGETS[name]() as target:
        for data in (b"", *inputs[:: 1 + len(inputs) // 60]):
            target(data)
    assert any(len(batch.events) for batch in batches)


def test_some_tables_are_refused_with_advice():
    assert any(map(targets.try_table, seeds("tables")))


def test_the_dictionary_has_the_names_of_the_columns():
    assert "timestamp" in [
        line.encode().decode("unicode_escape")[1:-1] for line in dictionary().split()
    ]


def test_a_bug_in_a_decoder_is_kept_once_with_its_shortest_input(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.formats.messages.line_protocol.read_point", lambda line: 1 / 0)
    with targets.messages() as target:
        for data in (b"\0\0air temp=1", b"\0\0a t=1", b"\0\0air t=1", b'\0\0{"value": 1}'):
            surviving(target, tmp_path)(data)
    kept, report = sorted(tmp_path.iterdir())
    assert kept.read_bytes() == b"\0\0a t=1"
    assert "ZeroDivisionError" in report.read_text()
