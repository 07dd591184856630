"""Scores alerts against labels by events, so that a long incident counts as much as a short one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

EARLY, LATE = 3, 10
"""An alert finds an event if it is on from so many samples before it to so many after."""


class EventScore(NamedTuple):
    found: int
    missed: int
    false: int
    """Runs of alerts that came near no event."""

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall; NaN without an event or an alert."""
        total = 2 * self.found + self.missed + self.false
        return 2 * self.found / total if total else np.nan


def runs(flags: ArrayLike, gap: int = 10) -> list[tuple[int, int]]:
    """Return the first and last index of each run of flags that are at most `gap` apart.

    >>> runs([1, 1, 0, 1, 0, 0, 1], gap=2)
    [(0, 3), (6, 6)]
    """
    on = np.flatnonzero(flags)
    groups = np.split(on, 1 + np.flatnonzero(np.diff(on) > gap))
    return [(int(group[0]), int(group[-1])) for group in groups if len(group)]


def match_events(alerts: ArrayLike, labels: ArrayLike) -> tuple[list[bool], list[bool]]:
    """Say of each run of labels whether it was found, and of each run of alerts if it is true."""
    on = np.asarray(alerts, bool)
    near, found = np.zeros(len(on), bool), []
    for first, last in runs(labels):
        span = slice(max(first - EARLY, 0), last + LATE + 1)
        near[span] = True
        found.append(bool(on[span].any()))
    return found, [bool(near[first : last + 1].any()) for first, last in runs(on)]


def score_events(alerts: ArrayLike, labels: ArrayLike) -> EventScore:
    """Count the events and the false alerts, given a flag of each kind for each sample."""
    found, true = match_events(alerts, labels)
    return EventScore(sum(found), found.count(False), true.count(False))
