import numpy as np
import pytest

from benchmarks.signals import rmse
from solvers.methods import MATRIX_METHODS
from streamer.errors import UserError
from streamer.events import MAX_PARTS, Entries, Op, Reason
from streamer.jobs.catalog import Recipe
from streamer.jobs.complete.settings import CompleteSettings

TRUTH = np.outer(np.linspace(1, 2, 40), np.linspace(1, 3, 12))


def entries(records):
    """Each record is a row, a column, a list of parts, and perhaps an operation."""
    count = len(records)
    rows, cols, values = ([record[i] for record in records] for i in range(3))
    return Entries(
        origins=np.arange(count),
        keys=["default"] * count,
        times=np.full(count, np.nan),
        rows=list(map(str, rows)),
        cols=list(map(str, cols)),
        values=np.array([[*value, *[np.nan] * (MAX_PARTS - len(value))] for value in values]),
        parts=np.array(list(map(len, values)), np.uint8),
        ops=np.array([record[3] if len(record) > 3 else Op.LEARN for record in records], np.uint8),
    )


def cells(matrix):
    return [(row, col, [value]) for (row, col), value in np.ndenumerate(matrix)]


def run(records, **settings):
    job = Recipe(CompleteSettings(batch=True, **settings)).new_job()
    rejections = job.process(entries(records)).rejections
    return job.finish().results, rejections


@pytest.mark.parametrize("method", MATRIX_METHODS)
def test_every_method_answers_the_entries_without_a_value(method):
    random = np.random.default_rng(0)
    asked = random.random(TRUTH.shape) < 0.05
    noisy = TRUTH + random.normal(0, 0.02, TRUTH.shape)
    results, _ = run(cells(np.where(asked, np.nan, noisy)), method=method)
    estimates = np.reshape([result.estimate for result in results], TRUTH.shape)
    assert rmse((estimates - TRUTH)[asked]) < 0.15


def test_each_part_of_a_value_is_fitted():
    records = [(row, col, [value, -value]) for row, col, (value,) in cells(TRUTH)]
    results, _ = run([*records[:-1], (39, 11, [6.0, np.nan])], rank=1)
    assert results[-1].estimate == pytest.approx([6, -6], abs=1e-3)


def test_changed_retracted_and_deleted_entries_are_not_fitted():
    wrong = [(0, 0, [99.0]), (1, 1, [99.0]), (1, 1, [], Op.RETRACT)]
    gone = [("gone", col, [99.0 * (-1) ** col]) for col in range(12)]
    records = [*wrong, *gone, ("gone", "", [], Op.DELETE_ROW)]
    records += [cell for cell in cells(TRUTH) if cell[:2] != (1, 1)]
    results, _ = run(records, rank=1)
    assert [result.estimate for result in results[:2]] == pytest.approx(TRUTH.diagonal()[:2], 1e-3)
    assert results[2].op == "retract"


def test_the_top_columns_leave_out_what_the_row_has():
    results, _ = run([c for c in cells(TRUTH) if c[0] or c[1] not in (2, 7, 9)], rank=1, top=2)
    assert [ranked.col for ranked in results[0].top] == ["9", "7"]


def test_clicks_are_rejected():
    results, rejections = run([("ann", "m1", []), *cells(TRUTH)])
    assert (len(results), [each.reason for each in rejections]) == (480, [Reason.MISSING_FIELD])


def test_a_robust_method_refuses_a_sparse_matrix():
    with pytest.raises(UserError, match="use --method pmap"):
        run([(i, i, [1.0]) for i in range(30)], method="rpca")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "pmap"}, "--batch"),
        ({"method": "balanced", "batch": True}, "drop --batch"),
        ({"rehearsal": 3, "batch": True}, "--rehearsal does not work with --batch"),
    ],
)
def test_options_that_a_method_cannot_honour_are_refused(settings, message):
    with pytest.raises(UserError, match=message):
        Recipe(CompleteSettings(**settings)).new_job()
