"""One model, with the grid of its samples and the results that wait for later ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamer.events import Stamp
from streamer.formats.output.stamps import stamp_like
from streamer.jobs.denoise.grid import Grid
from streamer.jobs.denoise.model import SeriesModel
from streamer.results import Complex, Number, SampleResult

_WAITING_PER_SLOT = 16
"""Bounds the results held back where a sender's clock has stopped."""


class Waiting(NamedTuple):
    slot: int
    channel: int
    result: SampleResult


@dataclass(slots=True, eq=False)
class Track:
    model: SeriesModel
    names: list[str]
    """The series that it holds: one, or the channels that are modelled jointly."""
    channels: list[str]
    is_complex: bool
    grid: Grid
    slots: int = 0
    """How many slots the waiting results count from."""
    waiting: list[Waiting] = field(default_factory=list)
    stamps_ahead: dict[float, Stamp] = field(default_factory=dict)
    """The stamps of the last forecast, most of which the next one needs again."""

    def forecast_stamps(self, example: Stamp, timed: bool, horizon: int) -> list[Stamp]:
        times = self.grid.times_at(range(1, horizon + 1)) if timed else None
        if times is None:
            return [None] * horizon
        known = self.stamps_ahead
        self.stamps_ahead = {time: known.get(time) or stamp_like(example, time) for time in times}
        return [self.stamps_ahead[time] for time in times]

    def release(self, delay: int, delayed: Sequence[Number] | None) -> list[SampleResult]:
        """Return the results that have waited `delay` slots.

        `delayed` has each channel's estimate of the slot that has just come of age, if one has.
        """
        due = self.slots - 1 - delay
        surplus = len(self.waiting) - _WAITING_PER_SLOT * (delay + 1) * len(self.names)
        released: list[SampleResult] = []
        for slot, channel, result in self.waiting:
            if slot > due and len(released) >= surplus:
                break
            if slot == due and delayed is not None:
                result.estimate = delayed[channel]
            released.append(result)
        del self.waiting[: len(released)]
        return released

    def release_all(self) -> Iterator[SampleResult]:
        """Yield the waiting results, with the best estimates there are now."""
        waiting, self.waiting = self.waiting, []
        if waiting:
            estimates = self.model.history().estimates.reshape(-1, len(self.names))
            for slot, channel, result in waiting:
                if self.slots - slot <= len(estimates):
                    result.estimate = number(estimates[slot - self.slots, channel].item())
                yield result


def number(value: complex) -> Number:
    """Return a value as results carry it."""
    if value != value:
        return None
    return Complex(value.real, value.imag) if isinstance(value, complex) else float(value)
