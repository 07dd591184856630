"""An incident is one alert, which lasts as long as the fault, and usual behaviour is none."""

import numpy as np
import pytest
from scipy.signal import lfilter

from solvers import SeriesDenoiser
from streamer.cli.evaluate.incidents import runs
from tests.solvers.online.series.signals import office, traffic, white

STEP, DAY = 300, 288
TIMES = STEP * np.arange(14 * DAY)
START, END = 10 * DAY + 108, 10 * DAY + 180  # from 09:00 to 15:00
TAIL = 35
"""Samples within which an alert must end after its fault."""

FAULTS = {
    "rise": lambda clean, errors: clean + errors + 12,
    "fall": lambda clean, errors: clean + errors - 12,
    "halved": lambda clean, errors: (clean + errors) / 2,
    "missing peak": lambda clean, errors: 45 + errors,
    "wider spread": lambda clean, errors: clean + 6 * errors,
    "new shape": lambda clean, errors: clean + errors + 12 * np.sin(np.arange(len(clean)) / 2),
    "stuck": lambda clean, errors: np.full(len(clean), clean[0]),
}


def alerts_of(values, step=STEP, **settings):
    return runs(SeriesDenoiser(step=step, **settings).update(values).alert, gap=1)


def usual_days(seed=0):
    return traffic(TIMES) + 1.5 * white(len(TIMES), seed)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_one_alert_and_is_not_learnt(fault, seed):
    clean, values = traffic(TIMES), usual_days(seed)
    values[START:END] = FAULTS[fault](clean[START:END], (values - clean)[START:END])
    result = SeriesDenoiser(step=STEP).update(values)
    ((first, last),) = runs(result.alert[2 * DAY :], gap=1)
    assert START <= first + 2 * DAY <= START + 15
    assert END - 1 <= last + 2 * DAY <= END + TAIL
    assert np.abs(result.baseline - clean)[START:].max() < 5


@pytest.mark.parametrize("step", [None, 0.01, 1, 60, 3600, 86_400, 604_800])
def test_a_spike_a_shift_and_a_stuck_value_alert_at_any_step(step):
    values = 100 + white(4000)
    values[1500] += 15
    values[2300:2303] -= 12
    values[3200:3230] = values[3199]
    spike, shift, stuck = (span for span in alerts_of(values, step) if span[1] >= 1500)
    assert (spike[0], shift[0]) == (1500, 2300)
    assert shift[1] >= 2302
    assert 3200 < stuck[0] < 3230


def test_a_sensor_that_goes_quiet_alerts():
    values = 100 + white(3000)
    values[2000:2200] = 100 + 0.02 * white(200, 1)
    ((first, last),) = alerts_of(values, 60)
    assert 2000 < first < 2100
    assert 2199 <= last < 2200 + TAIL


@pytest.mark.parametrize("step", [None, 60, 3600])
@pytest.mark.parametrize(
    "shape",
    [
        lambda errors: errors,
        lambda errors: np.zeros(len(errors)),
        lambda errors: lfilter([1], [1, -0.9], errors),
        lambda errors: np.arange(len(errors)) / 50 + errors,
        lambda errors: np.sin(np.arange(len(errors)) / 8) + errors / 5,
        lambda errors: np.round(errors / 3),
    ],
    ids=["noise", "constant", "wandering", "trend", "oscillation", "flicker"],
)
def test_usual_behaviour_seldom_alerts(shape, step):
    """Once at most, or once in two months where the samples span longer than that."""
    assert len(alerts_of(shape(white(10_000)), step)) <= max(1, 10_000 * (step or 0) / 86_400 / 60)


def test_an_alert_opens_exactly_where_the_anomaly_reaches_1():
    values = np.exp(white(6000))
    result = SeriesDenoiser(sensitivity=2).update(values)
    was_on = np.r_[False, result.alert[:-1]]
    assert np.sum(result.alert & ~was_on) > 3
    assert np.array_equal(result.alert[~was_on], result.anomaly[~was_on] >= 1)


def test_sensitivity_gives_more_alerts_or_fewer():
    values = np.exp(0.6 * white(20_000))
    fewer, usual, more = (len(alerts_of(values, sensitivity=each)) for each in (0.5, 1, 2))
    assert fewer < usual < more


@pytest.mark.parametrize("change", [lambda x: x + 40, lambda x: 2 * x], ids=["shift", "factor"])
def test_a_lasting_change_is_accepted_after_a_day(change):
    values = usual_days()
    values[6 * DAY :] = change(values[6 * DAY :])
    result = SeriesDenoiser(step=STEP).update(values)
    assert runs(result.alert, gap=1) == [(6 * DAY, 7 * DAY - 2)]
    assert np.abs(result.baseline - change(traffic(TIMES)))[-DAY:].mean() < 3


def test_the_end_of_an_accepted_change_is_soon_believed():
    values = 100 + white(len(TIMES))
    values[5 * DAY : 8 * DAY] -= 50
    _, (first, last) = alerts_of(values)
    assert first == 8 * DAY
    assert last < first + TAIL


def test_a_missing_peak_is_not_taken_for_the_end_of_the_first_days_rise():
    values = office(TIMES % 86_400) + 2 * white(len(TIMES))
    values[10 * DAY : 11 * DAY] -= office(TIMES[:DAY]) - 20
    ((first, last),) = (span for span in alerts_of(values) if span[0] > 2 * DAY)
    assert first == 10 * DAY + 92
    assert 10 * DAY + 217 <= last < 10 * DAY + 217 + TAIL


def test_a_sensor_that_often_repeats_itself_alerts_when_it_is_stuck():
    values = np.round(20 + white(12_000) / 2)
    values[9000:9600] = 20
    ((first, last),) = alerts_of(values, 60)
    assert 9000 < first < 9200 < 9599 <= last


def test_a_fault_that_comes_again_alerts_again():
    values, starts = usual_days(), [6 * DAY + 140, 7 * DAY + 140, 9 * DAY + 20, 9 * DAY + 200]
    for start in starts:
        values[start : start + 6] /= 2
    assert [first for first, _ in alerts_of(values)] == starts


@pytest.mark.parametrize(("step", "length"), [(300, 6), (60, 1), (10, 30)])
def test_a_new_nightly_job_alerts_three_times_at_most(step, length):
    day = 86_400 // step
    values = 20 + white(10 * day).reshape(10, day)
    values[4:, day // 12 : day // 12 + length] += 30
    days = [first // day for first, _ in alerts_of(values.ravel(), step)]
    assert days in ([4, 5], [4, 5, 6])


@pytest.mark.parametrize("moved", [None, 60], ids=["missing", "misplaced"])
def test_a_nightly_job_that_does_not_come_on_time_alerts(moved):
    values = 20 + white(len(TIMES)).reshape(-1, DAY)
    values[:, 24:30] += 30
    values[12, 24:30] -= 30
    if moved:
        values[12, 24 + moved : 30 + moved] += 30
    starts = [first - 12 * DAY for first, _ in alerts_of(values.ravel()) if first > 2 * DAY]
    assert starts == [24, 24 + moved] if moved else starts == [24]


def test_weekends_are_usual_the_third_time_and_a_holiday_is_not():
    times = STEP * np.arange(35 * DAY)
    values = office(times) + 2 * white(len(times))
    values[30 * DAY : 31 * DAY] -= office(times[:DAY]) - 20
    assert [first // DAY for first, _ in alerts_of(values) if first > 14 * DAY] == [30]


def test_missing_samples_neither_open_nor_end_an_alert():
    values = 100 + white(3000)
    values[1000:1100] = np.nan
    values[2000:2200] += 20
    values[2050:2150] = np.nan
    ((first, last),) = alerts_of(values, 60)
    assert first == 2000
    assert 2199 <= last < 2200 + TAIL


def test_a_status_that_is_nearly_always_1_alerts_at_each_outage():
    values, starts = np.ones(12_000), [2000, 5000, 8000, 11_000]
    for start in starts:
        values[start : start + 5] = 0
    assert [first for first, _ in alerts_of(values, 60)] == starts


@pytest.mark.parametrize(("factor", "offset"), [(1e-200, 0), (1e200, 0), (-1, 0), (1, 1e9)])
def test_units_do_not_matter(factor, offset):
    values = usual_days()
    values[START:END] /= 2
    assert alerts_of(factor * values + offset) == alerts_of(values)


def test_alerts_go_on_after_a_change_of_scale_beyond_all_measure():
    values = 100 + white(6000)
    values[2000:] *= 1e30
    values[5000] *= 2
    assert [first for first, _ in alerts_of(values)] == [2000, 5000]


def test_a_wild_value_among_the_first_blinds_nothing():
    values = 20 + white(1000)
    values[[2, 9]] = 1e9
    values[800] += 15
    assert [first for first, _ in alerts_of(values, 60)] == [800]


def test_each_joint_channel_has_its_own_alerts():
    values = white(3 * 2000).reshape(-1, 3)
    values[1500, 1] += 20
    assert SeriesDenoiser().update(values).alert.any(axis=0).tolist() == [False, True, False]
