"""How well the alerts find labelled incidents, and faults put into real traffic."""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.monitoring.nab import nab_score
from benchmarks.monitoring.series import SETS, Flags, Labelled, labelled_set
from benchmarks.report import print_table
from benchmarks.signals import Array
from solvers import SeriesDenoiser
from streamer.cli.evaluate.incidents import EventScore, score_events
from streamer.cli.evaluate.naive import z_score_alerts
from streamer.cli.evaluate.samples import Replay, replay, unscored
from streamer.events import DEFAULT_KEY
from streamer.jobs.denoise.settings import DenoiseSettings

Judged = tuple[Flags, Flags]
"""A series' alerts and labels."""
HALVES = {"all": (False, True), "chosen on": (False,), "kept apart": (True,)}
TREE_LIMITS = (0.9, 0.95, 0.97, 0.98, 0.99, 0.995)
DAY, FAULT, RAISED_WITHIN, STILL_ON = 1440, 30, 5, 25  # minutes
FIRST_FAULT_DAY, CLEAR_OF_LABELS = 14, 120


def ours(series: Labelled) -> Judged:
    """Run the job with no option, on the times as they are."""
    found = Replay()
    replay(series.samples(), series.labels, DenoiseSettings(), 0, found)
    return np.array(found.series[DEFAULT_KEY].alerts), np.array(found.series[DEFAULT_KEY].labels)


def z_score(series: Labelled) -> Judged:
    return z_score_alerts(series.values), series.labels


def tree_scores(series: Labelled) -> Array:
    """Run River's HalfSpaceTrees at its defaults, on the scaled value and its last change."""
    from river import anomaly, preprocessing

    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
    scores, known = np.zeros(len(series.values)), np.flatnonzero(np.isfinite(series.values))
    values = series.values[known]
    for at, value, change in zip(known, values, np.diff(values, prepend=values[0]), strict=True):
        features = {"value": float(value), "change": float(change)}
        scores[at] = model.score_one(features)
        model.learn_one(features)
    return scores


def quality(name: str, judged: list[Judged]) -> float:
    if name == "nab":
        return nab_score(judged)
    scores = [score_events(*map(_scored, pair)) for pair in judged]
    return EventScore(*np.sum(scores, axis=0)).f1


def normal_time_on(judged: list[Judged]) -> float:
    return float(np.mean(np.concatenate([_scored(on)[~_scored(real)] for on, real in judged])))


def _scored(flags: Flags) -> Flags:
    return flags[unscored(len(flags)) :]


def detectors(
    sets: dict[str, list[Labelled]],
) -> Iterator[tuple[str, Callable[[Labelled], Judged]]]:
    yield "Ours", ours
    yield "Z-score above 6", z_score
    scores = {each.name: tree_scores(each) for found in sets.values() for each in found}

    def trees(limit: float) -> Callable[[Labelled], Judged]:
        return lambda series: (scores[series.name] > limit, series.labels)

    def merit(limit: float) -> float:
        return sum(
            quality(name, [trees(limit)(each) for each in found if not each.kept_apart])
            / (100 if name == "nab" else 1)
            for name, found in sets.items()
        )

    best = max(TREE_LIMITS, key=merit)
    yield f"HalfSpaceTrees above {best}", trees(best)


def labelled_rows(sets: dict[str, list[Labelled]]) -> Iterator[list[str]]:
    for detector, judge in detectors(sets):
        judged = {name: [(s.kept_apart, judge(s)) for s in found] for name, found in sets.items()}
        for half, wanted in HALVES.items():
            parts = {name: [j for apart, j in judged[name] if apart in wanted] for name in sets}
            scores = [f"{quality(n, part):.{1 if n == 'nab' else 2}f}" for n, part in parts.items()]
            shares = ", ".join(f"{normal_time_on(part):.1%}" for part in parts.values())
            yield [detector, half, *scores, shares]


def faults_caught(series: Labelled) -> dict[float, list[bool]]:
    """Halve and double each daily peak after the second week, each in a copy of the model."""
    values, labels = series.on_grid(60)
    usual = np.nanmedian(values[: len(values) // DAY * DAY].reshape(-1, DAY), axis=0)
    peak = int(np.convolve(np.r_[usual, usual[: FAULT - 1]], np.ones(FAULT), "valid").argmax())
    caught: dict[float, list[bool]] = {0.5: [], 2: []}
    denoiser, learnt = SeriesDenoiser(step=60), 0
    for start in range(FIRST_FAULT_DAY * DAY + peak, len(values) - FAULT, DAY):
        denoiser.update(values[learnt:start])
        learnt, fault = start, values[start : start + FAULT]
        if labels[start - CLEAR_OF_LABELS : start + CLEAR_OF_LABELS].any() or np.isnan(fault).any():
            continue
        for factor, found in caught.items():
            alert = SeriesDenoiser.restore(denoiser.snapshot()).update(factor * fault).alert
            found.append(bool(alert[RAISED_WITHIN - 1 : STILL_ON + 1].all()))
    return caught


def fault_rows(web: list[Labelled]) -> Iterator[list[str]]:
    caught = [(series.kept_apart, faults_caught(series)) for series in web]
    for half, wanted in HALVES.items():
        halved, doubled = (
            [each for apart, found in caught if apart in wanted for each in found[factor]]
            for factor in (0.5, 2)
        )
        counts = [f"{sum(found)} of {len(found)}" for found in (halved, doubled)]
        yield [half, *counts, f"{np.mean(halved + doubled):.0%}"]


def main() -> None:
    sets = {name: labelled_set(name) for name in SETS}
    print_table(
        "Half an hour at the daily peak: raised within 5 minutes, and on until 25 (target 90%)",
        ("Series", "Halved", "Doubled", "Both"),
        fault_rows(sets["web"]),
    )
    print_table(
        "Labelled incidents (targets 65, 0.52 and 0.82, and on for under 2% of normal time)",
        ("Detector", "Series", "NAB", "Cloud F1", "Web F1", "Normal time on: NAB, cloud, web"),
        labelled_rows(sets),
    )


if __name__ == "__main__":
    main()
