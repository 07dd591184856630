"""Cuts text into batches of whole lines."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from streamer.formats.limits import KEPT_BYTES, MAX_RECORD_BYTES

Line = tuple[int, str]
"""A record with its origin."""


class LineBatch(NamedTuple):
    first: int
    """The origin of the first line."""
    text: str
    """Each line ends in a line feed. A line break within a record is a carriage return."""
    oversized: bool = False
    """Whether this is the start of one line that is too long to keep."""

    def lines(self) -> list[str]:
        return self.text.split("\n")[:-1]

    def numbered(self) -> list[Line]:
        return list(enumerate(self.lines(), self.first))

    @classmethod
    def of(cls, first: int, lines: list[str]) -> "LineBatch":
        return cls(first, "\n".join([*lines, ""]))

    @classmethod
    def too_long(cls, origin: int, start: str) -> "LineBatch":
        return cls(origin, start[:KEPT_BYTES].replace("\n", "\r") + "\n", oversized=True)


def line_batches(texts: Iterable[str]) -> Iterator[LineBatch]:
    """Regroup pieces of text into whole lines. No piece may exceed the size limit of a record."""
    number, size = 1, 0
    begun: list[str] = []
    for text in texts:
        line, ended, rest = text.partition("\n")
        size += len(line)
        if size > MAX_RECORD_BYTES:
            if size - len(line) <= MAX_RECORD_BYTES:
                yield LineBatch.too_long(number, "".join([*begun, line]))
                number += 1
            begun, text = [], rest
        if not ended:
            begun += [text] if text else []
            continue
        cut = text.rfind("\n") + 1
        if whole := "".join([*begun, text[:cut]]):
            yield LineBatch(number, whole)
            number += whole.count("\n")
        begun, size = [text[cut:]], len(text) - cut
    if last := "".join(begun):
        yield LineBatch(number, last + "\n")


def is_comment(line: str) -> bool:
    """Tell whether a line looks like a comment, or like the fence around pasted text."""
    return line.lstrip().startswith(("#", "//", "```"))
