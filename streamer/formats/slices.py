"""Slices a block of plain rows into columns, without making an object for each cell."""

import re

import numpy as np

from streamer.formats.separators import PADDING, SPACES, Separator

_STAND_IN = "\x1f"
_LINE_END = ord("\n")
_BLANKS = re.compile(r"[ \t]+")


class Slices:
    def __init__(self, text: str, between: str, width: int) -> None:
        """Raise `ValueError` unless each line of `text` has `width` cells."""
        self._bytes = np.frombuffer(text.encode(), np.uint8)
        at_line_end = self._bytes == _LINE_END
        ends = np.flatnonzero(at_line_end | (self._bytes == ord(between)))
        self.count = int(np.count_nonzero(at_line_end))
        if len(ends) != self.count * width or not at_line_end[ends[width - 1 :: width]].all():
            raise ValueError("the rows are uneven")
        self._ends = ends.reshape(-1, width)
        self._sizes = np.diff(ends, prepend=-1).reshape(-1, width)

    @classmethod
    def of(cls, lines: str, separator: Separator, width: int) -> "Slices | None":
        """Return None if the lines need the care of `Separator.split`."""
        text, between = separator.unquoted(lines), separator.text
        if text is None or _STAND_IN in text:
            return None
        if separator is SPACES and text.isascii() and "\0" not in text:
            text = _BLANKS.sub(" ", text).replace(" \n", "\n").replace("\n ", "\n").lstrip(" ")
            between = " "
        elif between is None:
            return None
        elif len(between) > 1 or not between.isascii():
            text, between = text.replace(between, _STAND_IN), _STAND_IN
        try:
            return cls(text, between, width)
        except ValueError:
            return None

    def column(self, at: int) -> str:
        """Return the cells of one column, with a line feed between them."""
        sizes = self._sizes[:, at]
        stops = np.cumsum(sizes)
        picked = self._bytes[np.repeat(self._ends[:, at] + 1 - stops, sizes) + np.arange(stops[-1])]
        picked[stops - 1] = _LINE_END
        text: str = picked[:-1].tobytes().decode()
        if any(blank in text for blank in PADDING):
            return "\n".join([cell.strip(PADDING) for cell in text.split("\n")])
        return text
