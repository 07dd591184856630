"""The records that jobs publish. NaN is written as null, and a field at its default is left out."""

from collections.abc import Sequence

import msgspec

from streamer.events import DEFAULT_KEY, Stamp


class Complex(msgspec.Struct, gc=False):
    re: float
    im: float


Number = float | Complex | None


class Timed:
    """Carries the reading of a record's `time` beside its fields, so that it is never encoded."""

    __slots__ = ("seconds",)
    seconds: float
    """Since 1970, as the decoder read the time or the job reckoned it; NaN if there is none."""


class Forecast(msgspec.Struct, Timed, gc=False):
    time: Stamp
    value: Number
    lower: Number
    upper: Number


class SampleResult(msgspec.Struct, Timed, gc=False, omit_defaults=True):
    key: str
    time: Stamp
    value: Number
    estimate: Number
    predicted: Number
    lower: Number
    upper: Number
    score: float | None
    outlier: bool
    filled: bool = False
    forecast: list[Forecast] | None = None

    def message_key(self) -> str:
        return self.key


Parts = float | list[float] | None


class Ranked(msgspec.Struct, gc=False):
    col: str
    score: float


class EntryResult(msgspec.Struct, gc=False, omit_defaults=True):
    model: str
    row: str | None
    col: str | None
    value: Parts
    predicted: Parts
    estimate: Parts
    top: list[Ranked] | None = None
    op: str | None = None

    def message_key(self) -> str:
        row = self.row or ""
        return row if self.model == DEFAULT_KEY else f"{self.model}/{row}"


Results = Sequence[SampleResult] | Sequence[EntryResult]
