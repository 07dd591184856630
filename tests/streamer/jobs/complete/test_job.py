import subprocess
import sys

import numpy as np
import pytest

from solvers import MatrixCompleter
from solvers.snapshot import SnapshotError
from streamer.errors import UserError
from streamer.events import Reason
from streamer.jobs.catalog import Recipe
from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.job import TASK_STATE
from tests.commands import entries
from tests.streamer.jobs.complete.batches import entry, new_job, process, restored
from tests.streamer.state.newer import changed as rewritten

RATINGS = list(entries(600, keys=1))
SHOP = "shop-0"


def shop(**settings):
    job = new_job(**settings)
    process(job, RATINGS)
    return job


def cols(top):
    return [ranked.col for ranked in top]


def test_each_model_of_a_stream_is_a_completer_of_its_own():
    records = list(entries(900, keys=3))
    outcome = process(new_job(), records)
    assert [(r.model, r.row, r.col, r.value) for r in outcome.results] == [
        tuple(record.values()) for record in records
    ]
    for first in range(3):
        model = MatrixCompleter()
        for result in outcome.results[first::3]:
            assert result.predicted == model.update(result.row, result.col, result.value)
            assert result.estimate == pytest.approx(model.predict(result.row, result.col)[0])
    errors = [result.value - result.predicted for result in outcome.results]
    assert (outcome.scored, outcome.squared_error) == (900, pytest.approx(np.dot(errors, errors)))


def test_top_is_the_list_after_each_entry():
    asked, lists = new_job(), []
    for record in RATINGS[:200]:
        process(asked, [record])
        lists.append(asked.recommend(SHOP, record["row"], 3).top)
    assert [r.top for r in process(new_job(top=3), RATINGS[:200]).results] == lists
    assert len(lists[-1]) == 3


def test_a_null_value_asks_without_teaching():
    job = shop(top=2)
    before = job.recommend(SHOP, "u1", 2), job.predict(SHOP, "u1", "m2")
    outcome = process(job, [entry("u1", "m2", None, model=SHOP), entry("x", "y", None, model=SHOP)])
    result = outcome.results[0]
    assert (result.value, result.predicted, result.top) == (
        None,
        before[1].predicted,
        before[0].top,
    )
    assert outcome.scored == 0
    assert job.predict(SHOP, "x", "y").fallback


def test_missing_criteria_are_predicted_and_not_scored():
    outcome = process(new_job(), [entry("a", "x", [1, 2, 3]), entry("b", "x", [2, None, 4])])
    assert np.isnan(outcome.results[1].value[1])
    assert outcome.results[1].estimate[1] == 2
    assert outcome.scored == 5


def test_clicks_have_no_value_and_no_error():
    job = new_job()
    outcome = process(job, [entry(r["row"], r["col"]) for r in RATINGS])
    assert all(r.value is None and 0 < r.predicted < 1 for r in outcome.results)
    assert np.mean([r.estimate > r.predicted for r in outcome.results]) > 0.9
    assert outcome.scored == 0
    assert job.summary()[0].endswith("from 600 clicks")


def test_answers_about_strangers_say_that_they_are_fallbacks():
    job = shop()
    before = dict(job.snapshots(changed_only=False))
    known = job.predict(SHOP, "u1", "m1"), job.recommend(SHOP, "u1", 3), job.similar(SHOP, "m1", 3)
    strange = job.predict(SHOP, "u1", "?"), job.recommend(SHOP, "?", 3), job.similar(SHOP, "?", 3)
    assert [answer.fallback for answer in (*known, *strange)] == [False] * 3 + [True] * 3
    assert len(strange[1].top) == 3
    assert strange[1].top == strange[2].top
    assert list(job.snapshots(changed_only=True)) == []
    assert dict(job.snapshots(changed_only=False)) == before
    with pytest.raises(KeyError):
        job.recommend("no such model", "u1", 3)


def test_removals_take_effect_in_order_and_each_has_a_result():
    job, (_, row, col, _) = shop(top=100), RATINGS[-1].values()
    removals = [
        entry(row, col, op="retract", model=SHOP),
        {"col": col, "op": "delete_col", "model": SHOP},
        entry(row, "new film", 4, model=SHOP),
        {"row": row, "op": "delete_row", "model": SHOP},
    ]
    results = process(job, removals).results
    assert [(r.op, r.row, r.col) for r in results] == [
        ("retract", row, col),
        ("delete_col", None, col),
        (None, row, "new film"),
        ("delete_row", row, None),
    ]
    assert col in cols(results[0].top)
    assert col not in cols(results[2].top)
    assert job.recommend(SHOP, row, 1).fallback
    assert b"new film" not in dict(job.snapshots(changed_only=True))[SHOP]


def test_a_removal_makes_no_model():
    job = new_job()
    assert len(process(job, [entry("a", "b", op="retract")]).results) == 1
    assert job.model_count() == 0


@pytest.mark.parametrize(
    ("settings", "bad", "reason", "detail"),
    [
        ({}, entry(1, 1), Reason.MISSING_FIELD, "holds plain numbers, not clicks"),
        ({}, entry(1, 1, [1, 2]), Reason.BAD_VALUE, "not values of 2 parts"),
        ({}, entry(1, 1, 1e200), Reason.TOO_LARGE, "beyond"),
        ({"ordered": True}, entry("top", 1, 1), Reason.BAD_VALUE, "whole numbers"),
        ({"ordered": True, "max_cols": 9}, entry(1, 9, 1), Reason.BAD_VALUE, "--max-cols"),
    ],
)
def test_an_entry_that_does_not_fit_is_rejected_between_its_neighbours(
    settings, bad, reason, detail
):
    good = [entry(0, 0, 1), entry(0, 1, 2)]
    outcome = process(new_job(**settings), [good[0], bad, good[1]])
    assert outcome.results == process(new_job(**settings), good).results
    (rejection,) = outcome.rejections
    assert (rejection.origin, rejection.reason) == (1, reason)
    assert detail in rejection.detail


def test_the_longest_idle_model_makes_way_and_its_snapshot_is_dropped():
    job = new_job(max_models=2)
    process(job, [entry(1, 1, 1, model=name) for name in "ab"])
    list(job.snapshots(changed_only=True))
    outcome = process(job, [entry(1, 1, 1, model=name) for name in "ac"])
    assert list(job.names()) == ["a", "c"]
    assert outcome.incidents == {"evicted_model": 1}
    dropped = {key: snapshot is None for key, snapshot in job.snapshots(changed_only=True)}
    assert dropped == {TASK_STATE: False, "a": False, "b": True, "c": False}


def test_evicted_ids_are_counted():
    outcome = process(new_job(max_rows=5, max_cols=8), [entry(n, n, n) for n in range(10)])
    assert outcome.incidents == {"evicted_row": 5, "evicted_col": 2}


def test_a_restart_keeps_the_settings_that_it_does_not_name():
    job = shop(rank=3, rehearsal=5)
    again = restored(job.snapshots(changed_only=False))
    assert process(again, RATINGS).results == process(job, RATINGS).results


def test_a_restart_may_change_how_the_model_goes_on():
    job = shop()
    again = restored(job.snapshots(changed_only=False), rehearsal=0, max_entries=10, half_life=50)
    assert again.predict(SHOP, "u1", "m1") == job.predict(SHOP, "u1", "m1")
    assert process(again, RATINGS).results != process(job, RATINGS).results


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        ({"rank": 4}, "with --rank 8"),
        ({"method": "hermitian"}, "with --method sgd"),
        ({"ordered": True}, "without --ordered"),
        ({"max_rows": 10}, "--max-rows is too low"),
    ],
)
def test_a_restart_names_the_setting_that_cannot_change(changed, complaint):
    with pytest.raises(UserError, match=complaint):
        Recipe(CompleteSettings(**changed)).restored_job(shop().snapshots(changed_only=False), "")


@pytest.mark.parametrize("key", [SHOP, TASK_STATE])
def test_a_restart_refuses_what_a_later_release_wrote(key):
    saved = dict(shop().snapshots(changed_only=False))[key]
    with pytest.raises(SnapshotError, match=r"'novelty'.*or a later one"):
        restored([(key, rewritten(saved, lambda fields: fields.update(novelty=1)))])


def test_the_settings_load_without_numpy():
    code = "import sys, streamer.jobs.complete.settings; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [({"half_life": 0.5}, "^--half-life must be"), ({"method": "pmap"}, "add --batch")],
)
def test_a_bad_setting_is_named_by_its_flag(settings, complaint):
    with pytest.raises(UserError, match=complaint):
        new_job(**settings)


@pytest.mark.parametrize(
    "settings", [{}, {"max_cols": 20, "max_rows": 9, "max_entries": 60}, {"by": "rating"}], ids=str
)
def test_lists_made_in_bulk_are_those_asked_for_one_by_one(settings):
    random = np.random.default_rng(0)
    kinds = [{"value": 1}, {"value": 5}, {"event": "view"}, {"value": None}, {"weight": -1}]
    records = [entry("first", "c0", 3)] + [
        entry(f"r{row}", f"c{col}", **kinds[kind])
        for row, col, kind in random.integers((12, 40, 5), size=(500, 3)).tolist()
    ]
    asked, expected = new_job(**settings), []
    for record in records:
        process(asked, [record])
        expected.append(asked.recommend("default", record["row"], 25).top)
    bulk = new_job(top=25, **settings)
    results = [*process(bulk, records[:1]).results, *process(bulk, records[1:]).results]
    assert [result.top for result in results] == expected
    assert len({len(top) for top in expected}) > 5
