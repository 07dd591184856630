"""How well the denoiser's defaults estimate, fill, flag and forecast."""

import json
from collections.abc import Iterable, Iterator
from statistics import geometric_mean

import numpy as np
from numpy.typing import NDArray

from benchmarks import denoise_peers as peers
from benchmarks import signals
from benchmarks.data import data_file
from benchmarks.report import Figure, print_figures, print_table
from benchmarks.signals import NOISE, Array, rmse
from solvers import SeriesDenoiser

SETTLED = 600
"""Errors count from this sample."""
DELAY = 16


class WithoutPmap(SeriesDenoiser):
    """The same estimator, whose low-rank fit is never more than the window's mean."""

    _most_chosen_rank = 0


def with_noise(clean: Array, deviation: float | Array, seed: int = 0) -> Array:
    return clean + deviation * np.random.default_rng(seed).normal(size=clean.shape)


def error(estimate: Array, clean: Array) -> float:
    return rmse((estimate - clean)[SETTLED:])


def least_error(estimates: Iterable[Array], clean: Array) -> float:
    return min(error(estimate, clean) for estimate in estimates)


def denoising_set() -> Iterator[Figure]:
    rows = {}
    for seed, (name, (clean, deviation)) in enumerate(signals.denoising_set().items()):
        noisy = with_noise(clean, deviation, seed)
        step = signals.STEPS.get(name)
        result = SeriesDenoiser(delay=DELAY, step=step).update(noisy)
        average = least_error(peers.exponential_averages(noisy), clean)
        rows[name] = (
            error(result.estimate, clean) / average,
            error(SeriesDenoiser().update(noisy).estimate, clean) / average,
            error(WithoutPmap(step=step).update(noisy).estimate, clean) / average,
            least_error(peers.kalman_trends(noisy), clean) / average,
            least_error(peers.trailing_savitzky_golay(noisy), clean) / average,
            error(result.delayed[DELAY:], clean[:-DELAY]) / average,
            float(np.mean(((result.lower <= noisy) & (noisy <= result.upper))[SETTLED:])),
        )
    live, *_, covered = columns = list(zip(*rows.values(), strict=True))
    means = rows["geometric mean"] = tuple(map(geometric_mean, columns))  # type: ignore[assignment]
    print_table(
        "The denoising set: RMSE over that of the best exponential average",
        (
            "Series",
            "Ours",
            "No step",
            "Without pMAP",
            "Kalman",
            "Savitzky-Golay",
            "Delay 16",
            "In band",
        ),
        ((name, *(f"{x:.3f}" for x in row[:-1]), f"{row[-1]:.1%}") for name, row in rows.items()),
    )
    gain = 1 - means[5] / means[0]
    yield Figure("Denoising set, mean", f"{means[0]:.3f}", "", "≤ 0.81", means[0] <= 0.81)
    yield Figure("Denoising set, worst series", f"{max(live):.3f}", "", "≤ 1.02", max(live) <= 1.02)
    yield Figure("Error saved by `--delay 16`", f"{gain:.1%}", "", "≥ 15%", gain >= 0.15)
    yield Figure(
        "Next values inside the 95% band",
        f"{min(covered):.1%} to {max(covered):.1%}",
        target="92% to 98%",
        met=min(covered) >= 0.92 and max(covered) <= 0.98,
    )


def sinusoids() -> Iterator[Figure]:
    clean = signals.three_sinusoids(20_000)
    noisy, random = with_noise(clean, NOISE), np.random.default_rng(1)
    plain = error(SeriesDenoiser().update(noisy).estimate, clean) / NOISE
    average = least_error(peers.exponential_averages(noisy), clean) / NOISE
    without = error(WithoutPmap().update(noisy).estimate, clean) / NOISE
    beside = f"without pMAP {without:.3f}, best average {average:.3f}"
    yield Figure("Sinusoids, error over noise", f"{plain:.3f}", beside, "≤ 0.36", plain <= 0.36)

    missing = random.random(len(clean)) < 0.3
    estimate = SeriesDenoiser().update(np.where(missing, np.nan, noisy)).estimate
    filled = rmse((estimate - clean)[SETTLED:][missing[SETTLED:]]) / NOISE
    yield Figure("With 30% missing, at those", f"{filled:.3f}", "", "≤ 0.5", filled <= 0.5)

    spiked = random.random(len(clean)) < 0.01
    spikes = 10 * NOISE * spiked * random.choice([-1, 1], len(clean))
    result = SeriesDenoiser().update(noisy + spikes)
    flagged, spiked = result.outlier[SETTLED:], spiked[SETTLED:]
    for name, share in (("precision", spiked[flagged].mean()), ("recall", flagged[spiked].mean())):
        yield Figure(f"With 1% spikes, {name}", f"{share:.3f}", "", "≥ 0.95", share >= 0.95)
    rise = error(result.estimate, clean) / NOISE / plain - 1
    yield Figure("With 1% spikes, rise in error", f"{rise:.1%}", "", "≤ 10%", rise <= 0.1)


def joint_channels() -> Iterator[Figure]:
    for name, clean in signals.channel_sets().items():
        clean = clean / clean.std(axis=0)
        noisy = with_noise(clean, NOISE)
        apart = np.column_stack([SeriesDenoiser().update(column).estimate for column in noisy.T])
        ratio = error(SeriesDenoiser().update(noisy).estimate, clean) / error(apart, clean)
        target = ("< 1", ratio < 1) if name.startswith("mixed") else ("", None)
        yield Figure(f"`--joint` over separate channels, {name}", f"{ratio:.3f}", "", *target)


def other_series() -> Iterator[tuple[str, ...]]:
    """Series as recorded have no clean truth, so these are judged by predicting the next value."""
    for name, values in signals.other_series().items():
        step = signals.STEPS.get(name)
        result = SeriesDenoiser(step=step).update(values)
        averages = (average[:-1] for average in peers.exponential_averages(values))
        ratio = error(result.predicted[1:], values[1:]) / least_error(averages, values[1:])
        covered = ((result.lower <= values) & (values <= result.upper))[SETTLED:].mean()
        noisy = with_noise(values, NOISE * float(values.std()))
        average = least_error(peers.exponential_averages(noisy), values)
        denoised = error(SeriesDenoiser(step=step).update(noisy).estimate, values) / average
        flagged = result.outlier.mean()
        yield name, f"{ratio:.2f}", f"{covered:.1%}", f"{flagged:.1%}", f"{denoised:.2f}"


def forecasts() -> Iterator[tuple[str, ...]]:
    recorded = signals.denoising_set()
    for name, horizon, season, window in (
        ("taxi", 48, 48, None),
        ("taxi", 48, 336, None),
        ("taxi", 48, 336, 2048),
        ("tide", 25, 25, None),
        ("CO2", 52, 52, None),
    ):
        values, step = recorded[name][0], signals.STEPS[name]
        denoiser, plain = SeriesDenoiser(window, step=step), WithoutPmap(window, step=step)
        ours, without, naive, covered, learnt = [], [], [], [], 0
        for origin in range(SETTLED, len(values) - horizon, 13):
            denoiser.update(values[learnt:origin])
            plain.update(values[learnt:origin])
            ahead, truth, learnt = denoiser.forecast(horizon), values[origin:][:horizon], origin
            ours.append(ahead.value - truth)
            without.append(plain.forecast(horizon).value - truth)
            naive.append(values[origin - season :][:horizon] - truth)
            covered.append((ahead.lower <= truth) & (truth <= ahead.upper))
        errors = (f"{rmse(np.array(each)):.4g}" for each in (ours, without, naive))
        label = f"{name}, `--window {window}`" if window else name
        yield label, str(horizon), str(season), *errors, f"{np.mean(covered):.1%}"


def alarms(flags: NDArray[np.bool_], windows: list[NDArray[np.bool_]]) -> tuple[int, int]:
    """Count the windows with a flag, and the runs of flags that start outside every window."""
    flags = flags & (np.arange(len(flags)) >= min(0.15 * len(flags), 750))  # NAB's probation
    starts = flags & ~np.roll(flags, 1)
    return sum(bool(flags[w].any()) for w in windows), int((starts & ~np.any(windows, 0)).sum())


def anomalies() -> Iterator[tuple[str, ...]]:
    labels = json.loads(data_file("nab/combined_windows.json").read_text())
    counts: dict[str, list[tuple[int, int]]] = {}
    total = 0
    for path in sorted(data_file("nab").glob("*/*.csv")):
        name = f"{path.parent.name}/{path.name}"
        times = np.loadtxt(path, "datetime64[s]", delimiter=",", skiprows=1, usecols=0)
        values = signals.columns(f"nab/{name}", 1)
        windows = [
            (np.datetime64(start) <= times) & (times <= np.datetime64(end))
            for start, end in labels[name]
        ]
        total += len(windows)
        denoiser = SeriesDenoiser(step=float(np.median(np.diff(times).astype(float))))
        result, z = denoiser.update(values, times=times), peers.rolling_z_scores(values, 512)
        detectors = {
            "Ours, `alert`": result.alert,
            "Ours, `outlier`": result.outlier,
            "Ours, `score` above 8": result.score > 8,
        }
        detectors |= {f"Rolling z-score above {limit}": z > limit for limit in (3, 4, 5)}
        for detector, flags in detectors.items():
            counts.setdefault(detector, []).append(alarms(flags, windows))
    for detector, each in counts.items():
        found, false = np.sum(each, axis=0)
        yield detector, f"{found} of {total}", str(false)


def main() -> None:
    print_figures("Denoiser accuracy", [*denoising_set(), *sinusoids(), *joint_channels()])
    print_table(
        "Other series: RMSE over that of the best exponential average",
        ("Series", "Next value", "In band", "Flagged", "Added noise"),
        other_series(),
    )
    print_table(
        "Forecasts: RMSE over all steps",
        ("Series", "Horizon", "Season", "Ours", "Without pMAP", "Seasonal naive", "In band"),
        forecasts(),
    )
    print_table("NAB anomalies", ("Detector", "Windows found", "False alarms"), anomalies())


if __name__ == "__main__":
    main()
