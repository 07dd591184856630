"""The subcommands. Each imports what it needs when it runs."""

from typing import Annotated, Any

import typer

from streamer.cli.evaluate.settings import EvaluateEntriesSettings, EvaluateSeriesSettings
from streamer.cli.flags import with_flags
from streamer.cli.logs import configure_logs
from streamer.cli.settings import LogSettings
from streamer.cli.values import build
from streamer.formats.settings import FormatSettings
from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.denoise.settings import DenoiseSettings

evaluate_app = typer.Typer(
    no_args_is_help=True, help="Replay your own data, and compare with simple alternatives."
)


Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE", help="Files, folders or quoted patterns; or -.", show_default=False
    ),
]


def _sections(own: type, model: type) -> dict[str, type]:
    return {"Evaluating": own, "Model": model, "Formats": FormatSettings, "Messages": LogSettings}


@evaluate_app.command()
@with_flags(_sections(EvaluateSeriesSettings, DenoiseSettings), "denoise")
def denoise(files: Files, **given: Any) -> None:
    """Score predictions, forecasts and alerts on a file of samples. Nothing is saved."""
    configure_logs(build(LogSettings, given))
    settings = build(EvaluateSeriesSettings, given)
    model = build(DenoiseSettings, given, "denoise")
    formats = build(FormatSettings, given, "denoise")
    from streamer.cli.evaluate.series_report import evaluate_samples

    evaluate_samples(files, model, formats, settings)


@evaluate_app.command()
@with_flags(_sections(EvaluateEntriesSettings, CompleteSettings), "complete")
def complete(files: Files, **given: Any) -> None:
    """Score lists and predicted values on a file of entries. Nothing is saved."""
    configure_logs(build(LogSettings, given))
    settings = build(EvaluateEntriesSettings, given)
    model = build(CompleteSettings, given, "complete")
    formats = build(FormatSettings, given, "complete")
    from streamer.cli.evaluate.report import evaluate_entries

    evaluate_entries(files, model, formats, settings.questions, settings.plot)
