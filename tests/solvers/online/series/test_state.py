"""State depends on the settings and the order of samples alone, and survives a snapshot."""

import copy
from dataclasses import astuple
from pathlib import Path

import msgspec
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
    "seasons": ({"window": 64, "step": 3600}, eventful(700, 2)),
    "sensor": ({"step": 900, "wrap": 20, "hold": True, "sensitivity": 2}, eventful(700)[:, 0]),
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


def edited(denoiser, change):
    """Restore a snapshot after `change` has had its fields and its decoded schema."""
    fields = unpack("series denoiser", denoiser.snapshot())
    schema = msgspec.msgpack.decode(fields["schema"])
    change(fields, schema)
    return SeriesDenoiser.restore(
        pack("series denoiser", fields | {"schema": msgspec.msgpack.encode(schema)})
    )


def set_counter(name, value):
    return lambda fields, schema: fields["state"].view(np.int64).put(schema[name][1] // 8, value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fields, _: fields.update(state=fields["state"][:-8]), "does not match its schema"),
        (lambda fields, _: fields["settings"].update(window=40), "does not match the settings"),
        (set_counter("head.delay", 3), "does not match its settings"),
        (set_counter("head.held", 10**6), "out of range"),
        (set_counter("channels.period", 10**6), "out of range"),
        (set_counter("watches.blocks", 32), "out of range"),
        (set_counter("channels.trial_left", 10**6), "out of range"),
        (set_counter("calendars.width", 1), "out of range"),
        (lambda fields, _: fields["settings"].update(tides=True), "'tides'.* a later one"),
        (lambda _, schema: schema.update(tides=schema["fit"]), "'tides'.* a later one"),
    ],
)
def test_a_snapshot_that_does_not_add_up_is_refused(change, message):
    denoiser = SeriesDenoiser(32)
    denoiser.update(np.arange(50.0))
    with pytest.raises(SnapshotError, match=message):
        edited(denoiser, change)


def test_a_released_snapshot_that_is_cut_short_is_refused():
    fields = unpack("series denoiser", (FIXTURES / "series-denoiser-1.snapshot").read_bytes())
    with pytest.raises(SnapshotError, match="does not match"):
        SeriesDenoiser.restore(pack("series denoiser", fields | {"block": fields["block"][:-1]}))


def test_a_snapshot_from_before_a_feature_and_a_part_existed_goes_on():
    def forget(_, schema):
        del schema["autocorrelation"], schema["channels.period"]
        for name in ("channels.predictor.features", "channels.coefficients"):
            schema[name][2][-1].remove("shifted season gap")

    (clean, noisy), denoiser = sinusoids(1500), SeriesDenoiser()
    denoiser.update(noisy[:1000])
    older = edited(denoiser, forget)
    assert_array_equal(older.history().values, noisy[488:1000])
    assert np.std(older.update(noisy[1000:]).estimate - clean[1000:]) < 0.1
