"""Holds a track's results back for `--delay`, until later samples have improved their estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from solvers.online.series.batch import SeriesModel
from streamer.results import Number, SampleResult, number

_WAITING_PER_SLOT = 16
"""Bounds the results held back where a sender's clock has stopped."""


class Waiting(NamedTuple):
    slot: int
    channel: int
    result: SampleResult


@dataclass(slots=True)
class Backlog:
    slots: int = 0
    """How many the track has had."""
    waiting: list[Waiting] = field(default_factory=list)

    def exchange(
        self,
        results: list[tuple[int, SampleResult]],
        age: int | None,
        smoothed: Sequence[Number],
        delay: int,
    ) -> list[SampleResult]:
        """Queue a step's results, given with their channels; return those that are now due.

        `age` is None for a step that appends a slot. Then `smoothed` has each channel's estimate
        of the slot `delay` before it.
        """
        self.slots += age is None
        own, due = self.slots - 1 - (age or 0), self.slots - 1 - delay
        self.waiting += (Waiting(own, channel, result) for channel, result in results)
        surplus = len(self.waiting) - _WAITING_PER_SLOT * (delay + 1) * len(smoothed)
        released: list[SampleResult] = []
        for slot, channel, result in self.waiting:
            if slot > due and len(released) >= surplus:
                break
            if slot == due and age is None:
                result.estimate = smoothed[channel]
            released.append(result)
        del self.waiting[: len(released)]
        return released

    def release_all(self, model: SeriesModel) -> Iterator[SampleResult]:
        """Yield the waiting results, with the best estimates that `model` has now."""
        waiting, self.waiting = self.waiting, []
        if waiting:
            estimates = model.history().estimates
            estimates = estimates.reshape(len(estimates), -1)
            for slot, channel, result in waiting:
                if self.slots - slot <= len(estimates):
                    result.estimate = number(estimates[slot - self.slots, channel].item())
                yield result
