"""What a release is asked to learn before it saves, and what follows.

A fixture keeps its own copy of what follows, so a change here affects only later recordings.
"""

from dataclasses import dataclass, field

import numpy as np

from tests.release.results import plain

BLAS_TOLERANCE = 1e-6
"""The default models add in a fixed order, and are compared bit for bit. The others call BLAS,
whose last digits depend on the processor and on NumPy's build."""

WINDOWED_METHODS = ("ssa", "cadzow", "cadzow-alpha", "cadzow-chat", "oap", "smm")


@dataclass(frozen=True)
class ModelCase:
    """A Python class, with calls of the form `[method, arguments by name]`."""

    model: str
    settings: dict
    before: list
    after: list
    tolerance: float = 0


@dataclass(frozen=True)
class JobCase:
    """A command, with options as in a TOML file, and input records."""

    job: str
    options: dict
    before: list = field(repr=False)
    after: list = field(repr=False)
    tolerance: float = 0


def waves(count, channels=1):
    random, time = np.random.default_rng(0), np.arange(count)[:, None]
    clean = np.sin(time / [3.1, 7.3]) @ random.normal(size=(2, channels)) + 20
    return (clean + random.normal(0, 0.2, clean.shape)).round(3)


def turning(count):
    parts = waves(count, 2)
    return parts[:, 0] + 1j * parts[:, 1]


def rough(count):
    """Return a season of 24 with a regular peak, spikes, missing values and a lasting step."""
    random, time = np.random.default_rng(1), np.arange(count)
    values = 3 * (time % 24 < 9) + 6 * (time % 48 == 5) + random.normal(0, 0.2, count)
    values += 9 * (random.random(count) < 0.02) + 5 * (time > 0.6 * count)
    return np.where(random.random(count) < 0.05, np.nan, values).round(3)


def ratings(count, parts=1, size=(14, 20)):
    """Return rows, columns, and values of shape (count, parts)."""
    random = np.random.default_rng(2)
    rows, cols = (random.integers(most, size=count) for most in size)
    liking = 3 + 1.5 * np.sin(rows[:, None] / 2 + np.arange(parts)) * np.cos(cols[:, None] / 2)
    values = np.clip(np.round(2 * random.normal(liking, 0.3)) / 2, 1, 5)
    values[:, 1:][random.random((count, parts - 1)) < 0.2] = np.nan
    return rows, cols, values


def model_cases():
    small, line = {"window": 64}, waves(1000)[:, 0]
    spiked = line.copy()
    spiked[299] += 9
    weights = np.random.default_rng(3).choice([0, 0.5, 1, 4], 1000)
    late = [["amend", {"age": age, "value": 3.0}] for age in (0, 2, 30)]
    yield "denoiser-default", _denoiser({}, line, 700)
    for count in (0, 3, 40):
        yield f"denoiser-after-{count}", _denoiser({}, line, count)
    yield "denoiser-delay", _denoiser({**small, "delay": 8}, line)
    yield "denoiser-rank", _denoiser({**small, "lag": 40, "rank": 4}, line)
    yield "denoiser-half-life", _denoiser({**small, "half_life": 100}, line)
    yield "denoiser-weights", _denoiser(small, line, weights=weights)
    yield "denoiser-joint", _denoiser({**small, "delay": 2}, waves(500, 3))
    yield "denoiser-complex", _denoiser(small, turning(500))
    yield "denoiser-at-an-outlier", _denoiser(small, spiked)
    yield "denoiser-rough", _denoiser({"window": 128, "delay": 4}, rough(1100), 900, also=late)

    removals = [
        ["retract", {"rows": ["u1", "u2", "u3"], "cols": ["m1", "m2", "m3"]}],
        ["delete", {"rows": ["u4"], "cols": ["m5"]}],
    ]
    caps = {"max_rows": 10, "max_cols": 15, "max_entries": 60}
    yield "completer-default", _completer({})
    yield "completer-after-0", _completer({"rank": 2}, count=0)
    yield "completer-clicks", _completer({"rank": 2}, "clicks")
    yield "completer-criteria", _completer({"rank": 2}, "criteria")
    yield "completer-quaternions", _completer({"rank": 2}, "quaternions")
    yield "completer-ordered", _completer({"rank": 2, "ordered": True}, "criteria")
    yield "completer-hermitian", _completer({"rank": 2, "method": "hermitian"})
    yield "completer-half-life", _completer({"rank": 2, "half_life": 100, "seed": 7})
    yield "completer-deletions", _completer({"rank": 2}, also=removals)
    yield "completer-capped", _completer({"rank": 2, **caps})
    yield "completer-balanced", _completer({"rank": 2, "method": "balanced"})
    # The start comes before the snapshot: the phases of its singular vectors depend on the BLAS.
    yield "completer-spectral-start", _completer({"rank": 2, "spectral_start": 200})


def _denoiser(settings, values, count=300, weights=None, also=()):
    def update(part):
        given = {"values": values[part], "weights": None if weights is None else weights[part]}
        return ["update", plain(given)]

    questions = [["forecast", {"horizon": 12}], ["history", {}]]
    after = [*questions, update(slice(count, count + 200)), *also, *questions]
    return ModelCase("SeriesDenoiser", settings, [update(slice(count)), *also], after)


def _completer(settings, kind="ratings", count=300, also=()):
    rows, cols, values = ratings(count + 150, {"criteria": 3, "quaternions": 4}.get(kind, 1))
    rows, cols = rows.tolist(), cols.tolist()
    if not settings.get("ordered"):
        rows = [f"u{row}" for row in rows]
        cols = [f"{'u' if settings.get('method') == 'hermitian' else 'm'}{col}" for col in cols]
    values = plain(values[:, 0] if kind == "ratings" else values)
    if kind == "quaternions":
        values = [dict(zip("wxyz", parts, strict=True)) for parts in values]

    def update(part):
        given = None if kind == "clicks" else values[part]
        return ["update", {"rows": rows[part], "cols": cols[part], "values": given}]

    questions = [
        ["predict", {"rows": rows[:20], "cols": cols[20:40]}],
        ["recommend", {"row": rows[0], "n": 5}],
        ["similar", {"col": cols[0], "n": 5}],
        ["knows", {"row": "u4"}],
    ]
    after = [*questions, update(slice(count, None)), *also, *questions]
    before = [update(slice(count)), *also]
    return ModelCase("MatrixCompleter", settings, before, after, _tolerance(settings))


def job_cases():
    small = {"window": 64}
    two, joint = _samples(waves(240, 2)), _channels(waves(240, 3))
    yield "denoise-default", _job("denoise", {}, _samples(waves(680)))
    yield "denoise-young", _job("denoise", small, _staggered(waves(100, 3), (0, 37, 40)), 180)
    yield "denoise-delay", _job("denoise", {**small, "delay": 8}, two)
    yield "denoise-horizon", _job("denoise", {**small, "horizon": 3}, two)
    yield "denoise-rank", _job("denoise", {**small, "rank": 4, "lag": 20, "step": "1m"}, two)
    yield "denoise-half-life", _job("denoise", {**small, "half-life": 100, "expire": "1h"}, two)
    yield "denoise-channels", _job("denoise", small, joint, 40)
    yield "denoise-joint", _job("denoise", {**small, "joint": True}, joint, 40)
    yield "denoise-complex", _job("denoise", small, _samples(turning(280)[:, None]))
    yield "denoise-untimed", _job("denoise", small, [{"value": x} for x in waves(280)[:, 0]])
    yield "denoise-rough", _job("denoise", {"window": 128}, _disordered(rough(700)))
    for method in WINDOWED_METHODS:
        yield f"denoise-{method}", _job("denoise", {**small, "method": method, "rank": 5}, two)
    options = {**small, "method": "ssa", "delay": 4, "horizon": 2}
    yield "denoise-ssa-delay", _job("denoise", options, two)
    yield "denoise-rpca", _job("denoise", {**small, "method": "rpca"}, _channels(waves(150, 6)), 30)

    small, stars = {"rank": 2}, _entries(ratings(380))
    clicks = [{"row": entry["row"], "col": entry["col"]} for entry in stars]
    shops = [{**entry, "model": f"shop-{n % 3}"} for n, entry in enumerate(stars)]
    pixels = _entries(ratings(380, 3), "", "")
    square = _entries(ratings(380), "u", "u")
    yield "complete-default", _job("complete", {}, stars)
    yield "complete-top", _job("complete", {**small, "top": 3}, stars)
    yield "complete-models", _job("complete", {**small, "half-life": 100}, shops)
    yield "complete-clicks", _job("complete", small, clicks)
    yield "complete-criteria", _job("complete", small, _entries(ratings(380, 3)))
    yield "complete-ordered", _job("complete", {**small, "ordered": True}, pixels)
    yield "complete-hermitian", _job("complete", {**small, "method": "hermitian"}, square)
    yield "complete-balanced", _job("complete", {**small, "method": "balanced"}, stars)
    yield "complete-deletions", _job("complete", small, _with_removals(stars))


def _job(job, options, records, following=80):
    records = plain(records)
    return JobCase(job, options, records[:-following], records[-following:], _tolerance(options))


def _tolerance(settings):
    uses_blas = settings.get("method", "hermitian") != "hermitian" or "spectral_start" in settings
    return BLAS_TOLERANCE if uses_blas else 0


def _time(step):
    return 1_700_000_000 + 60 * step


def _known(value):
    return None if np.isnan(value) else value


def _samples(table):
    return [
        {"key": f"pump-{key}", "time": _time(step), "value": value}
        for (step, key), value in np.ndenumerate(table)
    ]


def _staggered(table, starts):
    """Return series that begin at different steps."""
    begun = {f"pump-{key}": _time(start) for key, start in enumerate(starts)}
    return [sample for sample in _samples(table) if sample["time"] >= begun[sample["key"]]]


def _channels(table):
    return [
        {"key": "pump", "time": _time(step), **dict(zip("abcdef", row, strict=False))}
        for step, row in enumerate(table)
    ]


def _disordered(values):
    """Return weighted samples with dates for times, among them gaps, repeats and late ones."""
    steps = [step for step in range(len(values)) if step % 41 > 2]
    for index in range(30, len(steps), 30):
        steps[index - 3], steps[index] = steps[index], steps[index - 3]
        steps[index - 10] = steps[index - 11]
    return [
        {
            "key": "meter",
            "time": f"{np.datetime64(_time(step), 's')}+01:00",
            "value": _known(values[step]),
            "weight": 1 + step % 2,
        }
        for step in steps
    ]


def _entries(columns, row_prefix="u", col_prefix="m"):
    return [
        {
            "row": f"{row_prefix}{row}",
            "col": f"{col_prefix}{col}",
            "value": parts[0] if len(parts) == 1 else [_known(part) for part in parts],
        }
        for row, col, parts in zip(*columns, strict=True)
    ]


def _with_removals(entries):
    """Follow every 15th entry with a removal, or with a question."""
    mixed = []
    for number, entry in enumerate(entries):
        row, col = {"row": entry["row"]}, {"col": entry["col"]}
        extras = [
            {**row, **col, "op": "retract"},
            {**row, "op": "delete_row"},
            {**col, "op": "delete_col"},
            {**row, **col, "value": None},
        ]
        mixed += [entry] if number % 15 else [entry, extras[number // 15 % 4]]
    return mixed
