"""Reads the file for `lowrank evaluate complete`, and prints what came of it."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from streamer.cli.evaluate.entries import Evaluation, evaluate
from streamer.errors import UserError
from streamer.events import Entries
from streamer.formats.output.figures import require_matplotlib, save_figure
from streamer.formats.settings import FormatSettings
from streamer.jobs.catalog import Recipe
from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.job import Outcome
from streamer.monitor import Metrics, Monitor
from streamer.quoting import quoted
from streamer.transports.local.source import FileSource

log = logging.getLogger(__name__)


def evaluate_entries(
    path: str,
    settings: CompleteSettings,
    formats: FormatSettings,
    questions: int,
    plot: Path | None,
) -> None:
    if settings.batch:
        raise UserError("--batch fits a whole file at once, so it predicts nothing to evaluate")
    if "://" in path:
        raise UserError("give a file, or - for standard input; a stream has no end to score at")
    if plot:
        require_matplotlib()
        if not plot.parent.is_dir():
            raise UserError(f"cannot write to {plot}: there is no folder {plot.parent}")
        if plot.resolve() == Path(path).resolve():
            raise UserError(f"{path} is both read and written; name another plot")
    source = FileSource(path, Entries, formats, Recipe(settings).makes_lists)
    batches = list(source)
    monitor = Monitor("evaluate", Metrics())  # it logs rejections as a job does
    monitor.published(
        Outcome(rejections=[r for each in batches for r in each.rejections]), source.place
    )
    if not any(len(decoded.events) for decoded in batches):
        raise UserError(f"{source.name} has no entry to evaluate")
    entries = _of_largest_model(Entries.join([decoded.events for decoded in batches]))
    found = evaluate(entries, settings, questions)
    monitor.published(Outcome(rejections=found.rejections), source.place)
    for note in (*source.notes(), *found.notes):
        log.info("%s", note)
    if monitor.rejected:
        log.warning("%s records were rejected, and are not scored", f"{monitor.rejected.total():,}")
    if not found.asked_at and not found.errors:
        advice = "; each repeats an earlier one, so give --include-seen" * bool(found.repeats)
        raise UserError(f"{source.name} has no entry to score after its first fifth{advice}")
    print("\n".join([*_about_lists(found), *_about_values(found)]).strip())
    if plot:
        from streamer.cli.evaluate.plot import draw

        save_figure(draw(found, Path(source.name).name), plot)


def _of_largest_model(entries: Entries) -> Entries:
    if len(sizes := Counter(entries.keys)) == 1:
        return entries
    [(name, size)] = sizes.most_common(1)
    log.warning(
        "of %d models, only the largest is scored: %s, with %d entries",
        len(sizes),
        quoted(name),
        size,
    )
    return entries.take([at for at, key in enumerate(entries.keys) if key == name])


def _about_lists(found: Evaluation) -> Iterator[str]:
    if not (count := len(found.asked_at)):
        return
    yield f"The next liked column in the top {found.top}, asked for before {count:,} entries\n"
    rows = []
    for name, lists in found.lists.items():
        rate = lists.hits().mean()
        margin = 2 * np.sqrt(rate * (1 - rate) / count)
        coverage = len(lists.listed) / found.width
        rows.append(
            (name, f"{rate:.3f}", f"{margin:.3f}", f"{lists.ndcg():.3f}", f"{coverage:.1%}")
        )
    yield from _table(("", "Hit rate", "+/-", "NDCG", "Coverage"), rows)
    if found.repeats:
        yield f"\n{found.repeats:,} more were repeats; --include-seen scores those too."


def _about_values(found: Evaluation) -> Iterator[str]:
    if found.errors:
        yield f"\nThe next value, predicted before {len(found.valued_at):,} entries\n"
        rows = [
            (name, f"{np.sqrt(np.mean(e**2)):#.4g}".rstrip(".")) for name, e in found.errors.items()
        ]
        yield from _table(("", "RMSE"), rows)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    for name, *cells in (header, *rows):
        yield f"  {name:<26}" + "".join(f"{cell:>10}" for cell in cells)
