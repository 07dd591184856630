"""Columns of pandas, Polars and Arrow give what the same NumPy arrays give."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import quaternion
from numpy.testing import assert_array_equal

from solvers import MatrixCompleter, SeriesDenoiser, hankel, robust
from solvers import quaternion as quaternions

COLUMNS = {
    "pandas, nullable": pd.array,
    "pandas, objects": lambda cells: pd.Series(
        [pd.NA if c is None else c for c in cells], dtype="O"
    ),
    "pandas, index": pd.Index,
    "pandas, categorical": lambda cells: pd.Series(pd.array(cells), dtype="category"),
    "pandas, Arrow": lambda cells: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(cells))),
    "Polars": pl.Series,
    "Arrow": pa.array,
    "Arrow, dictionary": lambda cells: pa.chunked_array([pa.array(cells).dictionary_encode()]),
}
TABLES = {
    "pandas": lambda columns: pd.DataFrame({k: pd.array(v) for k, v in columns.items()}),
    "Polars": pl.DataFrame,
    "Arrow": pa.table,
}
column = pytest.mark.parametrize("column", COLUMNS.values(), ids=COLUMNS)
WAVE = [1, 4, None, 1, 4, 2, 1, None, 2, 1, 4, 2]


@column
@pytest.mark.parametrize("kind", [int, lambda n: n > 1, lambda n: Decimal(n) / 4])
def test_a_series_with_missing_values(column, kind):
    cells = [None if n is None else kind(n) for n in WAVE]
    plain, weights = np.array(cells, float), list(range(1, 13))
    assert_array_equal(
        SeriesDenoiser().update(column(cells), column(weights)).estimate,
        SeriesDenoiser().update(plain, weights).estimate,
    )
    ours, theirs = (hankel.ssa(series, 2, 4) for series in (column(cells), plain))
    assert_array_equal(ours.series, theirs.series)


@column
def test_times_with_a_zone_and_a_missing_one(column):
    times = list(pd.date_range("2024-03-31", periods=3, freq="h", tz="Europe/Berlin"))
    ours, theirs = SeriesDenoiser(step=3600), SeriesDenoiser(step=3600)
    ours.update([1, 2, 3], times=column(times))
    theirs.update([1, 2, 3], times=[time.timestamp() for time in times])
    assert ours.snapshot() == theirs.snapshot()
    with pytest.raises(ValueError, match="the time of sample 1 is not finite"):
        ours.update([1, 2], times=column([times[0], None]))
    with pytest.raises(ValueError, match="times"):
        hankel.ssa(column(times))


@column
def test_entries_keep_large_ids_apart_and_a_missing_id_is_named(column):
    rows, cols, values = [2**53, 2**53 + 1, 2**53], ["a", "b", "c"], [5, None, 1]
    ours, theirs = MatrixCompleter(), MatrixCompleter()
    ours.update(column(rows), column(cols), column(values))
    theirs.update(rows, cols, np.array(values, float))
    ours.describe("a", column(["new", "sale"]))
    theirs.describe("a", ["new", "sale"])
    assert ours.snapshot() == theirs.snapshot()
    for ids in ([1, 2, None], ["a", "b", None]):
        with pytest.raises(ValueError, match=r"an id is .* at position 2"):
            ours.update(rows, column(ids), [1, 2, 3])


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_table_is_a_matrix(table):
    columns = {"a": [1, 2, 3, None], "b": [2.0, None, 6.0, 8.0], "c": [4, 8, 12, 16]}
    plain = np.array(list(columns.values()), float).T
    ours, theirs = (SeriesDenoiser().update(each) for each in (table(columns), plain))
    assert_array_equal(ours.estimate, theirs.estimate)
    assert_array_equal(robust.rpca(table(columns), 1).low_rank, robust.rpca(plain, 1).low_rank)
    completion = robust.complete(table(columns), 1, early_stopping=False)
    assert completion.predict(pl.Series([3]), pd.array([0])) == pytest.approx([4], abs=1e-3)
    with pytest.raises(ValueError, match=r"rows\[1\] is missing"):
        completion.predict(pd.array([0, None]), [0, 0])
    with pytest.raises(ValueError, match="the column 'name' holds text"):
        robust.rpca(table(columns | {"name": list("wxyz")}))


def test_a_column_of_lists_holds_the_parts_of_values():
    parts = [[1.0, None], [3.0, 4.0]]
    expected = MatrixCompleter().update([1, 1], [1, 2], np.array(parts, float))
    for lists in (pl.Series(parts), pa.array(parts), pd.Series(parts)):
        assert_array_equal(MatrixCompleter().update([1, 1], [1, 2], lists), expected)


def test_quaternions_in_pandas():
    matrix = quaternion.as_quat_array(np.random.default_rng(0).normal(size=(3, 2, 4)))
    frame = pd.DataFrame(matrix.astype(object))
    assert_array_equal(quaternions.svd(frame)[1], quaternions.svd(matrix)[1])
    ours, _ = quaternions.spectral_start(
        pl.Series([0, 1, 2]), pa.array([0, 1, 0]), frame[0], (3, 2), 1
    )
    assert_array_equal(
        ours, quaternions.spectral_start([0, 1, 2], [0, 1, 0], matrix[:, 0], (3, 2), 1)[0]
    )


def test_none_of_the_libraries_is_imported():
    program = "import sys, solvers.frames as f; f.as_numpy([1, None]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"pandas", "polars", "pyarrow"} & set(loaded)
