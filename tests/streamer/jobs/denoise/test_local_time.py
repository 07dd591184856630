"""Summer time, and the clock that the models are given."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pytest

from solvers.online.series.batch import Pmap
from streamer.formats.fields.times import TimeForm, read_time
from streamer.jobs.catalog import Recipe
from streamer.jobs.denoise.job import DenoiseJob
from streamer.jobs.denoise.settings import DenoiseSettings
from tests.streamer.jobs.denoise.batches import samples, wave

CHANGES = [
    ("Europe/Berlin", "2025-03-30T01:00Z"),
    ("Europe/Berlin", "2025-10-26T01:00Z"),
    ("Europe/Helsinki", "2021-10-31T01:00Z"),
    ("Europe/London", "2024-03-31T01:00Z"),
    ("America/New_York", "2025-03-09T07:00Z"),
    ("America/New_York", "2025-11-02T06:00Z"),
    ("Australia/Sydney", "2025-04-05T16:00Z"),
    ("Australia/Sydney", "2025-10-04T16:00Z"),
    ("Pacific/Auckland", "2025-09-27T14:00Z"),
    ("America/Santiago", "2025-04-06T03:00Z"),
    ("Asia/Jerusalem", "2025-03-28T00:00Z"),
    ("Africa/Cairo", "2024-10-31T21:00Z"),
]


def around(zone, moment, step):
    try:
        local = ZoneInfo(zone)
    except ZoneInfoNotFoundError:
        pytest.skip("this machine has no database of time zones")
    start = datetime.fromisoformat(moment)
    return [(start + timedelta(seconds=step * n)).astimezone(local) for n in range(-80, 80)]


def wall(moments):
    return [moment.strftime("%Y-%m-%d %H:%M:%S") for moment in moments]


def stamped(stamps):
    times = [read_time(stamp, TimeForm()) for stamp in stamps]
    return samples(wave(len(stamps))[1], times, stamps=stamps)


def run(stamps, **settings):
    job = Recipe(DenoiseSettings(**settings)).new_job()
    first, last = job.process(stamped(stamps)), job.finish()
    assert not first.rejections
    incidents = first.incidents + last.incidents - Counter(outlier=999, alert=999)
    return [*first.results, *last.results], incidents


@pytest.mark.parametrize("step", [1, 60, 900, 1800, 3600, 7200, 21_600])
@pytest.mark.parametrize(("zone", "moment"), CHANGES)
def test_samples_across_a_change_of_the_clocks_are_consecutive(zone, moment, step):
    stamps = wall(around(zone, moment, step))
    for settings in ({}, {"step": str(step)}):
        results, incidents = run(stamps, **settings)
        assert [result.time for result in results] == stamps
        assert incidents == {"clock_reset": 1, "summer_time": 1}


@pytest.mark.parametrize("step", [60, 3600])
@pytest.mark.parametrize(("zone", "moment"), CHANGES[:2])
def test_a_batch_fit_follows_a_change_of_the_clocks(zone, moment, step):
    results, incidents = run(wall(around(zone, moment, step)), batch=True)
    expected = run(list(range(0, 160 * step, step)), batch=True)[0]
    assert [result.estimate for result in results] == [result.estimate for result in expected]
    assert incidents["clock_reset"] == 1


def minutes(start, numbers):
    start = datetime.fromisoformat(start).replace(tzinfo=UTC)
    return [start + timedelta(minutes=number) for number in numbers]


@pytest.mark.parametrize(
    ("start", "write"),
    [
        ("2025-03-30T00:00", lambda moments: [moment.isoformat() for moment in moments]),
        ("2025-03-30T00:00", lambda moments: [moment.timestamp() for moment in moments]),
        ("2025-03-30T10:00", wall),
        ("2025-03-29T00:00", wall),
        ("2025-10-26T00:00", wall),
    ],
    ids=["UTC", "epoch", "by day", "another night", "in autumn"],
)
def test_an_outage_of_an_hour_is_filled(start, write):
    stamps = write(minutes(start, [*range(120), *range(180, 200)]))
    assert run(stamps)[1] == {"gap": 1, "filled": 60}


def test_an_hour_that_is_sent_again_is_late():
    again = [*range(180), *range(120, 180)]
    assert run(wall(minutes("2025-10-25T00:00", again)))[1] == {"late": 59, "repeated": 1}
    incidents = run(wall(minutes("2025-10-26T00:00", again + again[-60:])))[1]
    assert (incidents["clock_reset"], incidents["late"]) == (1, 59)


class Recording(Pmap):
    def start(self, steps, horizon):
        self.steps = steps
        return super().start(steps, horizon)


def steps_for(events, **settings):
    DenoiseJob(DenoiseSettings(**settings), method := Recording()).process(events)
    return method.steps


@pytest.mark.parametrize("settings", [{}, {"horizon": 1}], ids=str)
@pytest.mark.parametrize("layout", [None, "%d %b %Y %H:%M %z"])
@pytest.mark.parametrize(("zone", "moment"), [CHANGES[0], CHANGES[5]])
def test_models_get_the_local_clock_of_stamps_with_an_offset(zone, moment, layout, settings):
    moments = around(zone, moment, 600)
    stamps = [m.strftime(layout) if layout else m.isoformat() for m in moments]
    steps = steps_for(stamped(stamps[:20] + stamps[25:]), **settings)
    assert steps.times.tolist() == [m.replace(tzinfo=UTC).timestamp() for m in moments]
    assert steps.spacings.tolist() == [0] + [600] * 159


def test_a_transport_stamp_tells_the_time_of_day_only_with_a_step():
    events = samples([1.0, 2.0], stamps=[1_766_275_200_000, 1_766_275_260_500])
    given, unknown = steps_for(events, step="1m"), steps_for(events)
    assert given.times.tolist() == [1_766_275_200, 1_766_275_260.5]
    assert (given.spacings.tolist(), unknown.spacings.tolist()) == ([60, 60], [0, 0])
    assert np.isnan(unknown.times).all()
