"""What the first records show of each column."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from streamer.formats.fields import names
from streamer.formats.fields.bulk import seconds_by_size
from streamer.formats.fields.cells import Content, content_of, is_missing, possible_numbers
from streamer.formats.fields.columns import Columns, Row
from streamer.formats.fields.inference import Head
from streamer.formats.fields.rowwise import time_cell
from streamer.formats.fields.times import DAY_FIRST, MONTH_FIRST, TimeForm, read_time
from streamer.formats.fields.units import in_base_unit, split_unit
from streamer.formats.limits import BadRecord

FEWEST_ROWS = 20
"""Fewer show no pattern that chance would not."""
NEARLY_ALL = 0.9

_SIGN = re.compile(r"°[CF]|[$€£¥%]")
_JUDGED_CELLS = 50
_MOST_COLUMNS = 200
_MOST_HEADINGS = 4
_LIKELY_TIMES = 6e8, 2.5e9  # from 1989 to 2049


class Column:
    def __init__(self, columns: Columns, at: int, cells: Sequence[object]) -> None:
        heading = columns.heading
        self.at, self.cells, self.label = at, cells, columns.label(at)
        self.name = heading.inner(heading.names[at]) if heading.named else ""
        self.folded = names.folded(self.name)
        is_unique = heading.names[at] and heading.names.count(heading.names[at]) == 1
        self.option = heading.names[at] if is_unique or not heading.numbered else str(at + 1)
        """How an option names it."""

    @cached_property
    def texts(self) -> list[str]:
        return ["" if cell is None else str(cell) for cell in self.cells]

    @cached_property
    def present(self) -> list[str]:
        missing = set(filter(is_missing, set(self.texts)))
        return [text for text in self.texts if text not in missing]

    @cached_property
    def distinct(self) -> int:
        return len(set(self.present))

    @cached_property
    def content(self) -> Content:
        judged = (each for each in map(content_of, self.cells) if each is not Content.MISSING)
        counts = Counter(islice(judged, _JUDGED_CELLS))
        return counts.most_common(1)[0][0] if counts else Content.MISSING

    @property
    def is_numeric(self) -> bool:
        return self.content in (Content.NUMBER, Content.QUANTITY)

    @property
    def is_filled(self) -> bool:
        return 2 * len(self.present) > len(self.cells)

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """NaN where a cell holds none. A doubtful decimal mark is taken either way."""
        if not self.is_numeric:
            return np.full(len(self.cells), np.nan)
        found = np.array(list(map(_number, self.texts)))
        return np.where(np.abs(found) < 1e100, found, np.nan)

    @cached_property
    def known(self) -> NDArray[np.float64]:
        return self.numbers[~np.isnan(self.numbers)]

    @property
    def is_whole(self) -> bool:
        return bool(len(self.known)) and not (self.known % 1).any()

    @property
    def is_fractional(self) -> bool:
        """Whether most cells have decimals, as measurements do and ids do not."""
        return 2 * int(np.count_nonzero(self.known % 1)) > len(self.present)

    @property
    def rises(self) -> bool:
        steps = np.diff(self.known)
        if len(steps) < 2:
            return False
        return bool((steps >= 0).mean() >= NEARLY_ALL and (steps > 0).mean() > 0.25)

    @property
    def comes_in_runs(self) -> bool:
        """Whether it seldom changes, as in a file that is sorted by it."""
        return 10 * sum(map(str.__ne__, self.texts, self.texts[1:])) < len(self.texts)

    def counts_rows(self, groups: Iterable[Sequence[int]] = (), share: float = NEARLY_ALL) -> bool:
        """Tell whether it grows by one from row to row, overall or within each of `groups`.

        It may start again now and then. Of the other steps, so great a `share` must be 1.
        """
        if not self.is_whole or len(self.known) < FEWEST_ROWS:
            return False
        within = np.concatenate([[], *(np.diff(self.numbers[list(rows)]) for rows in groups)])
        return any(
            (steps == 1).sum()
            >= max(share * (steps >= 0).sum(), NEARLY_ALL * len(steps), len(self.known) / 2)
            for steps in (np.diff(self.known), within)
        )

    @cached_property
    def units(self) -> list[str]:
        """Each cell's unit without its prefix, or its sign such as °C; else an empty text."""
        return list(map(_unit, self.texts))

    @cached_property
    def seconds(self) -> NDArray[np.float64]:
        """The numbers as seconds since 1970, each in the unit that its size tells."""
        return seconds_by_size(self.numbers)

    @property
    def is_time_sized(self) -> bool:
        likely = (self.seconds > _LIKELY_TIMES[0]) & (self.seconds < _LIKELY_TIMES[1])
        return self.is_numeric and likely.sum() >= NEARLY_ALL * len(self.present)

    @property
    def is_time(self) -> bool:
        """Whether it holds dates, or numbers of that size which rise or are named as times."""
        if self.content in (Content.DATE, Content.CLOCK):
            return True
        return self.is_time_sized and (self.rises or names.may_be_time(self.name))

    def follows_from(self, other: "Column") -> bool:
        """Tell whether it varies, yet rows that agree in `other` nearly always agree in it."""
        repeats = len(self.texts) - len(set(other.texts))
        changes = len(set(zip(other.texts, self.texts, strict=True))) - len(set(other.texts))
        by_chance = 1 - Counter(self.texts).most_common(1)[0][1] / len(self.texts)
        return by_chance * repeats >= FEWEST_ROWS and changes <= 0.01 * repeats


class Profile:
    """Rows that have the same columns, playing the same parts."""

    def __init__(self, columns: Columns, rows: list[Sequence[object]], keys: list[str]) -> None:
        """`keys` are those of the rows' Kafka records, or empty texts."""
        self.columns, self.rows, self._keys = columns, rows, keys
        self._profiled: dict[int, Column] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, positions: Sequence[int]) -> list[Column]:
        for at in set(positions[:_MOST_COLUMNS]) - self._profiled.keys():
            self._profiled[at] = Column(self.columns, at, [cells[at] for cells in self.rows])
        return [self._profiled[at] for at in positions[:_MOST_COLUMNS]]

    @cached_property
    def spare(self) -> list[Column]:
        """The columns that are not used, unless the user said so."""
        return [
            each for each in self._unused if not isinstance(each.cells[0], list) and each.present
        ]

    @property
    def spare_lists(self) -> list[Column]:
        return [each for each in self._unused if isinstance(each.cells[0], list)]

    @property
    def _unused(self) -> list[Column]:
        return self.at([at for at in self.columns.unused() if at not in self.columns.ignored])

    @cached_property
    def keys(self) -> list[Hashable]:
        return self.joined(self.columns.key) if self.columns.key else list(self._keys)

    @cached_property
    def series(self) -> list[list[int]]:
        """The rows of each key."""
        rows = defaultdict(list)
        for row, key in enumerate(self.keys):
            rows[key].append(row)
        return list(rows.values())

    @cached_property
    def seconds(self) -> NDArray[np.float64]:
        """Each row's time, in the order of day and month that reads more; NaN without one."""
        readings = []
        for order in (DAY_FIRST, MONTH_FIRST):
            readings.append(
                np.array([_seconds(Row(self.columns, row), order) for row in self.rows])
            )
            if not np.isnan(readings[-1]).any():
                break
        return min(readings, key=lambda seconds: np.isnan(seconds).sum())

    def joined(self, positions: Sequence[int]) -> list[Hashable]:
        texts = (column.texts for column in self.at(positions))
        return list(zip(*texts, strict=True)) if positions else [()] * len(self)


def profiles_of(head: Head, keys: Mapping[int, str]) -> list[Profile]:
    """Return the usual kinds of row, the most usual first. `keys` are Kafka's, by origin."""
    kinds: dict[Hashable, Head] = defaultdict(list)
    for origin, row in head:
        kinds[row.columns.heading, row.columns.key, row.columns.values].append((origin, row))
    usual = sorted(kinds.values(), key=len, reverse=True)[:_MOST_HEADINGS]
    return [
        Profile(
            rows[0][1].columns,
            [row.cells for _, row in rows],
            [keys.get(origin, "") * row.columns.heading.keyed for origin, row in rows],
        )
        for rank, rows in enumerate(usual)
        if not rank or len(rows) >= FEWEST_ROWS
    ]


def is_regular(times: NDArray[np.float64]) -> bool:
    """Tell whether nearly all steps are about the usual one. Months differ by a tenth."""
    steps = np.diff(times[~np.isnan(times)])
    usual = np.median(steps) if len(steps) else 0
    return bool(usual > 0 and (np.abs(steps - usual) <= usual / 8).mean() >= NEARLY_ALL)


def _seconds(row: Row, order: str) -> float:
    with suppress(BadRecord):
        return read_time(time_cell(*row), TimeForm(order))
    return math.nan


def _unit(text: str) -> str:
    if text[:1].isdigit() and text[-1].isdigit():
        return ""
    if quantity := split_unit(text):
        return quantity[1].base
    return sign[0] if (sign := _SIGN.search(text)) else ""


def _number(text: str) -> float:
    with suppress(ValueError):
        return float(text)
    quantity = split_unit(text)
    number = next(iter(possible_numbers(quantity[0] if quantity else text).values()), math.nan)
    return in_base_unit(number, quantity[1]) if quantity else number
