"""Reads a column that marks the samples of known incidents, for `lowrank evaluate denoise`."""

from collections.abc import Sequence

from streamer.formats.fields.cells import is_missing, possible_numbers
from streamer.formats.fields.columns import Columns
from streamer.formats.fields.names import LABEL, folded
from streamer.options import TRUTH

LABEL_CHANNEL = "\0label"
"""The channel of the sample that carries a row's label. It comes before the row's values."""

_WORDS = TRUTH | {"normal": False, "ok": False, "anomaly": True, "anomalous": True}
_CLASSES = set(range(100))


def read_label(cell: object) -> bool:
    """Any number or word marks an incident, except those that say there is none.

    >>> [read_label(cell) for cell in ("0.0", "Normal", None, 2, True, "leak")]
    [False, False, False, True, True, True]
    """
    return _as_flag(cell) is not False


def label_column(columns: Columns, rows: Sequence[Sequence[object]]) -> str | None:
    """Return a column with a usual name for labels, unless it holds measurements or names."""
    for at, name in enumerate(columns.heading.names):
        is_spare = at not in (*columns.key, *columns.time) and columns.values != (at,)
        if is_spare and folded(name) in LABEL and None not in {_as_flag(row[at]) for row in rows}:
            return name
    return None


def _as_flag(cell: object) -> bool | None:
    text = "" if cell is None else str(cell).strip().lower()
    if text in _WORDS or is_missing(text):
        return _WORDS.get(text, False)
    numbers = set(possible_numbers(text).values())
    return bool(numbers.pop()) if len(numbers) == 1 and numbers <= _CLASSES else None
