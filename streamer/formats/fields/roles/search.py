"""Finds columns by option, name or content."""

from collections.abc import Callable, Iterable, Sequence

from streamer.events import Reason
from streamer.formats.fields.cells import Content
from streamer.formats.fields.columns import Heading
from streamer.formats.fields.names import as_path, folded
from streamer.formats.limits import BadRecord
from streamer.formats.settings import KAFKA_TIME, NO_COLUMN, TIME_JOINER
from streamer.quoting import listed, quoted

ContentAt = Callable[[int], Content]


class Search:
    """Finds columns by option, name or content. A column that is taken is not found again."""

    def __init__(self, heading: Heading, content: ContentAt) -> None:
        self.heading = heading
        self.inner = list(map(heading.inner, heading.names))
        self.folded = [folded(name) if heading.named else "" for name in self.inner]
        self.free = dict.fromkeys(range(len(heading.names)))
        self.seen: dict[int, Content] = {}
        self._content = content

    def content(self, at: int) -> Content:
        if at not in self.seen:
            self.seen[at] = self._content(at)
        return self.seen[at]

    def take(self, positions: Iterable[int]) -> tuple[int, ...]:
        taken = tuple(positions)
        for at in taken:
            self.free.pop(at, None)
        return taken

    def holding(self, *contents: Content) -> list[int]:
        return [at for at in self.free if self.content(at) in contents]

    def in_scope(self, at: int) -> bool:
        return self.heading.names[at].startswith(self.heading.scope)

    def called(self, usual: Sequence[str]) -> list[int]:
        """Return the free columns with one of these names, best first."""
        found = [at for at in self.free if self.folded[at] in usual]
        return sorted(found, key=lambda at: (not self.in_scope(at), usual.index(self.folded[at])))

    def best(self, usual: Sequence[str], flag: str) -> tuple[int, ...]:
        found = self.called(usual)
        twins = [at for at in found if self.folded[at] == self.folded[found[0]]]
        if len(twins) > 1 and self.in_scope(twins[0]) == self.in_scope(twins[1]):
            alike = listed([self.heading.names[at] for at in twins])
            raise BadRecord(Reason.MALFORMED, f"{alike} are named alike; choose with {flag}")
        return self.take(found[:1])

    def given(
        self, options: Sequence[str | None], flag: str, required: bool = True
    ) -> tuple[int, ...]:
        found: list[int] = []
        for option in options:
            if option is None or option in (NO_COLUMN, KAFKA_TIME):
                continue
            if (at := self._match(option)) is not None:
                found.append(at)
            elif required:
                raise self.missing(f"{flag} {quoted(option)} is not there")
        return self.take(dict.fromkeys(found))

    def given_time(self, option: str | None, required: bool = True) -> tuple[int, ...]:
        """Like `given`, but `date+time` names two columns, unless one has that name."""
        parts = option.split(TIME_JOINER) if option and self._match(option) is None else []
        are_two = len(parts) == 2 and None not in map(self._match, parts)
        return self.given(parts if are_two else [option], "--time-column", required)

    def missing(self, problem: str) -> BadRecord:
        count = len(self.heading.names)
        among = f"among {listed(list(self.heading.names))}" if count else "in an empty record"
        if not self.heading.named:
            among = f"in {count} column{'s' * (count != 1)} without a header"
        return BadRecord(Reason.MISSING_FIELD, f"{among}, {problem}")

    def _match(self, option: str) -> int | None:
        every, path = self.heading.names, as_path(option)
        for wanted, among in ((option, every), (path, every), (path, self.inner)):
            if wanted in among:
                return among.index(wanted)
        if self.heading.numbered and option.isdecimal() and 0 < int(option) <= len(every):
            return int(option) - 1
        alike = [at for at, name in enumerate(self.folded) if name and name == folded(path)]
        return alike[0] if len(alike) == 1 else None


def weight_column(search: Search) -> tuple[int, ...]:
    """A name like `weight (kg)` is that of a measurement."""
    return search.take(at for at in search.called(["weight"]) if search.inner[at].isalpha())
