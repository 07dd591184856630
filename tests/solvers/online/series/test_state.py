"""State depends on the settings and the order of samples alone, and survives a snapshot."""

import copy
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from solvers import SeriesDenoiser
from solvers.snapshot import SnapshotError, pack, unpack
from tests.solvers.online.series.signals import eventful, sinusoids

FIXTURES = Path(__file__).parents[3] / "fixtures"

CASES = {
    "defaults": ({}, eventful(700)[:, 0]),
    "given": ({"window": 50, "lag": 40, "rank": 4, "half_life": 20}, eventful(700)[:, 0]),
    "joint": ({"window": 64, "delay": 5}, eventful(700, 3)),
    "complex": ({"window": 64}, eventful(700, 2) @ [1, 1j]),
}


@pytest.mark.parametrize(("options", "values"), CASES.values(), ids=CASES)
@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 700), max_size=8))
def test_batches_reads_and_restores_change_nothing(options, values, cuts):
    whole, pieces, results = SeriesDenoiser(**options), SeriesDenoiser(**options), []
    expected = whole.update(values)
    for piece in np.split(values, sorted(cuts)):
        results.append(astuple(pieces.update(piece)))
        pieces.forecast(7), pieces.history(), pieces.components()
        pieces = SeriesDenoiser.restore(pieces.snapshot())
    for column, parts in zip(astuple(expected), zip(*results, strict=True), strict=True):
        assert_array_equal(np.concatenate(parts), column)
    assert pieces.snapshot() == whole.snapshot()


def test_one_sample_at_a_time_gives_the_same():
    values, single = eventful(300)[:, 0], SeriesDenoiser()
    estimates = [single.update(value).estimate[0] for value in values]
    assert_array_equal(estimates, SeriesDenoiser().update(values).estimate)


def test_a_copy_has_a_life_of_its_own():
    denoiser = SeriesDenoiser()
    denoiser.update(np.arange(50.0))
    before = denoiser.snapshot()
    copy.copy(denoiser).update([1.0, 2.0])
    assert denoiser.snapshot() == before


def test_the_snapshot_of_the_first_release_goes_on():
    """It had learnt the first 1,000 of these samples, with a window of 128."""
    denoiser = SeriesDenoiser.restore((FIXTURES / "series-denoiser-1.snapshot").read_bytes())
    clean, noisy = sinusoids(1100)
    assert_allclose(denoiser.history().values, noisy[872:1000])
    assert_allclose(denoiser.forecast(20).value, clean[1000:1020], atol=0.35)
    assert np.std(denoiser.update(noisy[1000:]).estimate - clean[1000:]) < 0.14


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fields: fields.update(layout=99), "layout 99"),
        (lambda fields: fields.update(block=fields["block"][:-1]), "does not match"),
        (lambda fields: fields["block"].view(np.int64).put(9, 10**6), "out of range"),
    ],
)
def test_a_snapshot_that_does_not_add_up_is_refused(change, message):
    denoiser = SeriesDenoiser(32)
    denoiser.update(np.arange(50.0))
    fields = unpack("series denoiser", denoiser.snapshot())
    change(fields)
    with pytest.raises(SnapshotError, match=message):
        SeriesDenoiser.restore(pack("series denoiser", fields))
