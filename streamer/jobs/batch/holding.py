"""What the two batch jobs share: they hold their events, and fit when the input ends."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic

from streamer.errors import UserError
from streamer.events import Batch, Reason
from streamer.jobs.job import Outcome
from streamer.quoting import listed, quoted

_DESCRIBED = 8

Refused = tuple[Any, Reason, str]
"""A mask of the events that the method cannot fit, and why."""


@dataclass(frozen=True)
class Report:
    """How one fit went."""

    name: str
    details: str
    iterations: int
    converged: bool

    def __str__(self) -> str:
        ending = "" if self.converged else ", NOT converged"
        steps = f"{self.iterations:,} iteration" + "s" * (self.iterations != 1)
        return f"{quoted(self.name)}: {self.details}, {steps}{ending}"


class HoldingJob(Generic[Batch]):
    """A `Job` that publishes in `finish`. It keeps no model, so it has nothing to save."""

    def __init__(self, most_models: int, when_full: str) -> None:
        self._most_models, self._when_full = most_models, when_full
        self._models: set[Hashable] = set()
        self._held: list[Batch] = []
        self._reports: list[Report] = []

    def process(self, events: Batch) -> Outcome:
        outcome, kept, (refused, reason, detail) = Outcome(), [], self._refused(events)
        for at, model in enumerate(self._models_of(events)):
            if refused[at]:
                outcome.rejections.append(events.reject(at, reason, detail))
            elif model not in self._models and len(self._models) >= self._most_models:
                outcome.rejections.append(events.reject(at, Reason.OVER_CAPACITY, self._when_full))
            else:
                self._models.add(model)
                kept.append(at)
        if kept:
            self._held.append(events if len(kept) == len(events) else events.take(kept))
        return outcome

    def finish(self) -> Outcome:
        if not self._held:
            return Outcome()
        outcome = Outcome()
        reports = self._fit(type(self._held[0]).join(self._held), outcome)
        self._held = []
        self._reports += reports
        outcome.incidents += Counter(not_converged=sum(not each.converged for each in reports))
        return outcome

    def snapshots(self, changed_only: bool) -> Iterator[tuple[str, bytes | None]]:
        return iter(())

    def preserve(self, keys: Iterable[str]) -> None:
        pass

    def holds(self, key: str) -> bool:
        return False

    def restore(self, key: str, snapshot: bytes) -> None:
        raise UserError("--batch keeps no state and cannot go on from any")

    def model_count(self) -> int:
        return len(self._models)

    def summary(self) -> list[str]:
        lines = [str(report) for report in self._reports[:_DESCRIBED]]
        if (rest := len(self._reports) - len(lines)) > 0:
            lines.append(f"and {rest:,} more")
        if failed := [report.name for report in self._reports if not report.converged]:
            lines.append(
                f"the fit did not converge for {listed(failed)}, so those estimates are its last "
                "iterate; try another --rank or --method"
            )
        return lines

    def _models_of(self, events: Batch) -> Iterable[Hashable]:
        raise NotImplementedError

    def _refused(self, events: Batch) -> Refused:
        raise NotImplementedError

    def _fit(self, events: Batch, outcome: Outcome) -> list[Report]:
        """Fit every model, and put the results in `outcome`."""
        raise NotImplementedError
