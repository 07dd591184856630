"""Learns how far ahead the predictor's forecast beats the calendar's, by trying both.

The predictor knows oscillations of any period, and the calendar knows the day. The predictor's own
idea of its error is too rosy on most series, so the share of each is fitted to what then came.
"""

import numpy as np

from solvers.fields import Fields, array
from solvers.jit import inlined, subroutine
from solvers.online.series.types import Array

LENGTH = 97  # steps of a trial; a prime, so that trials start at all times of day
_ENDS = np.array([2, 8, 32, LENGTH])  # of the spans of steps that have a share each
_KEPT = 0.97  # of the sums, from one trial to the next
_PRIOR = 2.0  # trials' worth of evidence for equal shares


class Contest(Fields):
    trial = array(("calendar", "lead"), LENGTH, of=np.float32(0))  # the predictor's lead over it
    trial_left = 0  # steps
    trials = 0.0
    trial_sums = array(len(_ENDS), ("lead squared", "lead times error"))


@subroutine
def begin(contest: Contest, predictor: Array, calendar: Array) -> None:
    """Put two forecasts on trial."""
    for step in range(LENGTH):
        contest.trial[0, step], contest.trial[1, step] = (
            calendar[step],
            predictor[step] - calendar[step],
        )
    for span in range(len(_ENDS)):
        for j in range(2):
            faded = _KEPT * contest.trial_sums[span, j]
            contest.trial_sums[span, j] = faded if abs(faded) > 1e-100 else 0.0
    contest.trial_left, contest.trials = LENGTH, _KEPT * contest.trials + 1


@subroutine
def score(contest: Contest, value: float) -> None:
    """Take the next value of the trial."""
    step = LENGTH - contest.trial_left
    sums, lead = contest.trial_sums[_span(step)], float(contest.trial[1, step])
    sums[0] += lead * lead
    sums[1] += lead * (value - contest.trial[0, step])


@inlined
def _span(step: int) -> int:
    span = 0
    while span < len(_ENDS) - 1 and step >= _ENDS[span]:
        span += 1
    return span


@subroutine
def share(contest: Contest, step: int) -> float:
    """Return the predictor's share of a forecast's step, counted from 0."""
    below, above, start = 1.0, 1.0, 0.0
    for span, end in enumerate(_ENDS):
        squares, products = contest.trial_sums[span, 0], contest.trial_sums[span, 1]
        fitted = min(max(products / squares, 0.0), 1.0) if squares else 0.5
        below, above = above, (contest.trials * fitted + _PRIOR / 2) / (contest.trials + _PRIOR)
        middle = (end + (_ENDS[span - 1] if span else 0) - 1) / 2
        if step <= middle:
            return (
                float(below + (above - below) * (step - start) / (middle - start))
                if span
                else above
            )
        start = middle
    # A share that is still whole stays so, and a smaller one fades.
    return float(min(above, min(above + 0.15, 1.0) ** (step / start)))
