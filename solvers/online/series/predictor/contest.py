"""Learns how far ahead the predictor's forecast beats the calendar's, by trying both.

The predictor knows oscillations of any period, and the calendar knows the day. The predictor's own
idea of its error is too rosy on most series, so the share of each is fitted to what then came.
"""

import math

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined, subroutine
from solvers.online.series.types import Array

POINTS = 97  # of a trial; a prime, so that trials start at all times of day
_FINE_SECONDS, _FINE_STRIDE = 300, 4  # with so fine a step, a trial has so many steps per point
LONGEST = POINTS * _FINE_STRIDE
_ENDS = np.array([2, 8, 32, POINTS])  # of the spans of points that have a share each
_KEPT = 0.97  # of the sums, from one trial to the next
_PRIOR = 2.0  # trials' worth of evidence for equal shares
_WHOLE = 0.85  # a share that is still so high at the end of a trial lasts; a lower one fades


class Contest(Fields):
    trial = array(("calendar", "lead"), POINTS, of=np.float32(0))  # the predictor's lead over it
    stride = 1
    trial_left = 0  # steps
    trials = 0.0
    trial_sums = array(len(_ENDS), ("lead squared", "lead times error"))


@inlined
def length(spacing: float) -> int:
    """Return the steps of a trial."""
    return LONGEST if spacing < _FINE_SECONDS else POINTS


@subroutine
def begin(contest: Contest, predictor: Array, calendar: Array) -> None:
    """Put two forecasts on trial."""
    contest.stride, contest.trial_left = len(calendar) // POINTS, len(calendar)
    for point in range(POINTS):
        step = point * contest.stride
        contest.trial[0, point] = calendar[step]
        contest.trial[1, point] = predictor[step] - calendar[step]
    for span in range(len(_ENDS)):
        for j in range(2):
            faded = _KEPT * contest.trial_sums[span, j]
            contest.trial_sums[span, j] = faded if abs(faded) > 1e-100 else 0.0
    contest.trials = _KEPT * contest.trials + 1


@subroutine
def score(contest: Contest, value: float) -> None:
    """Take the next value of the trial; NaN if there is none to judge by."""
    point, rest = divmod(POINTS * contest.stride - contest.trial_left, contest.stride)
    contest.trial_left -= 1
    if not rest and not math.isnan(value):
        sums, lead = contest.trial_sums[_span(point)], float(contest.trial[1, point])
        sums[0] += lead * lead
        sums[1] += lead * (value - contest.trial[0, point])


@inlined
def _span(point: int) -> int:
    span = 0
    while span < len(_ENDS) - 1 and point >= _ENDS[span]:
        span += 1
    return span


@subroutine
def shares(contest: Contest, out: Array) -> None:
    """Write the predictor's share of each step of a forecast."""
    below, above, start, step = 1.0, 1.0, 0.0, 0
    for span, end in enumerate(_ENDS):
        squares, products = contest.trial_sums[span, 0], contest.trial_sums[span, 1]
        fitted = min(max(products / squares, 0.0), 1.0) if squares else 0.5
        below, above = above, (contest.trials * fitted + _PRIOR / 2) / (contest.trials + _PRIOR)
        middle = (end + (_ENDS[span - 1] if span else 0) - 1) / 2 * contest.stride
        while step < len(out) and step <= middle:
            between = below + (above - below) * (step - start) / (middle - start)
            out[step], step = between if span else above, step + 1
        start = middle
    for later in range(step, len(out)):
        out[later] = above * min(above / _WHOLE, 1.0) ** (later / start - 1)
