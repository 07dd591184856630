"""The NAB score against the values that its definition fixes."""

import numpy as np
import pytest

from benchmarks.monitoring.nab import nab_score


@pytest.mark.parametrize(
    ("starts", "score"),
    [
        ([], 0),
        ([2000, 4000], 100),
        ([2000, 2050], 50),
        ([2050], 25 * (1 + np.tanh(1.25) / np.tanh(2.5))),
        ([100, 2000, 4000], 100),
        ([1000, 2000, 4000], 100 - 2.75),
        ([2000, 2198, 4000], 100 - 2.75 * np.tanh(2.5)),
    ],
    ids=["none", "perfect", "twice", "halfway", "on probation", "false", "a width late"],
)
def test_nab_score(starts, score):
    alerts, labels = np.zeros((2, 6000), bool)
    labels[2000:2100] = labels[4000:4100] = True
    alerts[starts] = True
    assert nab_score([(alerts, labels)]) == pytest.approx(score)
