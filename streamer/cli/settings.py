"""The settings of the commands, gathered from the layers that declare them."""

from dataclasses import dataclass

from streamer.formats.settings import FormatSettings
from streamer.jobs.kinds import JOB_KINDS
from streamer.options import option
from streamer.transports.schemes import transport_sections
from streamer.transports.spec import RunSettings
from streamer.web.settings import WebSettings


@dataclass(frozen=True)
class LogSettings:
    log_format: str = option("text", "How messages are written.", choices=("text", "json"))
    log_level: str = option(
        "info", "The least severe messages shown.", choices=("debug", "info", "warning", "error")
    )


@dataclass(frozen=True)
class DemoSettings:
    listen: str = option("127.0.0.1:0", "Serve the dashboard at HOST:PORT; port 0 is any free one.")
    kafka: str | None = option(None, "Send the streams through the Kafka broker at HOST:PORT.")
    duration: float | None = option(
        None,
        "Spread the streams over this many seconds, then end. When absent: a minute at a "
        "terminal, where the dashboard then stays up, and 10 seconds elsewhere.",
        minimum=0,
        maximum=86_400,
    )


PROCESS_SECTIONS: dict[str, type] = {"Serving": WebSettings, "Messages": LogSettings}
"""Settings that the jobs of one process share, by their heading in `--help`."""


def job_sections(kind: str) -> dict[str, type]:
    """Return the settings of one job, by their heading in `--help`."""
    own = {"Running": RunSettings, "Model": JOB_KINDS[kind].settings, "Formats": FormatSettings}
    return own | transport_sections()
