"""The settings of the web server."""

from dataclasses import dataclass
from pathlib import Path

from streamer.options import option

TOKEN_VARIABLE = "LOWRANK_TOKEN"
"""Holds the token itself. There is no such flag, because anyone can read a command line."""
READ_TOKEN_VARIABLE = "LOWRANK_READ_TOKEN"


@dataclass(frozen=True)
class WebSettings:
    listen: str | None = option(
        None, "Serve metrics, probes, the query API and the dashboard at HOST:PORT, or PORT."
    )
    token_file: Path | None = option(
        None, f"Read the token that data routes ask for from this file, not {TOKEN_VARIABLE}."
    )
    anonymous: bool = option(False, "Ask for no token, even off loopback.")
    exposed_series: int = option(
        1000, "The most series of a job that /metrics/series has gauges for.", minimum=0
    )
    read_token_file: Path | None = option(
        None, f"Read a token that may ask but not post from this file, not {READ_TOKEN_VARIABLE}."
    )
