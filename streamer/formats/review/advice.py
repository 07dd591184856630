"""Acts on doubts. An option is applied or advised only after it was tried on the same records."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice, product
from typing import NamedTuple

from streamer.events import Events, Samples
from streamer.formats.fields.cells import COMMA, POINT, CellParser
from streamer.formats.fields.columns import Columns, Row
from streamer.formats.fields.inference import Head
from streamer.formats.fields.roles.choice import absent_columns
from streamer.formats.fields.rowwise import BatchBuilder
from streamer.formats.fields.times import DAY_FIRST, MONTH_FIRST
from streamer.formats.limits import BadRecord, Unreadable
from streamer.formats.review.doubts import Doubt, Level, Options, spelt
from streamer.formats.review.entries import entry_doubts
from streamer.formats.review.profile import NEARLY_ALL, profiles_of
from streamer.formats.review.proposals import propose_for_entries, propose_for_samples
from streamer.formats.review.samples import sample_doubts
from streamer.formats.settings import NO_COLUMN, FormatSettings
from streamer.quoting import quoted

_MOST_STEPS = 12
"""Options that are tried one upon another."""
_MOST_WARNINGS = 3
_LONGEST_ADVICE = 300
_TRIED_ROWS = 200
_MOST_ROWS = 5000
"""One record may hold far more."""


class Verdict(NamedTuple):
    settings: FormatSettings
    """With the options that were evident."""
    notes: list[str]
    warnings: dict[str, str]
    """Each by its problem."""


class Review:
    def __init__(
        self,
        kind: type[Events],
        read: Callable[[FormatSettings], Iterable[tuple[int, Row]]],
        keys: Mapping[int, str] | None = None,
    ) -> None:
        """`read` returns the first rows under some settings, or raises `Unreadable`."""
        self._kind, self._read, self._keys = kind, read, keys or {}
        self._heads: dict[FormatSettings, Head] = {}
        self._doubts: dict[FormatSettings, list[Doubt]] = {}
        self._counts: dict[FormatSettings, float] = {}
        self._applied: Options = {}
        """The evident options. Advice repeats them, since beside it they may not be evident."""

    def before_reading(self, settings: FormatSettings) -> Verdict:
        """Judge an input of which nothing was learnt yet. Raises `Unreadable` to refuse it."""
        try:
            self.head(settings)
        except Unreadable as problem:
            is_about_columns = isinstance(problem.__cause__, BadRecord)
            if is_about_columns and (proposal := self._proposal(settings)):
                cause = str(problem).partition("; give ")[0]
                raise Unreadable(f"{cause}; give {spelt(proposal)}, if that is right") from problem
            raise
        notes = []
        for _ in range(_MOST_STEPS):
            if (mended := self._evident(settings)) is None:
                break
            settings = replace(settings, **mended.fix)
            self._applied |= mended.fix
            notes.append(f"{mended.problem}: read as with {spelt(mended.fix)}")
        for doubt in self._found(settings):
            if doubt.level is Level.GRAVE:
                raise Unreadable(self._advice(settings, doubt))
        return Verdict(settings, notes, self.warnings(settings))

    def warnings(self, settings: FormatSettings) -> dict[str, str]:
        doubts = self._found(settings)[:_MOST_WARNINGS]
        found = {doubt.problem: self._advice(settings, doubt) for doubt in doubts}
        # A record may lack a field, so a misspelt name is no error in any one record.
        if headings := {row.columns.heading for _, row in self.head(settings)}:
            for name in absent_columns(headings, settings):
                found[name] = f"none of the first records has {quoted(name)}; is that misspelt?"
        return found

    def columns(self, settings: FormatSettings) -> Columns | None:
        """Return those of the usual row."""
        return next((profile.columns for profile in profiles_of(self.head(settings), {})), None)

    def head(self, settings: FormatSettings) -> Head:
        if settings not in self._heads:
            self._heads[settings] = list(islice(self._read(settings), _MOST_ROWS))
        return self._heads[settings]

    def _found(self, settings: FormatSettings) -> list[Doubt]:
        if settings not in self._doubts:
            find = sample_doubts if self._kind is Samples else entry_doubts
            profiles = profiles_of(self.head(settings), self._keys)
            found = {doubt.problem: doubt for each in profiles for doubt in find(each, settings)}
            self._doubts[settings] = list(found.values())
        return self._doubts[settings]

    def _advice(self, settings: FormatSettings, doubt: Doubt) -> str:
        fix, keep = (
            self._tested(settings, each, doubt.problem) for each in (doubt.fix, doubt.keep)
        )
        fix, keep = (each and self._applied | each for each in (fix, keep))
        choices = [f"give {spelt(fix)}"] if fix else []
        if keep and len(spelt(keep)) <= _LONGEST_ADVICE:
            choices.append(f"{'' if fix else 'give '}{spelt(keep)} {doubt.kept}")
        return "; ".join([doubt.problem, ", or ".join(choices)] if choices else [doubt.problem])

    def _tested(self, settings: FormatSettings, options: Options, problem: str = "") -> Options:
        """Return the options if they end the problem, with those that the next doubts call for."""
        for _ in range(_MOST_STEPS):
            tried = replace(settings, **options)
            if not options or not all(options.values()) or not self._rows(tried):
                return {}
            if any(doubt.problem == problem for doubt in self._found(tried)):
                return {}
            grave = (doubt for doubt in self._found(tried) if doubt.level is Level.GRAVE)
            if (further := self._evident(tried) or next(grave, None)) is None:
                return options if self._reads_as_much(settings, options) else {}
            options = options | (further.fix or further.keep)
        return {}

    def _evident(self, settings: FormatSettings) -> Doubt | None:
        evident = (doubt for doubt in self._found(settings) if doubt.level is Level.EVIDENT)
        return next((doubt for doubt in evident if self._reads_as_much(settings, doubt.fix)), None)

    def _reads_as_much(self, settings: FormatSettings, options: Options) -> bool:
        before, after = self._readable(settings), self._readable(replace(settings, **options))
        return after > 0 and after >= NEARLY_ALL * before

    def _rows(self, settings: FormatSettings) -> Head:
        try:
            return self.head(settings)
        except Unreadable:
            return []

    def _readable(self, settings: FormatSettings) -> float:
        if settings not in self._counts:
            self._counts[settings] = self._count_readable(settings)
        return self._counts[settings]

    def _count_readable(self, settings: FormatSettings) -> float:
        """Estimate how many records give events, whichever way numbers and dates are meant."""
        head, best = self._rows(settings), 0.0
        tried = head[:_TRIED_ROWS]
        for decimal, order in product((POINT, COMMA), (MONTH_FIRST, DAY_FIRST)) if head else ():
            notation = replace(settings, decimal=decimal, date_order=order)
            builder = BatchBuilder(self._kind, CellParser(notation, cells_are_text=True))
            for origin, row in tried:
                builder.add(origin, "", partial(_alone, row), self._keys.get(origin, ""))
            best = max(best, 1 - len(builder.finish().rejections) / len(tried))
            if best == 1:
                break
        return best * len({origin for origin, _ in head})

    def _proposal(self, settings: FormatSettings) -> Options:
        """Return options that read a table whose columns could not be found."""
        # Any table can be read like this, which shows its cells.
        bare = FormatSettings(
            key_column=(NO_COLUMN,),
            time_column=NO_COLUMN,
            value_column=("1",),
            row_column="1",
            col_column="1",
            model_column=NO_COLUMN,
        )
        propose = propose_for_samples if self._kind is Samples else propose_for_entries
        for profile in profiles_of(self._rows(bare), {})[:1]:
            options = self._tested(settings, propose(profile, settings))
            is_read = self._readable(replace(settings, **options)) >= NEARLY_ALL * len(profile)
            if is_read and len(spelt(options)) <= _LONGEST_ADVICE:
                return options
        return {}


def _alone(row: Row, _record: str) -> list[Row]:
    return [row]
