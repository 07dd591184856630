"""What holds for any bytes at all."""

import json
from unittest.mock import patch

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streamer.errors import UserError
from streamer.events import Entries, Message, Samples
from streamer.formats.decoder import MessageDecoder
from streamer.formats.messages.records import RecordParser
from streamer.formats.settings import FormatSettings
from streamer.formats.tables.rows import TableParser
from tests.fuzz.tables import try_table
from tests.streamer.formats.reading import as_bytes, decode, gathered, read

NAMES = [
    *(
        "key",
        "time",
        "value",
        "weight",
        "row",
        "col",
        "model",
        "op",
        "user",
        "item",
        "rating",
        "id",
    ),
    *("date", "name", "tags", "labels", "fields", "metrics", "metric", "values", "schema", "temp"),
    *("payload", "before", "after", "type", "scale", "re", "im", "data", "columns"),
]
CELLS = [
    *(
        "",
        " ",
        "a",
        "é",
        "e\u0301",
        "7",
        "007",
        "-0",
        "1.5",
        "1,5",
        "1.234",
        "1,234",
        "1e3",
        "1e999",
    ),
    *("NA", "null", "true", "+1", " 2 ", "1+2j", "#x", "Total", "[1]", '"q"', '"', "d", "u", "\0"),
    *("1700000000", "1700000000000", "19580329", "2024-02-30", "2024-02-03", "01/02/2024", "10:30"),
    *("2024-02-03T04:05:06.7Z", "2024-02-03 24:00:00", "99999999999999999999", "value", "time"),
]
PIECES = [*CELLS, *NAMES, *',;\t|\n\n\n\r{}[]:="\\ ', "::", '{"value":', "a b=1", "time,value\n"]

kinds = st.sampled_from([Samples, Entries])
scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(CELLS)
fields = st.sampled_from(NAMES)
documents = st.deferred(
    lambda: (
        scalars | st.lists(documents, max_size=3) | st.dictionaries(fields, documents, max_size=4)
    )
)
soup = st.lists(st.sampled_from(PIECES), max_size=40).map(lambda pieces: "".join(pieces).encode())
starts = st.sampled_from([b"", b"", b"\xff\xfe", b"\x1f\x8b", b"\0\0\0\0\1", b"[", b"PK\3\4"])
junk = st.tuples(starts, soup | st.binary()).map(b"".join) | documents.map(
    lambda value: json.dumps(value).encode()
)
sizes = st.lists(st.integers(1, 40), min_size=1, max_size=4)


def outcome(content, kind, **options):
    try:
        return read(content, kind, **options)
    except UserError as error:
        return str(error)


@given(kinds, junk, st.none() | junk)
def test_no_message_raises_or_costs_its_neighbours(kind, value, key):
    good = as_bytes({"key": "k", "row": "r", "col": "c", "value": 1})
    messages = [Message(0, None, good, 5), Message(1, key, value, 5), Message(2, None, good, 5)]
    result = gathered([MessageDecoder(kind, FormatSettings()).decode(messages)])
    assert result.origins[0] == 0
    assert result.origins[-1] == 2
    assert result.events[0] == result.events[-1] == decode(good, kind=kind).events[0]
    assert all(
        r.origin == 1 and r.record == value and r.detail.isprintable() for r in result.rejections
    )


@given(kinds, junk, sizes)
def test_no_file_raises_and_no_result_depends_on_the_chunks(kind, content, pipe):
    assert outcome(content, kind, pipe=pipe) == outcome(content, kind, pipe=[1 << 16])
    whole = outcome(content, kind)
    with patch("streamer.formats.text.files.CHUNK", pipe[0]):
        assert outcome(content, kind) == whole


@pytest.mark.parametrize(
    ("header", "good"),
    [
        (b"time,key,value\n", b"%d,k,1.5\n"),
        (b"", b'{"time": %d, "key": "k", "value": 1.5}\n'),
        (b"", b"k value=1.5 %d\n"),
    ],
)
@given(bad=junk, place=st.integers(0, 5))
def test_a_bad_line_never_costs_its_neighbours(header, good, bad, place):
    place = max(place, not header)  # the very first bytes may say that this is no text at all
    lines = [good % time for time in range(6)]
    lines.insert(place, bad.replace(b"\n", b"").replace(b"\r", b"") + b"\n")
    result = read(header + b"".join(lines))
    pairs = zip(result.events, result.origins, strict=True)
    others = [event for event, origin in pairs if origin != place + 1 + bool(header)]
    assert others == [("k", time, 1.5) for time in range(6)]


@st.composite
def mostly_clean(draw, odd):
    names = draw(
        st.sampled_from(
            [
                "time key value",
                "date a b",
                "value weight",
                "id value",
                "value",
                "note temp",
                "user item rating",
                "row col",
                "model row col value note",
            ]
        )
    ).split()
    usual = [draw(st.sampled_from([3, 3, 2.5, "a", "2024-02-03"]) | odd) for _ in names]
    rows = [list(usual) for _ in range(draw(st.integers(1, 4)))]
    for _ in range(draw(st.integers(0, 2))):
        draw(st.sampled_from(rows))[draw(st.integers(0, len(names) - 1))] = draw(odd)
    return (Entries if {"row", "user"} & set(names) else Samples), names, rows


@given(mostly_clean(st.sampled_from(CELLS)), st.sampled_from([",", ";", "\t", " ", "::"]))
def test_the_short_cut_for_tables_changes_nothing(table, between):
    kind, names, rows = table
    content = "".join(between.join(map(str, row)) + "\n" for row in [names, *rows])
    quick = outcome(content, kind)
    with patch.object(TableParser, "bulk", return_value=None):
        assert outcome(content, kind) == quick


@given(mostly_clean(scalars), st.sampled_from([None, b"k"]), st.sampled_from([None, -1, 5]))
def test_messages_mean_the_same_in_any_batch_and_without_the_short_cut(table, key, written):
    kind, names, rows = table
    values = [as_bytes(dict(zip(names, row, strict=True))) for row in rows]
    messages = [Message(offset, key, value, written) for offset, value in enumerate(values)]
    together = gathered([MessageDecoder(kind, FormatSettings()).decode(messages)])
    with patch.object(RecordParser, "bulk_of", return_value=None):
        alone = gathered(MessageDecoder(kind, FormatSettings()).decode([m]) for m in messages)
    assert together == alone


def test_clean_input_takes_the_short_cut():
    with patch("streamer.formats.fields.rowwise.BatchBuilder.add", side_effect=AssertionError):
        assert read('"time","key","value"\n2024-01-01 10:00:00,"a",\n').events
        assert read("user;item;rating\n1;2;3,5\n", Entries).events
        assert read('{"time": 1, "temp": 2, "note": "x"}\n').events
        assert decode({"row": 1, "col": "a", "value": 2}, kind=Entries).events


@example(bytes.fromhex("7a744913d56d6f76696569640bdfb8e4e6383436ef"))
@given(st.binary(min_size=8, max_size=26))
def test_no_table_fails_its_review_and_advised_options_work(description):
    try_table(description)
