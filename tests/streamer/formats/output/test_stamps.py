"""Filled points, forecasts and line protocol give a time as the input's was read."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.formats.output.stamps import date_order, stamp_like


def days(first):
    return [first + timedelta(days=n) for n in range(16)]


MAY = days(datetime(2024, 5, 1, tzinfo=UTC))
MONTHS = [datetime(1973 + n // 12, n % 12 + 1, 1, tzinfo=UTC) for n in range(16)]
KINDS = {
    "serial": ("date", MAY, lambda at: (at - datetime(1899, 12, 30, tzinfo=UTC)).days),
    "digits": ("date", MAY, lambda at: int(f"{at:%Y%m%d}")),
    "months": ("month", MONTHS, lambda at: int(f"{at:%Y%m}")),
    "day-first": ("date", MAY, "{:%d/%m/%Y}".format),
    "month-first": ("date", MAY, "{:%m-%d-%Y %H:%M}".format),
}


def with_gaps(path, name, moments, write):
    """One gap ends on 5 May, which shows no order. The last two moments are left to forecast."""
    rows = [f"{write(at)},{n}\n" for n, at in enumerate(moments[:-2]) if n not in (3, 7, 8)]
    path.write_text(f"{name},value\n" + "".join(rows))
    return path


@pytest.mark.parametrize("options", [(), ("--horizon=2",), ("--horizon=2", "--batch")], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_new_times_take_the_layout_of_the_column(lowrank, tmp_path, kind, options):
    _, moments, write = KINDS[kind]
    results = lowrank("denoise", with_gaps(tmp_path / "in", *KINDS[kind]), *options).results()
    stamps = list(map(write, moments))
    assert [result["time"] for result in results] == stamps[:-2]
    assert not options or results[-1]["forecast"]
    for at, result in enumerate(results[1:], 2):
        ahead = [point["time"] for point in result.get("forecast") or ()]
        assert ahead in ([], stamps[at : at + 2])


@pytest.mark.parametrize("kind", KINDS)
def test_line_protocol_has_the_time_that_was_read(lowrank, tmp_path, kind):
    path = with_gaps(tmp_path / "in", *KINDS[kind])
    lines = lowrank("denoise", path, "--output-format=line-protocol", "--delay=2").out.splitlines()
    expected = [int(at.timestamp()) * 10**9 for at in KINDS[kind][1][:-2]]
    assert [int(line.split()[-1]) for line in lines] == expected


def test_the_date_order_is_kept_with_the_state(lowrank, tmp_path):
    for name, dates in (("early", (1, 2, 3)), ("late", (5,))):
        (tmp_path / name).write_text("t,y\n" + "".join(f"0{day}/05/2024,1\n" for day in dates))
        options = "--date-order=day-first", "--state", tmp_path / "state"
        results = lowrank("denoise", tmp_path / name, *options).results()
    assert [result["time"] for result in results] == ["04/05/2024", "05/05/2024"]


@given(
    st.datetimes(datetime(1980, 1, 1), datetime(2060, 1, 1), timezones=st.just(UTC)),
    st.integers(-9000, 9000),
    st.sampled_from(["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"]),
)
def test_a_new_date_is_never_written_in_the_wrong_order(moment, hours, layout):
    moment = moment.replace(second=0, microsecond=0)
    example, new = moment.strftime(layout), moment + timedelta(hours=hours)
    stamp, seconds = stamp_like(example, new.timestamp(), date_order(example, moment.timestamp()))
    assert seconds == new.timestamp()
    if moment.day == moment.month and new.day != new.month:
        assert datetime.fromisoformat(stamp).replace(tzinfo=UTC) == new
    else:
        assert stamp == new.strftime(layout)


@given(
    st.integers(-2 * 10**9, 5 * 10**9),
    st.sampled_from("T "),
    st.sampled_from([("", 0), ("Z", 0), ("+00:00", 0), ("+05:30", 19_800), ("-08:00", -28_800)]),
)
def test_an_iso_stamp_is_that_of_the_calendar_in_its_zone(seconds, between, zone):
    name, offset = zone
    wall = datetime(1970, 1, 1) + timedelta(seconds=seconds + offset)
    expected = f"{wall:%Y-%m-%d}{between}{wall:%H:%M:%S}{name}", seconds
    assert stamp_like(f"2024-02-29{between}23:59:59{name}", float(seconds)) == expected
