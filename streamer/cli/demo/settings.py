"""The options of `lowrank demo`."""

from dataclasses import dataclass

from streamer.options import option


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
