"""Tables in sections, each under a line such as `17:`. The label becomes a last column."""

import re
from collections.abc import Iterable, Iterator

from streamer.formats.text.lines import LineBatch

_LABEL = re.compile(r'([^\s:,;|"#]{1,100}):')


def has_sections(head: list[str], first_row: int) -> bool:
    """A lone label is only a title, unless it is a number."""
    first = _LABEL.fullmatch(head[first_row - 2]) if first_row > 1 else None
    return bool(first and (first[1].isdecimal() or any(map(_LABEL.fullmatch, head[first_row:]))))


def with_labels(batches: Iterable[LineBatch], between: str) -> Iterator[LineBatch]:
    """An empty line takes the place of each label, so that every origin stays a line number."""
    ending = ""
    for batch in batches:
        lines = batch.lines()
        for at, line in enumerate(() if batch.oversized else lines):
            if label := _LABEL.fullmatch(line):
                lines[at], ending = "", between + label[1]
            elif line.strip():
                lines[at] += ending
        yield batch if batch.oversized else LineBatch.of(batch.first, lines)
