"""Runs `lowrank evaluate complete`, and prints what came of it."""

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streamer.cli.evaluate.entries import Evaluation, evaluate
from streamer.cli.evaluate.reading import Recording
from streamer.cli.evaluate.tables import figure, table
from streamer.errors import UserError
from streamer.events import Entries
from streamer.formats.output.figures import require_matplotlib, save_figure
from streamer.formats.settings import FormatSettings
from streamer.jobs.catalog import Recipe
from streamer.jobs.complete.settings import CompleteSettings
from streamer.quoting import quoted
from streamer.transports.local.paths import check_not_read

log = logging.getLogger(__name__)


def evaluate_entries(
    inputs: list[str],
    settings: CompleteSettings,
    formats: FormatSettings,
    questions: int,
    plot: Path | None,
) -> None:
    if plot:
        require_matplotlib()
        if not plot.parent.is_dir():
            raise UserError(f"cannot write to {plot}: there is no folder {plot.parent}")
        check_not_read(inputs, plot, "plot")
    recording = Recording(inputs, Entries, Recipe(settings), formats, "entry")
    found = evaluate(_of_largest_model(recording.events), settings, questions)
    recording.log_replay(found.rejections, found.notes)
    if not found.asked_at and not found.errors:
        advice = "; each repeats an earlier one, so give --include-seen" * bool(found.repeats)
        raise UserError(f"{recording.name} has no entry to score after its first fifth{advice}")
    print("\n".join([*_about_lists(found), *_about_values(found)]).strip())
    if plot:
        from streamer.cli.evaluate.plot import draw

        save_figure(draw(found, Path(recording.name).name), plot)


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
    yield from table(("", "Hit rate", "+/-", "NDCG", "Coverage"), rows)
    if found.repeats:
        yield f"\n{found.repeats:,} more were repeats; --include-seen scores those too."


def _about_values(found: Evaluation) -> Iterator[str]:
    if found.errors:
        yield f"\nThe next value, predicted before {len(found.valued_at):,} entries\n"
        rows = [(name, figure(np.sqrt(np.mean(e**2)))) for name, e in found.errors.items()]
        yield from table(("", "RMSE"), rows)
