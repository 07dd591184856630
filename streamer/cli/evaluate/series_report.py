"""Runs `lowrank evaluate denoise`, and prints what came of it."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamer.cli.evaluate.alternatives import OURS
from streamer.cli.evaluate.errors import Errors, errors_of
from streamer.cli.evaluate.incidents import EventScore, match_events, runs, score_events
from streamer.cli.evaluate.naive import Z_LIMIT, z_score_alerts
from streamer.cli.evaluate.reading import Recording
from streamer.cli.evaluate.samples import Replay, Replayed, replay, unscored
from streamer.cli.evaluate.settings import EvaluateSeriesSettings
from streamer.cli.evaluate.tables import figure, table
from streamer.errors import UserError
from streamer.events import Samples, series_name
from streamer.formats.fields.labels import LABEL_CHANNEL
from streamer.formats.fields.times import is_digit_date, looks_like_epoch
from streamer.formats.output.stamps import stamp_like
from streamer.formats.settings import NO_COLUMN, FormatSettings
from streamer.jobs.catalog import Recipe
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.quoting import printable, quoted

log = logging.getLogger(__name__)

Flags = NDArray[np.bool_]
Scores = dict[str, EventScore]


def evaluate_samples(
    inputs: list[str],
    model: DenoiseSettings,
    formats: FormatSettings,
    settings: EvaluateSeriesSettings,
) -> None:
    formats = replace(formats, missing=model.missing, label_column=settings.label_column)
    recording = Recording(inputs, Samples, Recipe(model), formats, "sample")
    samples, labels, is_labelled = _without_labels(recording.events)
    if not is_labelled and settings.label_column not in (None, NO_COLUMN):
        raise UserError(f"--label-column {quoted(settings.label_column)} is in no record")
    names, found = _longest(samples, settings.series), Replay()
    for positions in _by_key(samples, names, model.joint or model.method == "rpca"):
        replay(samples.take(positions), labels[positions], model, settings.forecasts, found)
    recording.log_replay(found.rejections, found.notes)
    blocks, scores = [], []
    for name in filter(found.series.__contains__, names):
        series = found.series[name]
        if (errors := errors_of(series, model.wrap))[0] is None:
            log.warning("%s has too few values to score", quoted(name))
            continue
        lines = [_heading(name, series), *_about_errors(*errors)]
        lines += _about_alerts(series, is_labelled, settings.alerts)
        if is_labelled:
            scores.append(_scores(series))
            lines += [*_about_events(scores[-1]), *_missed(series, settings.alerts)]
        blocks.append("\n".join(lines))
    if not blocks:
        raise UserError(f"{recording.name} has no series that is long enough to score")
    if len(scores) > 1:
        sums = {way: EventScore(*np.sum([s[way] for s in scores], axis=0)) for way in scores[0]}
        blocks.append("\n".join([f"All {len(scores):,} series", *_about_events(sums)]))
    print("\n\n".join(blocks))


def _without_labels(read: Samples) -> tuple[Samples, Flags, bool]:
    """Return the samples, the label of each one's row, and whether any row had a label."""
    is_label = np.array([channel == LABEL_CHANNEL for channel in read.channels])
    last = np.maximum.accumulate(np.where(is_label, np.arange(len(read)), 0))
    labels = is_label[last] & (read.origins[last] == read.origins) & (read.values[last] > 0)
    kept = np.flatnonzero(~is_label)
    if 2 * labels[kept].sum() > len(kept):
        log.warning("most rows are labelled as incidents; a normal row has 0, false or no label")
    return read.take(kept), labels[kept], bool(is_label.any())


def _longest(samples: Samples, most: int) -> list[str]:
    sizes = Counter(map(series_name, samples.keys, samples.channels))
    if len(sizes) > most:
        log.warning("of %d series, the %d longest are scored; --series sets that", len(sizes), most)
    return list(filter(dict(sizes.most_common(most)).__contains__, sizes))


def _by_key(samples: Samples, names: list[str], joint: bool) -> Iterator[list[int]]:
    """Yield, for each key, the positions of the samples that its scored series learn from."""
    wanted, groups = set(names), defaultdict(list)
    is_wanted = [name in wanted for name in map(series_name, samples.keys, samples.channels)]
    for at, key in enumerate(samples.keys):
        if joint or is_wanted[at]:
            groups[key].append(at)
    return (group for group in groups.values() if any(is_wanted[at] for at in group))


def _heading(name: str, series: Replayed) -> str:
    count = len(series.rows)
    return f"{quoted(name)}: {count:,} samples, scored after the first {unscored(count):,}\n"


def _about_errors(next_sample: Errors | None, ahead: Errors | None) -> Iterator[str]:
    columns = [each for each in (next_sample, ahead) if each]
    ways = dict.fromkeys(way for each in columns for way in each.mean_absolute)
    rows = [[w, *(figure(each.mean_absolute.get(w, np.nan)) for each in columns)] for w in ways]
    rows.append(["Inside lowrank's 95% band", *(f"{each.coverage:.1%}" for each in columns)])
    rows.append(["Values compared", *(f"{each.values:,}" for each in columns)])
    header = ["Mean absolute error", "Next sample"]
    return table([*header, f"1 to {ahead.horizon:,} ahead"] if ahead else header, rows, 18)


def _about_alerts(series: Replayed, is_labelled: bool, most: int) -> Iterator[str]:
    if not (spans := runs(series.alerts)):
        yield "\n  No alert"
        return
    share = np.mean(series.alerts)
    yield f"\n  {len(spans):,} alert{'s' * (len(spans) > 1)}, on for {share:.1%} of the samples"
    verdicts, anomalies = _verdicts(series), np.nan_to_num(np.array(series.rows)[:, -1])
    for first, last in spans[:most]:
        notes = [f"anomaly up to {anomalies[first : last + 1].max():.1f}"]
        notes += ["still on"] * (last == len(series.alerts) - 1)
        notes += [verdicts.get(last, "not scored")] * is_labelled
        yield f"    {_span(series, first, last)}   {', '.join(notes)}"
    if len(spans) > most:
        yield f"    and {len(spans) - most:,} more; --alerts sets how many are listed"


def _verdicts(series: Replayed) -> dict[int, str]:
    """Say of each scored alert, by its last sample, whether it was true."""
    alerts, labels = _scored(series.alerts), _scored(series.labels)
    pairs = zip(runs(alerts), match_events(alerts, labels)[1], strict=True)
    return {last: "labelled" if is_true else "false" for (_, last), is_true in pairs}


def _scores(series: Replayed) -> Scores:
    labels, simple = _scored(series.labels), z_score_alerts(np.array(series.rows)[:, 1])
    return {
        OURS: score_events(_scored(series.alerts), labels),
        f"Z-score above {Z_LIMIT}": score_events(_scored(simple), labels),
    }


def _about_events(scores: Scores) -> Iterator[str]:
    yield ""
    rows = [
        [way, *(f"{count:,}" for count in score), f"{score.f1:.2f}" if any(score) else "-"]
        for way, score in scores.items()
    ]
    yield from table(("Labelled events", "Found", "Missed", "False alerts", "F1"), rows, 14)


def _missed(series: Replayed, most: int) -> Iterator[str]:
    labels = _scored(series.labels)
    pairs = zip(runs(labels), match_events(_scored(series.alerts), labels)[0], strict=True)
    if missed := [span for span, was_found in pairs if not was_found]:
        yield "\n  Missed by lowrank"
        yield from (f"    {_span(series, *span)}" for span in missed[:most])
        if len(missed) > most:
            yield f"    and {len(missed) - most:,} more"


def _scored(flags: list[bool] | Flags) -> Flags:
    scored = np.array(flags, bool)
    scored[: unscored(len(flags))] = False
    return scored


def _span(series: Replayed, first: int, last: int) -> str:
    return f"{_when(series, first)} to {_when(series, last)}"


def _when(series: Replayed, at: int) -> str:
    """Repeat a sample's stamp, unless it is a count since 1970, which nobody can read."""
    stamp = series.stamps[at]
    if looks_like_epoch(stamp) and not is_digit_date(str(stamp)):
        stamp = stamp_like("1970-01-01T00:00:00Z", series.rows[at][0])[0]
    return f"sample {at + 1:,}" if stamp is None else printable(str(stamp))
