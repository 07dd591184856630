"""The rules of time, as docs/sensors.md states them."""

from collections import Counter

import numpy as np
import pytest

from streamer.jobs.denoise.grid import Grid


def placed(times, step=None, window=100):
    """Return how far each time moves the grid, the incidents and the grid."""
    grid, incidents = Grid(step or 0.0, step is not None), Counter()
    return [grid.place(float(time), window, incidents) for time in times], incidents, grid


@pytest.mark.parametrize("step", [None, 10])
@pytest.mark.parametrize(
    ("then", "moves", "incidents"),
    [
        ([200, 210], [1, 1], {}),
        ([203, 210], [1, 1], {"jittered": 1}),
        ([230, 240], [4, 1], {"gap": 1}),
        ([190, 200], [0, 1], {"repeated": 1}),
        ([150, 200], [-4, 1], {"late": 1}),
        ([-5000, 200], [None, 1], {}),
        ([1e7, 1e7 + 10], [1, 1], {"long_gap": 1}),
        ([4e9, 210, 220], [1, 1, 1], {"long_gap": 1, "clock_reset": 1}),
        ([-5000, -4990, -4980, -4970], [None, None, 1, 1], {"clock_reset": 1}),
        ([np.nan, 210], [1, 1], {}),
    ],
    ids=[
        *("on time", "jitter", "gap", "repeat", "late", "too late", "long gap"),
        *("far future", "clock set back", "no time"),
    ],
)
def test_after_twenty_regular_samples(step, then, moves, incidents):
    found, counted, _ = placed([*range(0, 200, 10), *then], step)
    assert (found, counted) == ([1] * 20 + moves, incidents)


def test_jitter_alone_makes_hardly_a_gap_or_a_repeat():
    times = 60 * np.arange(2000) + np.random.default_rng(0).uniform(-12, 12, 2000)
    moves, _, grid = placed(times)
    assert set(moves[20:]) == {1}
    assert grid.step == pytest.approx(60, rel=0.01)


def test_the_step_is_found_when_half_the_samples_are_lost():
    times = 5 * np.flatnonzero(np.random.default_rng(0).random(2000) < 0.5)
    moves, _, _ = placed(times)
    assert moves[30:] == (np.diff(times)[29:] // 5).tolist()


@pytest.mark.parametrize("step", [2, 60])
def test_a_new_sampling_rate_is_adopted(step):
    moves, _, grid = placed([*range(0, 500, 10), *range(500, 500 + 50 * step, step)])
    assert set(moves[-30:]) == {1}
    assert grid.step == pytest.approx(step)


def test_random_arrivals_are_all_accepted_with_few_filled_points():
    moves, _, _ = placed(np.random.default_rng(0).exponential(1, 5000).cumsum())
    assert None not in moves
    assert sum(max(move - 1, 0) for move in moves) < 5000


def test_calendar_months_are_evenly_spaced():
    months = np.arange("2000-01", "2010-01", dtype="datetime64[M]")
    moves, incidents, _ = placed(months.astype("datetime64[s]").astype(float))
    assert (set(moves), incidents["gap"]) == ({1}, 0)


def placed_rows(times, empty):
    """Like `placed`, where the times in `empty` are of rows without a value."""
    grid, incidents = Grid(), Counter()
    moves = [(grid.place_empty if t in empty else grid.place)(t, 100, incidents) for t in times]
    return moves, incidents, grid


@pytest.mark.parametrize(
    "presses",
    [[7], [7, 9, 10, 15], range(6001, 6030), [6100, 6300, 6301], [24_003, 31_234, 31_240]],
    ids=["after the start", "several", "evenly spaced", "between readings", "after the end"],
)
def test_rows_without_a_value_neither_set_the_step_nor_open_a_gap(presses):
    times = sorted([*range(0, 24_001, 600), *presses])
    moves, incidents, grid = placed_rows(times, set(presses))
    assert (grid.step, max(moves)) == (600, 1)
    assert {move for time, move in zip(times, moves, strict=True) if time % 600 == 0} == {1}
    assert incidents.keys() <= {"no_reading"}


@pytest.mark.parametrize("share", [0.1, 0.5, 0.95])
def test_evenly_spaced_rows_keep_their_slots_however_few_have_a_value(share):
    random = np.random.default_rng(0)
    times = 60 * np.arange(1000) + random.uniform(-1, 1, 1000)
    moves, _, grid = placed_rows(times.tolist(), set(times[random.random(1000) < share]))
    assert set(moves) == {1}
    assert grid.step == pytest.approx(60, rel=0.02)


def test_failed_readings_after_a_gap_keep_their_slots():
    assert placed_rows([0, 10, 20, 30, 60, 70, 80], {60, 70})[0] == [1, 1, 1, 1, 3, 1, 1]
    times = [0, 10, 20, 30, 5003, 5013, 5023, 5033]
    assert placed_rows(times, {5003, 5013, 5023})[0][4:] == [0, 1, 1, 1]
