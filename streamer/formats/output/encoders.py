"""Chooses the format in which results are written."""

from pathlib import PurePath

from streamer.errors import UserError
from streamer.events import Events
from streamer.formats.base import Format
from streamer.formats.catalog import FOR_RESULTS, FORMATS, REFUSED_ENDINGS, Listing, listing_named
from streamer.formats.settings import FormatSettings


def encoder_for(output: str, kind: type[Events], settings: FormatSettings) -> Format:
    """Return what turns results into the lines of a file, or into messages."""
    return output_listing(output, settings).load(kind, settings)


def output_listing(output: str, settings: FormatSettings) -> Listing:
    """Return the format that the settings ask for, or else the name of the output."""
    written = {listing.ending: listing.name for listing in FORMATS if listing.ending}
    ending = PurePath(output).suffix.lower()
    name = settings.output_format or written.get(ending)
    if name is None and ending in REFUSED_ENDINGS:
        *others, last = written
        raise UserError(f"results cannot be written as {ending}; use {', '.join(others)} or {last}")
    return listing_named(name or FOR_RESULTS)
