"""Everything that the user has said about one job."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from streamer.formats.settings import FormatSettings
from streamer.options import option

if TYPE_CHECKING:
    from streamer.jobs.catalog import Recipe

Section = TypeVar("Section")


@dataclass(frozen=True)
class RunSettings:
    output: str = option(
        "-", "Where results go: a path (.jsonl, .csv, .parquet), -, or kafka://host:port/topic."
    )
    state: Path | None = option(None, "Keep the models in this folder and go on from them.")
    rejected: str | None = option(
        None, "Keep rejected records in this file or, with Kafka input, this topic."
    )
    until_end: bool = option(
        False, "Stop once all that Kafka or Prometheus held at the start is published."
    )
    check: bool = option(
        False, "Show how the first records would be read; learn and write nothing."
    )
    keep_serving: bool = option(False, "With --listen, go on serving after the input has ended.")
    plot: Path | None = option(None, "Draw the results in this PNG file.", only="denoise")
    name: str | None = option(
        None, "The job's name in metrics and routes; the command's if absent."
    )


@dataclass(frozen=True)
class JobSpec:
    """One job. Without an input, it takes posted events."""

    input: str | None
    recipe: "Recipe"
    run: RunSettings
    formats: FormatSettings = field(default_factory=FormatSettings)
    transport_settings: Sequence[object] = ()
    more_inputs: Sequence[str] = ()
    """Further files, folders or patterns, which are read after `input`."""

    @property
    def inputs(self) -> list[str]:
        return [] if self.input is None else [self.input, *self.more_inputs]

    @property
    def name(self) -> str:
        return self.run.name or self.recipe.kind

    def settings(self, section: type[Section]) -> Section:
        """Return the values of one of the transports' sections."""
        return next(each for each in self.transport_settings if isinstance(each, section))


def is_image(path: str | None) -> bool:
    return path is not None and "://" not in path and path.lower().endswith(".png")
