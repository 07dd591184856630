from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.formats.fields.times import TimeForm, read_time
from streamer.formats.limits import BadRecord
from streamer.formats.output.stamps import stamp_like


def at(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("stamp", "seconds"),
    [
        ("2024-03-05T10:20:30.5Z", at(2024, 3, 5, 10, 20, 30, 500_000)),
        ("2024-03-05T10:20:30.500000000Z", at(2024, 3, 5, 10, 20, 30, 500_000)),
        ("2024-03-05 10:20:30-0130", at(2024, 3, 5, 11, 50, 30)),
        ("2024-03-05 10:20:30 +0000 UTC", at(2024, 3, 5, 10, 20, 30)),
        ("20240305T102030Z", at(2024, 3, 5, 10, 20, 30)),
        ("2024-03-05T24:00:00", at(2024, 3, 6)),
        ("2016-12-31T23:59:60Z", at(2017, 1, 1)),
        ("5.3.2024", at(2024, 3, 5)),
        ("3/25/24 12:05 AM", at(2024, 3, 25, 0, 5)),
        ("Tue, 05 Mar 2024 10:20:30 GMT", at(2024, 3, 5, 10, 20, 30)),
        ("March 5, 2024", at(2024, 3, 5)),
        ("1973-02", at(1973, 2, 1)),
        ("2024Q2", at(2024, 4, 1)),
        ("19580329", at(1958, 3, 29)),
        *((1709634030 * 10**power, 1709634030) for power in (0, 3, 6, 9)),
        ("1709634030", 1709634030),
    ],
)
def test_a_stamp_is_read(stamp, seconds):
    assert read_time(stamp, TimeForm()) == seconds


@pytest.mark.parametrize(
    "stamp", ["2023-02-29", "13/13/2024", "2024-03-05 10:20 EST", "", True, None, 1e300, 10**400]
)
def test_what_is_no_time_is_refused(stamp):
    with pytest.raises(BadRecord):
        read_time(stamp, TimeForm())


@pytest.mark.parametrize(
    ("example", "seconds", "stamp"),
    [
        ("2024-03-05T10:20:30+02:00", at(2024, 3, 5, 23), "2024-03-06T01:00:00+02:00"),
        ("1973-12", at(1974, 1, 1), "1974-01"),
        (197312, at(1974, 1, 1), 197401),
        (19580329, at(1958, 4, 5), 19580405),
        (25570, at(1970, 1, 3), 25571),
        (25570, 25571.0, 25571),
        (1709634030000, 1709634031.0, 1709634031000),
        (0.5, 0.75, 0.75),
    ],
)
def test_a_new_time_is_written_like_its_neighbour(example, seconds, stamp):
    assert stamp_like(example, seconds)[0] == stamp


@given(
    st.sampled_from(
        [
            *("2024-03-05T10:20:30+02:00", "2024-03-05 10:20:30.5", "2024-03-05", "2024-03"),
            *("2024-Q1", "5 Mar 2024 10:20", "1709634030", 1709634030, 1709634030.5, 1709634030000),
        ]
    ),
    st.floats(1.70e9, 1.71e9),
)
def test_a_new_stamp_comes_with_the_seconds_that_a_reader_would_find(example, seconds):
    stamp, as_written = stamp_like(example, seconds)
    assert as_written == read_time(stamp, TimeForm())
