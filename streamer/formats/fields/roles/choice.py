"""Decides which column of a table, or field of a record, plays which part."""

from collections.abc import Iterable
from dataclasses import replace

from streamer.events import Events, Samples
from streamer.formats.fields.cells import Content
from streamer.formats.fields.columns import Columns, Heading
from streamer.formats.fields.roles.entries import entry_columns
from streamer.formats.fields.roles.samples import sample_columns
from streamer.formats.fields.roles.search import ContentAt, Search
from streamer.formats.settings import FormatSettings


def find_columns(
    kind: type[Events], heading: Heading, content: ContentAt, settings: FormatSettings
) -> Columns:
    """Choose by the options, then by the usual names, then by content; or raise `BadRecord`."""
    search = Search(heading, content)
    ignored = search.given(settings.ignore_column, "--ignore-column", heading.numbered)
    choose = sample_columns if kind is Samples else entry_columns
    return replace(choose(search, settings), ignored=ignored, evidence=tuple(search.seen.items()))


def absent_columns(headings: Iterable[Heading], settings: FormatSettings) -> list[str]:
    """Return the columns that options name, and that none of these headings has."""
    searches = [Search(heading, lambda _: Content.OTHER) for heading in headings]
    named = dict.fromkeys([*settings.named_columns(), *settings.ignore_column])

    def is_in(search: Search, name: str) -> bool:
        is_time = name == settings.time_column
        return bool(search.given_time(name, False) if is_time else search.given([name], "", False))

    return [name for name in named if not any(is_in(search, name) for search in searches)]
