"""What recovery rests on, checked for every model and for every job that runs on a stream."""

import json
import random
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from solvers import MatrixCompleter, SeriesDenoiser
from solvers.methods import SLIDING_METHODS
from solvers.online.matrix.config import METHODS
from streamer.events import Message
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from streamer.jobs.catalog import Recipe
from streamer.jobs.complete.job import CompleteJob
from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.results import to_json

COUNT = 600


def cuts(seed):
    """Return the bounds of uneven batches, some of them of one event."""
    chosen = random.Random(seed).sample(range(1, COUNT - 1), 25)
    return list(pairwise(sorted({0, *chosen, *(at + 1 for at in chosen[:8]), COUNT})))


def test_the_denoiser_depends_only_on_the_order_of_its_samples():
    noise = np.random.default_rng(0)
    values = np.sin(np.arange(COUNT) / 4) + noise.normal(0, 0.2, COUNT)
    values[noise.random(COUNT) < 0.1] = np.nan
    whole, cut, estimates = SeriesDenoiser(window=128), SeriesDenoiser(window=128), []
    for start, end in cuts(0):
        estimates += list(cut.update(values[start:end]).estimate)
        cut.forecast(5), cut.components()
        cut = SeriesDenoiser.restore(cut.snapshot())
    np.testing.assert_array_equal(estimates, whole.update(values).estimate)
    assert cut.snapshot() == whole.snapshot()


def test_the_completer_depends_only_on_the_order_of_its_entries():
    noise = np.random.default_rng(0)
    rows, cols = noise.integers(30, size=(2, COUNT))
    values = noise.normal(3, 1, (COUNT, 3))
    whole, cut, predicted = MatrixCompleter(), MatrixCompleter(), []
    for start, end in cuts(0):
        predicted += list(cut.update(rows[start:end], cols[start:end], values[start:end]))
        cut.predict([1, "new"], ["new", 2]), cut.recommend(1), cut.recommend("new")
        cut = MatrixCompleter.restore(cut.snapshot())
    np.testing.assert_array_equal(predicted, whole.update(rows, cols, values))
    assert cut.snapshot() == whole.snapshot()


def untidy_samples(fields=("value",)):
    """Three sensors with gaps, nulls, spikes, repeats and late samples."""
    chance = random.Random(3)
    for n in range(COUNT):
        step = n // 3 + 20 * (n > 400) - chance.choice([0] * 30 + [1, 3])
        values = [
            chance.choice([np.sin(step / 3 + at) + chance.gauss(0, 0.1)] * 40 + [None, 25])
            for at in range(len(fields))
        ]
        yield {"key": f"k{n % 3}", "time": 60 * step, **dict(zip(fields, values, strict=True))}


def untidy_entries(parts=1):
    """Three matrices with changed and retracted entries, and deleted rows."""
    chance = random.Random(4)
    for n in range(COUNT):
        entry = {"model": f"m{chance.randrange(3)}", "row": chance.randrange(12), "col": n % 17}
        if op := chance.choice([None] * 30 + ["retract", "delete_row"]):
            entry["op"] = op
        elif parts:
            value = [chance.gauss(3, 1) for _ in range(parts)]
            entry["value"] = value if parts > 1 else value[0]
        yield entry


def untidy_events():
    """Views, dislikes, nulls and descriptions, with the first rating only after a while."""
    chance = random.Random(5)
    for n, entry in enumerate(untidy_entries(0)):
        extras = [
            {"event": "view"},
            {"event": "view", "value": None},
            {"weight": chance.choice([-1, 0, 2.5])},
            {"value": None},
            {"op": "describe", "hidden": n % 3 == 0, "tags": [f"t{n % 4}"]},
            *[{"value": chance.randrange(5)}, {"value": "dislike"}, {}] * (n > 100),
        ]
        yield entry | chance.choice(extras) if "op" not in entry else entry


JOBS = {
    "events": (CompleteSettings(), untidy_events()),
    "events, listed": (CompleteSettings(top=3, include_seen=True), untidy_events()),
    "events, no lists": (CompleteSettings(no_lists=True), untidy_events()),
    "denoise": (DenoiseSettings(), untidy_samples()),
    "delay": (DenoiseSettings(window=64, delay=5, horizon=3), untidy_samples()),
    "forecasts": (DenoiseSettings(window=64, horizon=3), untidy_samples("ab")),
    "joint": (DenoiseSettings(window=64, joint=True), untidy_samples("abc")),
    "capped": (DenoiseSettings(window=64, max_series=2, expire="10m"), untidy_samples()),
    "sensor": (DenoiseSettings(window=16, hold=True, wrap=2, missing=("25",)), untidy_samples()),
    "threads": (DenoiseSettings(window=64, threads=2), untidy_samples("ab")),
    **{
        method: (
            DenoiseSettings(window=32, method=method),
            untidy_samples("abcde" if method == "rpca" else ("value",)),
        )
        for method in SLIDING_METHODS
    },
    **{method: (CompleteSettings(method=method), untidy_entries()) for method in METHODS},
    "criteria": (CompleteSettings(top=3, half_life=100), untidy_entries(3)),
    "clicks": (CompleteSettings(top=3), untidy_entries(0)),
    "spectral": (CompleteSettings(spectral_start=80), untidy_entries(4)),
    "ordered": (CompleteSettings(ordered=True, rank=4), untidy_entries(3)),
    "evicting": (CompleteSettings(max_rows=8, max_entries=50, max_models=2), untidy_entries()),
}
JOBS = {name: (settings, list(records)) for name, (settings, records) in JOBS.items()}


def ask(job):
    for name in list(job.names())[:2]:
        if isinstance(job, CompleteJob):
            job.predict(name, "1", "new"), job.recommend(name, "new", 3), job.similar(name, "1", 3)
        else:
            job.view(name, 4)
    job.summary()


def prepared(name):
    """Return the job's recipe, and a function that decodes a range of its records."""
    settings, records = JOBS[name]
    recipe = Recipe(settings)
    decode = MessageDecoder(recipe.events, FormatSettings()).decode
    messages = [Message(n, None, json.dumps(r).encode(), None) for n, r in enumerate(records)]
    assert decode(messages).rejections == []
    return recipe, lambda start, end: decode(messages[start:end]).events


def published(outcomes):
    by_key = defaultdict(list)
    for outcome in outcomes:
        for result in outcome.results:
            by_key[result.message_key()].append(to_json.encode(result))
    return by_key, [rejection for outcome in outcomes for rejection in outcome.rejections]


@pytest.mark.parametrize("name", JOBS)
def test_a_job_gives_the_same_results_through_batches_questions_and_restores(name):
    recipe, events = prepared(name)
    whole = recipe.new_job()
    expected = published([whole.process(events(0, COUNT)), whole.finish()])
    assert sum(map(len, expected[0].values())) > COUNT / 2

    job, stored, outcomes = recipe.new_job(), {}, []
    for number, (start, end) in enumerate(cuts(1)):
        outcomes.append(job.process(events(start, end)))
        ask(job)
        if number % 2:
            stored |= job.snapshots(changed_only=True)
        if number % 4 == 3:
            job = recipe.restored_job([each for each in stored.items() if each[1]], "the test")
    assert published([*outcomes, job.finish()]) == expected


@pytest.mark.parametrize("name", JOBS)
def test_snapshots_that_are_read_late_are_as_of_their_call(name):
    recipe, events = prepared(name)
    job, taken = recipe.new_job(), []
    for start, end in cuts(1):
        job.process(events(start, end))
        taken.append((dict(job.snapshots(False)), job.snapshots(False)))
    job.finish()
    assert taken[0][0] != taken[-1][0]
    for at_once, late in taken:
        assert dict(late) == at_once
