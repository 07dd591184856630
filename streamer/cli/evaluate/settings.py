"""The options of the subcommands, beside those of the model and the formats."""

from dataclasses import dataclass
from pathlib import Path

from streamer.options import option


@dataclass(frozen=True)
class EvaluateEntriesSettings:
    plot: Path | None = option(None, "Draw the comparison in this PNG file.")
    questions: int = option(5000, "The most lists to ask for and score.", minimum=1)


@dataclass(frozen=True)
class EvaluateSeriesSettings:
    label_column: str | None = option(
        None, "Column that marks known incidents, or none. Found by its name when absent."
    )
    forecasts: int = option(100, "The most forecasts to score for each series.", minimum=1)
    series: int = option(20, "The most series to score; the longest are taken.", minimum=1)
    alerts: int = option(20, "The most alerts to list for each series.", minimum=0)
