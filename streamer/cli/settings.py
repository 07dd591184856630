"""Everything that a user can say about a job, gathered from the layers that use it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from streamer.cli.values import build
from streamer.formats.settings import FormatSettings
from streamer.jobs.complete.settings import CompleteSettings
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.options import option
from streamer.transports.kafka.settings import ConnectionSettings, KafkaSettings
from streamer.transports.prometheus.settings import PrometheusSettings
from streamer.web.settings import WebSettings


@dataclass(frozen=True)
class RunSettings:
    output: str = option(
        "-", "Where results go: a path (.csv gives CSV), -, or kafka://host:port/topic."
    )
    state: Path | None = option(None, "Keep the models in this folder and go on from them.")
    rejected: str | None = option(
        None, "Keep rejected records in this file or, with Kafka input, this topic."
    )
    until_end: bool = option(
        False, "Stop once all that Kafka or Prometheus held at the start is published."
    )
    keep_serving: bool = option(False, "With --listen, go on serving after the input has ended.")
    plot: Path | None = option(None, "Draw the results in this PNG file.", job="denoise")
    name: str | None = option(
        None, "The job's name in metrics and routes; the command's if absent."
    )


@dataclass(frozen=True)
class LogSettings:
    log_format: str = option("text", "How messages are written.", choices=("text", "json"))
    log_level: str = option(
        "info", "The least severe messages shown.", choices=("debug", "info", "warning", "error")
    )


MODEL_SETTINGS: dict[str, type[DenoiseSettings | CompleteSettings]] = {
    "denoise": DenoiseSettings,
    "complete": CompleteSettings,
}

PROCESS_SECTIONS: dict[str, type] = {"Serving": WebSettings, "Messages": LogSettings}
"""Settings that the jobs of one process share, by their heading in `--help`."""


def job_sections(kind: str) -> dict[str, type]:
    """Return the settings of one job, by their heading in `--help`."""
    return {
        "Running": RunSettings,
        "Model": MODEL_SETTINGS[kind],
        "Formats": FormatSettings,
        "Kafka": KafkaSettings,
        "Kafka connection": ConnectionSettings,
        "Prometheus": PrometheusSettings,
    }


@dataclass(frozen=True)
class JobSpec:
    """One job. Without an input, it takes posted events."""

    input: str | None
    model: DenoiseSettings | CompleteSettings
    run: RunSettings = field(default_factory=RunSettings)
    formats: FormatSettings = field(default_factory=FormatSettings)
    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    connection: ConnectionSettings = field(default_factory=ConnectionSettings)
    prometheus: PrometheusSettings = field(default_factory=PrometheusSettings)

    @property
    def kind(self) -> str:
        return "denoise" if isinstance(self.model, DenoiseSettings) else "complete"

    @property
    def name(self) -> str:
        return self.run.name or self.kind

    @classmethod
    def build(cls, kind: str, input: str | None, given: Mapping[str, Any]) -> Self:
        """Take each setting from `given`, else from the environment, else its default."""
        return cls(
            input,
            build(MODEL_SETTINGS[kind], given, kind),
            build(RunSettings, given, kind),
            build(FormatSettings, given, kind),
            build(KafkaSettings, given, kind),
            build(ConnectionSettings, given, kind),
            build(PrometheusSettings, given, kind),
        )
