"""Everything that the ranker's kernels read and write."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.jit import by_reference
from solvers.jit.simd import SINGLES
from solvers.online.matrix.config import Config
from solvers.online.matrix.ranking.scratch import Scratch, new_scratch
from solvers.online.matrix.ranking.weights import Weights, new_weights, weights_fields
from solvers.online.matrix.store import axis
from solvers.online.matrix.store.history import History, build_history, saved_history
from solvers.online.matrix.store.index import ABSENT
from solvers.snapshot import Stored, load

RANK = SINGLES // 4
"""A column's factors fill one vector. Twice as many gained little on the public data."""

# Columns of the columns' `Axis.terms`: sums of credit, which fade at different rates. They are
# stored as of the column's last entry. AGAINST is the sum over its dislikes.
POPULARITY, SLOW_TREND, TREND, FAST_TREND, AGAINST = range(5)
_TREND_HALF_LIVES = (50_000, 5000, 500)  # in entries

NAMED = 0
"""The rows' one term: 1 once the text of the id is kept. A completer knows only its fingerprint."""

LEADERS = 128
"""Columns kept at hand for each of the four sums of interest."""
RECENT = 256
"""The leaders are chosen anew each time that so many entries have come."""
_VALUES = 128

_TOTALS = np.dtype(
    [
        ("clock", np.int64),  # entries learnt
        ("oldest", np.int64),  # the entries from before this clock are forgotten
        ("values", np.int64),  # how many had a value
        ("log_weight", np.float64),  # the running mean of the logarithm of the weights
        ("log_pause", np.float64),  # and of the entries between two of one row
    ]
)


class RankerConfig(NamedTuple):
    seed: int
    max_entries: int
    fading: np.float32
    """Halvings for each entry that arrives: 1 / half-life, or 0."""


@by_reference
class Ranker(NamedTuple):
    config: RankerConfig
    rates: NDArray[np.float32]
    """The `fading` of each of a column's sums."""
    rows: axis.Axis
    cols: axis.Axis
    history: History
    totals: NDArray[Any]
    values: NDArray[np.float64]
    """A random sample of the values, against which a new one is high or low."""
    leaders: NDArray[np.int32]
    recent: NDArray[np.int32]
    """The columns of the latest entries, in a ring."""
    weights: Weights
    scratch: Scratch


def ranker_fields(ranker: Ranker) -> Stored:
    return {
        "rows": axis.axis_fields(ranker.rows, 0),
        "cols": axis.axis_fields(ranker.cols, RANK),
        "history": saved_history(ranker.history, ranker.rows),
        **_small_fields(ranker),
    }


def build_ranker(config: Config, saved: Stored) -> Ranker:
    """Return the ranker that `saved` holds; with nothing saved, a new one."""
    rest, fading = dict(saved), 1 / config.half_life if config.half_life else 0.0
    rows = axis.build_axis(rest.pop("rows", {}), 0, NAMED + 1, config.max_rows)
    cols = axis.build_axis(rest.pop("cols", {}), RANK, AGAINST + 1, config.max_cols)
    clock = int(rest["totals"]["clock"][0]) if saved else 0
    trends = [max(1 / half_life, fading) for half_life in _TREND_HALF_LIVES]
    ranker = Ranker(
        config=RankerConfig(config.seed, config.max_entries, np.float32(fading)),
        rates=np.array([fading, *trends, fading], np.float32),
        rows=rows,
        cols=cols,
        history=build_history(rest.pop("history", {}), rows, cols, clock),
        totals=np.zeros(1, _TOTALS),
        values=np.zeros(_VALUES),
        leaders=np.full((AGAINST, LEADERS), ABSENT, np.int32),
        recent=np.full(RECENT, ABSENT, np.int32),
        weights=new_weights(),
        scratch=new_scratch(len(rows.ids), len(cols.ids)),
    )
    load(_small_fields(ranker), rest)
    return ranker


def _small_fields(ranker: Ranker) -> Stored:
    return {
        "totals": {name: ranker.totals[name] for name in _TOTALS.names or ()},
        "values": ranker.values,
        "leaders": ranker.leaders,
        "recent": ranker.recent,
        "weights": weights_fields(ranker.weights),
    }
