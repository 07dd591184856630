"""The records that jobs publish. NaN is written as null, and a field at its default is left out."""

import cmath
from collections.abc import Sequence
from operator import methodcaller

import msgspec

from streamer.events import DEFAULT_KEY, Op, Stamp


class Complex(msgspec.Struct, gc=False):
    re: float
    im: float


Number = float | Complex | None


def number(value: complex) -> Number:
    """Return a value as results carry it."""
    if not cmath.isfinite(value):
        return None
    return Complex(value.real, value.imag) if isinstance(value, complex) else float(value)


class Timed:
    """Carries a result's times as seconds since 1970, beside its fields so that none is encoded."""

    __slots__ = ("seconds", "seconds_ahead")
    seconds: float
    """The decoder's reading of `time`; NaN if there is none."""
    seconds_ahead: list[float]
    """Those of the `forecast`, if there is one."""


class Forecast(msgspec.Struct, gc=False):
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
    forecast: Sequence[Forecast] | None = None
    # A default that comes from a factory is written out all the same.
    baseline: Number = msgspec.field(default_factory=lambda: None)
    anomaly: float | None = msgspec.field(default_factory=lambda: None)
    alert: bool = msgspec.field(default_factory=bool)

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


def op_result(model: str, row: str, col: str, op: Op) -> EntryResult:
    """Return the result of a record that is no entry, such as a deletion."""
    pair = row if op in (Op.RETRACT, Op.DELETE_ROW) else None, None if op is Op.DELETE_ROW else col
    return EntryResult(model, *pair, None, None, None, op=op.name.lower())


Results = Sequence[SampleResult] | Sequence[EntryResult]

to_json = msgspec.json.Encoder(enc_hook=methodcaller("as_json"))
"""Encodes results, and any part of one. A forecast that is not a list writes itself."""
