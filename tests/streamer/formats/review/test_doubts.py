"""Each kind of wrong guess, as a file, a pipe and messages; and inputs that only look like one."""

import json
import random
from collections import Counter

import numpy as np
import pytest

from streamer.errors import UserError
from streamer.events import Entries, Message, Samples
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from tests.streamer.formats.reading import advised, decode, read, read_entries, refusal

NOW = 1_766_275_200
draw = random.Random(0)
NOISE = [round(draw.gauss(0, 0.1), 3) for _ in range(300)]
PAIRS = [(draw.randrange(40), draw.randrange(30), draw.randint(1, 5)) for _ in range(300)]


def as_csv(records, header=True):
    rows = [list(records[0])] * header + [record.values() for record in records]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def as_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def samples(make):
    return [make(n, NOISE[n]) for n in range(300)]


def entries(make):
    return [make(n, *pair) for n, pair in enumerate(PAIRS)]


def day(number):
    return f"2024-03-{number + 1:02}"


def names(result):
    return {key for key, _, _ in result.events}


SERIES = {
    "ids that share a channel": (
        samples(lambda n, e: {"time": NOW + n, "id": 7 + n % 2, "channel": "A", "temp": 9 + e}),
        {"7/A/temp", "8/A/temp"},
    ),
    "a label beside a key, at the same times": (
        samples(lambda n, e: {"time": n // 2, "host": "h", "disk": "ab"[n % 2], "value": e}),
        {"h/a", "h/b"},
    ),
    "a serial number deep in a record, at other times": (
        samples(lambda n, e: {"time": n, "info.unit_id": n % 3, "value": 10 * (n % 3) + e}),
        {"0", "1", "2"},
    ),
    "a block for each series": (
        samples(lambda n, e: {"mote": n // 100, "time": 60 * (n % 100) + n // 100, "temp": e}),
        {"0/temp", "1/temp", "2/temp"},
    ),
    "a unit that changes": (
        samples(lambda n, e: {"time": n, "unit": "CF"[n > 30], "value": 20 + 48 * (n > 30) + e}),
        {"C", "F"},
    ),
    "a counter of rows": (samples(lambda n, e: {"time": n / 2, "k": n + 1, "temp": e}), {"temp"}),
    "a numbering that began earlier": (
        samples(lambda n, e: {"time": n / 2, "sample_no": n + 500, "temp": e}),
        {"temp"},
    ),
    "a time of day in digits": (
        samples(lambda n, e: {"date": day(n // 48), "at": n % 48 // 2 * 100 + n % 2 * 30, "t1": e}),
        {"t1"},
    ),
    "a counter for each device": (
        samples(lambda n, e: {"time": n, "device": "ab"[n % 2], "cnt": n // 2, "temp": e}),
        {"a/temp", "b/temp"},
    ),
    "a time of another name": (samples(lambda n, e: {"when": NOW + 5 * n, "temp": e}), {"temp"}),
    "a second time": (
        samples(lambda n, e: {"time": NOW + 5 * n, "sent": (NOW + 5 * n) * 1000 + 9, "temp": e}),
        {"temp"},
    ),
    "a second serial date": (
        samples(lambda n, e: {"date": 45304 + n / 8, "peak": 45304 + (n + e) / 8, "temp": e}),
        {"temp"},
    ),
    "a part of the time": (
        samples(lambda n, e: {"timestamp": NOW + 3600 * n, "hour": n % 24, "load": e}),
        {"load"},
    ),
    "an id among the numbers": (
        samples(lambda n, e: {"time": n, "plant": "04711", "temp": e}),
        {"temp"},
    ),
}


@pytest.mark.parametrize("write", [as_csv, as_lines])
@pytest.mark.parametrize(("records", "keys"), SERIES.values(), ids=SERIES)
def test_a_file_is_read_rightly_or_refused_with_options_that_do(records, keys, write, caplog):
    try:
        result = read(write(records))
    except UserError as refused:
        assert read(write(records), **advised(str(refused), choice=1)).events
        result = read(write(records), **advised(str(refused)))
    assert (names(result), len(result.events), caplog.text) == (keys, 300, "")


@pytest.mark.parametrize(
    "run",
    [
        lambda records, **options: read(as_csv(records), pipe=[50], **options),
        lambda records, **options: decode(*records, **options),
    ],
    ids=["pipe", "messages"],
)
@pytest.mark.parametrize(("records", "keys"), SERIES.values(), ids=SERIES)
def test_a_stream_gets_one_warning_with_options_that_read_it_rightly(records, keys, run, caplog):
    assert names(run(records)) != keys or "when" in records[0]
    [warning] = caplog.messages
    caplog.clear()
    assert (names(run(records, **advised(warning))), caplog.text) == (keys, "")


FINE = {
    "a weekly pattern": lambda n, e: {"time": n, "weekday": "MTWRFSU"[n % 7], "value": n % 7 + e},
    "a counter of bytes": lambda n, e: {"time": NOW + n, "sent": 15 * 10**8 + 999 * n, "load": e},
    "a constant reading": lambda n, e: {"time": n, "setpoint": 21, "temp": 21 + e},
    "a switch and its load": lambda n, e: {"time": n, "on": n // 9 % 2, "watts": n // 9 % 2 + e},
    "summer time's end": lambda n, e: {"time": n - 60 * (n > 99), "tz": "DS"[n > 99], "value": e},
    "a heart rate": lambda n, e: {"time": NOW + n, "hr": 70 + round(20 * e), "temp": e},
    "units sold": lambda n, e: {"time": n, "units": round(9 + 20 * e), "value": e},
    "the weather": lambda n, e: {"time": n, "sky": "rain" if e > 0 else "sun", "temp": NOISE[-n]},
    "a row sent twice": lambda n, e: {"id": max(n, 1), "value": NOISE[max(n, 1)]},
    "a lone ramp": lambda n, e: {"time": n, "count": n},
    "an id for each poll": lambda n, e: {"id": n // 3, "sensor": "abc"[n % 3], "value": e},
    "a status of a device": lambda n, e: {"device": "d", "status": "ab"[n // 50 % 2], "value": e},
}


@pytest.mark.parametrize("make", FINE.values(), ids=FINE)
def test_what_only_looks_doubtful_is_read_as_guessed(make, caplog):
    records = samples(make)
    assert Counter(read(as_csv(records)).events) == Counter(decode(*records).events)
    assert not caplog.text


@pytest.mark.parametrize(
    ("make", "check"),
    [
        (
            lambda n, e: {"time": n, "value": e, "quality": "Bad" if n % 9 == 0 else "Good"},
            lambda result: [r["weight"] for r in result.records[:2]] == [0, 1],
        ),
        (
            lambda n, e: {"time": n, "NO": 5.5 + e, "NO2": 9 + e},
            lambda result: names(result) == {"NO", "NO2"},
        ),
        (
            lambda n, e: {"stamp": NOW + n, "value": e},
            lambda result: result.events[1][1] == NOW + 1,
        ),
        (
            lambda n, e: {"time": n, "probe": n % 2, "temp": 30 * (n % 2) + e},
            lambda result: names(result) == {"0/temp", "1/temp"},
        ),
        (
            lambda n, e: {"time": n, "meter": "m", "phase": f"L{n % 2}", "value": 230 + e},
            lambda result: names(result) == {"m/L0", "m/L1"},
        ),
        (
            lambda n, e: {"millis": 20 * n + n % 3, "adc": e},
            lambda result: names(result) == {"adc"},
        ),
        (
            lambda n, e: {"time": n, "kwh": n + n // 50, "temp": e},
            lambda result: names(result) == {"temp"},
        ),
        (
            lambda n, e: {"time": NOW + 3600 * n, "run_hours": 8412 + n, "temp": e},
            lambda result: names(result) == {"temp"},
        ),
    ],
    ids=["quality", "measurement", "time", "label", "turns", "clock", "counter", "meter"],
)
def test_a_slight_doubt_changes_nothing_and_gets_a_warning(make, check, caplog):
    content = as_csv(samples(make))
    assert not check(read(content))
    [warning] = caplog.messages
    caplog.clear()
    assert check(read(content, **advised(warning)))
    assert not caplog.text


@pytest.mark.parametrize("date", ["2024-03-{:02}", "202403{:02}", "{:02}.03.2024"])
@pytest.mark.parametrize("clock", ["{}{:02}", "{:02}{:02}", "{:02}{:02}00"])
def test_the_advice_for_a_time_of_day_in_digits_gives_the_times(date, clock):
    steps = [(d, h, m) for d in (13, 14) for h in range(24) for m in (0, 30)]
    rows = (f"{date.format(d)},{clock.format(h, m)},{NOISE[h]}\n" for d, h, m in steps)
    content = "date,time,temp\n" + "".join(rows)
    result = read(content, **advised(refusal(content)))
    march_13 = 1710288000
    assert [time for _, time, _ in result.events] == [march_13 + 1800 * n for n in range(96)]


@pytest.mark.parametrize(
    "make",
    [
        lambda n, e: {"date": day(n // 30), "total": 100 + n % 30 + n % 30 // 3, "temp": e},
        lambda n, e: {"time": f"{day(0)} 10:00:{n // 10:02}", "ms": n % 10 * 100, "temp": e},
    ],
    ids=["uneven steps", "parts of a second"],
)
def test_a_rising_number_is_not_taken_for_the_time_of_day(make):
    assert "time of day" not in refusal(as_csv(samples(make)))


def test_a_column_may_have_a_plus_in_its_name():
    content = "date,time,date+time,value\n2024-03-05,0930,7,1.5\n"
    assert read(content, time_column="date+time").events == [("default", 7, 1.5)]
    assert "'date+hour' is not there" in refusal(content, time_column="date+hour")


def test_a_changed_rows_dates_are_judged_as_they_are_learnt(caplog):
    rows = [{"date": 19787 + n, "day": (n + 1) % 7, "load": NOISE[n]} for n in range(50)]
    decode(*(row | {"__deleted": "false"} for row in rows))
    assert "'day' is a part of the time" in caplog.text


@pytest.mark.parametrize("code", [99.0, -999.9])
@pytest.mark.parametrize("unclean", ["", "u9,i9,oops\n"], ids=["in bulk", "row by row"])
def test_a_code_among_ratings_is_missing_even_after_single_precision(code, unclean):
    values = [4.0, code, float(np.float32(code)), code + 0.01]
    content = "user,item,rating\n" + "".join(f"u,i{n},{v}\n" for n, v in enumerate(values))
    result = read_entries(content + unclean, missing=(str(code),))
    assert [record["value"] for record in result.records] == [4, None, None, code + 0.01]


def test_two_codes_in_one_option_are_refused():
    with pytest.raises(UserError, match="once for each code"):
        read_entries("user,item,rating\nu,i,1\n", missing=("0,99",))


def test_units_that_cannot_be_converted_are_not_mixed():
    content = as_csv(samples(lambda n, e: {"time": n, "value": "20 °C" if n < 99 else "68 °F"}))
    assert "mixes units" in refusal(content)


def test_a_scale_that_changes_is_not_passed_over():
    content = as_lines(
        samples(lambda n, e: {"time": n, "value": 20 * 10 ** (n % 2), "exponent": -(n % 2)})
    )
    assert "not applied" in refusal(content)


def test_a_constant_is_not_learnt_in_place_of_a_list_of_readings():
    content = as_lines(samples(lambda n, e: {"time": n, "interval": 10, "values": [e, 1 + e]}))
    assert names(read(content, **advised(refusal(content)))) == {"values.0", "values.1"}


def test_a_kafka_key_that_hides_series_or_names_none_gets_a_warning(caplog):
    records = samples(lambda n, e: {"time": n // 2, "line": "ab"[n % 2], "value": e})
    decode(*records, key=b"plant")
    assert advised(caplog.messages[0]) == {"key_column": ("line",)}
    timed = [Message(n, b"%d" % (NOW + n), b"1.5", None) for n in range(50)]
    MessageDecoder(Samples, FormatSettings()).decode(timed)
    numbered = [Message(n, b"%d" % n, b"1.5", None) for n in range(200)]
    MessageDecoder(Samples, FormatSettings()).decode(numbered)
    assert list(map(advised, caplog.messages[1:])) == [{"key_column": ("none",)}] * 2


def test_a_device_that_joins_much_later_is_noticed(caplog):
    decoder = MessageDecoder(Samples, FormatSettings())
    for start in range(0, 12_000, 500):
        assert start > 10_000 or not caplog.text
        records = [
            {"id": n % 2 * (n > 2000), "channel": "A", "value": 1}
            for n in range(start, start + 500)
        ]
        decoder.decode([Message(0, None, json.dumps(r).encode(), None) for r in records])
    assert advised(caplog.messages[0]) == {"key_column": ("id", "channel")}


@pytest.mark.parametrize("pipe", [None, [4096]])
def test_a_second_series_far_down_a_sorted_file_is_noticed(pipe, caplog):
    read("run,value\n" + "first,1.5\n" * 3000 + "second,2.5\n" * 3000, pipe=pipe)
    assert [advised(warning) for warning in caplog.messages] == [{"key_column": ("run",)}]


def test_a_review_that_fails_does_not_stop_the_stream(monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr("streamer.formats.review.advice.sample_doubts", lambda *_: 1 / 0)
    assert len(decode(*[{"value": 1}] * 50).events) == 50


HEADERLESS = {
    "a coordinate": lambda n, u, i, r: (u, "2010-10-19", 30.2 + i / 7, -97.7 - i / 7, 900 + i),
    "an index first": lambda n, u, i, r: (n, f"u{u}", f"i{i}"),
    "a time first": lambda n, u, i, r: (NOW + n, u, 900 + i),
    "a price": lambda n, u, i, r: (u, 900 + i, 9.99 + i),
    "a page id": lambda n, u, i, r: (u, 900 + i, 4_000_000 + 977 * r * n),
}


@pytest.mark.parametrize("make", HEADERLESS.values(), ids=HEADERLESS)
def test_clicks_without_a_header_are_refused_with_options_that_read_them(make):
    content = as_csv([dict(enumerate(row)) for row in entries(make)], header=False)
    events = read(content, Entries, **advised(refusal(content, Entries))).events
    found = [
        (int(row.lstrip("u")), int(col.lstrip("i")) % 900, value) for row, col, value in events
    ]
    assert found == [(user, item, "click") for user, item, _ in PAIRS]


@pytest.mark.parametrize(
    "make",
    [
        lambda n, u, i, r: (u, i, r, NOW + n),
        lambda n, u, i, r: (u, i, 1),
        lambda n, u, i, r: (n // 5, n % 5, r + u / 100),
        lambda n, u, i, r: (u, n // 150, r),
        lambda n, u, i, r: (u, i, 37 * r * n),
        lambda n, u, i, r: (u, i, 1000 * r * r * (n + 1)),
    ],
    ids=["ratings", "ones", "a narrow matrix", "sorted by item", "counts of plays", "amounts"],
)
def test_plain_entries_without_a_header_are_read_in_order(make, caplog):
    rows = entries(make)
    events = read(as_csv([dict(enumerate(row)) for row in rows], header=False), Entries).events
    assert (events, caplog.text) == ([(str(row[0]), str(row[1]), row[2]) for row in rows], "")


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda n, u, i, r: {"user": u, "item": i, "plays": r}, {"value_column": ("plays",)}),
        (lambda n, u, i, r: {"user": u, "item": i, "value": 9.5 + i}, {"value_column": ("none",)}),
        (
            lambda n, u, i, r: {"user": u, "item": i, "type": ("view", "dislike")[r > 4]},
            {"event_column": "type"},
        ),
        (
            lambda n, u, i, r: {"user": u, "product": "abcde"[i % 5], "ean": f"e{i}"},
            {"col_column": "ean"},
        ),
        (
            lambda n, u, i, r: {"user": u, "item": i, "rating": r, "deleted": r > 4},
            {"ignore_column": ("deleted",)},
        ),
        (lambda n, u, i, r: {"user": u, "item": i, "rating": r if u else -1}, {"missing": ("-1",)}),
        (
            lambda n, u, i, r: {"user": u, "item": i, "model": f"X{i}"},
            {"ignore_column": ("model",)},
        ),
        (
            lambda n, u, i, r: {"user": u, "item": i, "weight": i / 7},
            {"ignore_column": ("weight",)},
        ),
        (lambda n, u, i, r: {"user": n % 2 * u, "item": i}, {"row_column": "user"}),
        (lambda n, u, i, r: {"user": u, "item": f"{i};{r}"}, {"col_column": "item"}),
        (
            lambda n, u, i, r: {"user": u, "item": i, "event": "rate", "grade": r},
            {"value_column": ("grade",)},
        ),
    ],
)
def test_messages_of_entries_get_a_warning(make, options, caplog):
    decode(*entries(make), kind=Entries)
    [warning] = caplog.messages
    assert advised(warning) == options
    decode(*entries(make), kind=Entries, **options)
    assert caplog.messages == [warning]


def test_an_option_that_does_not_work_on_the_input_is_not_advised():
    content = as_csv(entries(lambda n, u, i, r: {"user": u, "item": i, "opinion": f"{r}/5"}))
    assert advised(refusal(content, Entries)) == {"value_column": ("none",)}
