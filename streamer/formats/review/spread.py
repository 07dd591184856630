"""Compares a text's start with lines from all over it.

A file that is sorted by its key may show only one series for thousands of lines.
"""

from streamer.formats.review.watch import Watch
from streamer.formats.text.lines import Line, LineBatch

_FIRST_LINES, _LATER_LINES = 100, 32
_LONGEST_LINE = 10_000


class Spread:
    def __init__(self) -> None:
        self._first: list[Line] = []
        self._later: list[Line] = []
        self._stride, self._batches = 1, 0

    def see(self, batch: LineBatch) -> None:
        """Keep the last lines of evenly spaced batches."""
        if room := _FIRST_LINES - len(self._first):
            lines = batch.text.split("\n", room)[:-1]
            self._first += _short(list(enumerate(lines, batch.first)))
        if self._batches % self._stride == 0 and len(self._first) == _FIRST_LINES:
            last = batch.text[batch.text.rfind("\n", 0, -1) + 1 : -1]
            self._later += _short([(batch.first + batch.text.count("\n") - 1, last)])
            if len(self._later) == 2 * _LATER_LINES:
                self._later, self._stride = self._later[::2], 2 * self._stride
        self._batches += 1

    def conclude(self, watch: Watch[Line], after: int) -> None:
        """Warn of what only the lines `after` this origin show."""
        if later := [line for line in self._later if line[0] > after]:
            found = watch.judge(self._first + later)
            known = watch.judge(self._first) if found else {}
            watch.say({problem: found[problem] for problem in found if problem not in known})


def _short(lines: list[Line]) -> list[Line]:
    return [line for line in lines if len(line[1]) <= _LONGEST_LINE]
