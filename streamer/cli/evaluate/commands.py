"""The subcommands. Each imports what it needs when it runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from streamer.cli.flags import with_flags
from streamer.cli.logs import configure_logs
from streamer.cli.settings import LogSettings
from streamer.cli.values import build
from streamer.formats.settings import FormatSettings
from streamer.jobs.complete.settings import CompleteSettings
from streamer.options import option

evaluate_app = typer.Typer(
    no_args_is_help=True, help="Replay your own data, and compare with simple alternatives."
)


@dataclass(frozen=True)
class EvaluateSettings:
    plot: Path | None = option(None, "Draw the comparison in this PNG file.")
    questions: int = option(5000, "The most lists to ask for and score.", minimum=1)


_SECTIONS = {
    "Evaluating": EvaluateSettings,
    "Model": CompleteSettings,
    "Formats": FormatSettings,
    "Messages": LogSettings,
}


@evaluate_app.command()
@with_flags(_SECTIONS, "complete")
def complete(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A path, or -.", show_default=False)],
    **given: Any,
) -> None:
    """Score lists and predicted values on a file of entries. Nothing is saved."""
    configure_logs(build(LogSettings, given))
    settings = build(EvaluateSettings, given)
    model = build(CompleteSettings, given, "complete")
    formats = build(FormatSettings, given, "complete")
    from streamer.cli.evaluate.report import evaluate_entries

    evaluate_entries(file, model, formats, settings.questions, settings.plot)
