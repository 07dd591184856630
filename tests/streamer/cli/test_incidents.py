import numpy as np
import pytest

from streamer.cli.evaluate.incidents import EventScore, runs, score_events


def flags(*on):
    return np.isin(np.arange(200), on)


def test_flags_at_most_ten_apart_are_one_run():
    assert runs(flags(0, 10, 21, 199)) == [(0, 10), (21, 21), (199, 199)]
    assert runs(flags()) == []


@pytest.mark.parametrize(
    ("alerts", "score"),
    [
        ([47], (1, 1, 0)),
        ([46], (0, 2, 1)),
        ([65], (1, 1, 0)),
        ([66], (0, 2, 1)),
        ([0, 50, 100, 105, 150], (2, 0, 2)),
        ([], (0, 2, 0)),
    ],
)
def test_an_alert_counts_from_three_before_an_event_to_ten_after(alerts, score):
    assert score_events(flags(*alerts), flags(1, 50, 55)) == score


def test_f1_weighs_missed_events_and_false_alerts_alike():
    assert EventScore(3, 2, 0).f1 == EventScore(3, 0, 2).f1 == 0.75
    assert np.isnan(EventScore(0, 0, 0).f1)
