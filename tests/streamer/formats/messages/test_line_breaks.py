"""Line breaks within the text fields of line protocol."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.events import Reason
from streamer.formats.limits import MAX_QUOTED_LINES, MAX_RECORD_BYTES
from tests.streamer.formats.reading import decode, read
from tests.streamer.web.service import serving

POINTS = 'log a=1,text="one\n\n# two \\"2\\"\\\nlog a=9 9",more="\n",b=2 10\nlog a=3 20\nbad\n'
EVENTS = [("log/a", 10, 1), ("log/b", 10, 2), ("log/a", 20, 3)]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("pipe", [None, [1], [1 << 16]])
def test_a_file_or_pipe_keeps_the_numbers_and_the_line_numbers(pipe, end):
    result = read(POINTS.replace("\n", end), pipe=pipe)
    assert (result.events, result.origins) == (EVENTS, [1, 1, 6])
    assert result.refused() == [(7, Reason.MALFORMED)]
    assert decode(POINTS.replace("\n", end)).events == EVENTS


def test_a_posted_body_keeps_them_too():
    with serving("denoise") as service:
        receipt = service.post("/v1/events", content=POINTS).json()
    assert [(r["key"], r["time"], r["value"]) for r in receipt["results"]] == EVENTS
    assert [each["record"] for each in receipt["rejected"]] == [7]


@pytest.mark.parametrize("pipe", [None, [7]])
@pytest.mark.parametrize("last", ["", 'log text="whole",a=5 5\n'])
def test_a_stray_quote_costs_its_own_line_alone(pipe, last):
    text = 'log a=0,text="cut\nlog a=1 1\nlog a=2 2\n' + last
    result = read(text, pipe=pipe)
    assert result.refused() == [(1, Reason.MALFORMED)]
    assert [value for *_, value in result.events] == [1, 2, 5][: 3 if last else 2]
    assert decode(text).events == result.events


def test_two_stray_quotes_swallow_no_more_than_the_limits():
    def values(between):
        text = f'log a=0,text="cut\n{between}end" 1\n'
        return [value for *_, value in read(text, input_format="line-protocol").events]

    assert values("log a=1\n" * (MAX_QUOTED_LINES - 2)) == [0]
    assert values("log a=1\n" * (MAX_QUOTED_LINES - 1)) == [1] * (MAX_QUOTED_LINES - 1)
    assert values(f"#{' ' * (MAX_RECORD_BYTES // 2)}\nlog a=1\n" * 2) == [1, 1]


def test_json_and_comments_open_no_quote():
    text = '{"key":"a b=","value":1}\n# c="\n{"value":2}\nlog a=3,text=""\n'
    assert [value for *_, value in read(text).events] == [1, 2, 3]


@settings(max_examples=40)
@given(
    st.lists(st.text('\n"\\, =a1#{', max_size=12), min_size=1, max_size=5),
    st.none() | st.lists(st.integers(1, 30), min_size=1, max_size=3),
)
def test_any_text_is_read_back_however_it_arrives(texts, pipe):
    escaped = [text.replace("\\", "\\\\").replace('"', '\\"') for text in texts]
    content = "".join(f'log t="k{text}k",a={n} {n}\n' for n, text in enumerate(escaped))
    options = {"key_column": ("fields.t",), "value_column": ("fields.a",)}
    expected = [(f"k{text}k", n, n) for n, text in enumerate(texts)]
    assert read(content, pipe=pipe, input_format="line-protocol", **options).events == expected
    assert decode(content, **options).events == expected
