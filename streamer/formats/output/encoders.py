"""Chooses how results are written. No encoder keeps state between calls."""

from pathlib import PurePath
from typing import Protocol

from streamer.errors import UserError
from streamer.events import Events
from streamer.formats.catalog import FOR_RESULTS, FORMATS, REFUSED_ENDINGS, listing_named
from streamer.formats.settings import FormatSettings
from streamer.results import Results


class Encoder(Protocol):
    def header(self, results: Results) -> bytes:
        """Return what stands at the top of a file that begins with `results`."""
        return b""

    def lines(self, results: Results) -> bytes:
        """Return the results for a file, each with its line end."""
        return b"".join(message + b"\n" for message in self.messages(results))

    def messages(self, results: Results) -> list[bytes]:
        """Return one message for each result."""


def encoder_for(output: str, kind: type[Events], settings: FormatSettings) -> Encoder:
    """Return the encoder that the settings ask for, or else the name of the output."""
    written = {listing.ending: listing.name for listing in FORMATS if listing.ending}
    ending = PurePath(output).suffix.lower()
    name = settings.output_format or written.get(ending)
    if name is None and ending in REFUSED_ENDINGS:
        *others, last = written
        raise UserError(f"results cannot be written as {ending}; use {', '.join(others)} or {last}")
    encoder: Encoder = listing_named(name or FOR_RESULTS).load(kind, settings).encoder()
    return encoder
