"""A job that outlives its models' exceptions: the event is rejected, and leaves no trace.

A model that raises may have changed half of its state, so the only way back is a copy. That doubles
the memory, and so a job is guarded only once it has raised.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from streamer.errors import UserError
from streamer.events import Events, Reason
from streamer.jobs.catalog import Recipe
from streamer.jobs.job import Job, Outcome, joined

log = logging.getLogger(__name__)


class ModelFault(Exception):
    """A model raised, so its job's state cannot be trusted."""


@contextmanager
def as_model_fault() -> Iterator[None]:
    try:
        yield
    except (UserError, MemoryError):  # neither is the fault of one event
        raise
    except Exception as error:
        raise ModelFault(f"{type(error).__name__}: {error}") from error


class GuardedJob:
    """A `Job` that keeps the snapshots of another, and the events since."""

    def __init__(self, recipe: Recipe, job: Job[Any]) -> None:
        """`job` must hold no change that is yet to be saved."""
        self.inner = job
        self._recipe = recipe
        self._copy = {key: body for key, body in job.snapshots(False) if body is not None}
        self._unsaved: dict[str, bytes | None] = {}
        self._since: list[Events] = []
        self._has_logged = False

    def process(self, events: Events) -> Outcome:
        try:
            return self._attempt(events)
        except ModelFault as fault:
            if not self._has_logged:
                self._has_logged = True
                log.error("a model raised, which is a bug; please report it", exc_info=fault)
            if len(events) == 1:
                return _rejected(events, fault)
        # One at a time, so that each faulty event costs one restore, however many there are.
        return joined(self.process(events.take([at])) for at in range(len(events)))

    def _attempt(self, events: Events) -> Outcome:
        try:
            with as_model_fault():
                outcome = self.inner.process(events)
        except ModelFault:
            self.inner = self._recipe.restored_job(self._copy.items(), "memory")
            for earlier in self._since:
                self.inner.process(earlier)
            self._update_copy()
            raise
        self._since.append(events)
        return outcome

    def _update_copy(self) -> None:
        for key, body in self.inner.snapshots(True):
            self._unsaved[key] = body
            if body is None:
                self._copy.pop(key, None)
            else:
                self._copy[key] = body
        self._since.clear()

    def finish(self) -> Outcome:
        outcome = self.inner.finish()
        self._update_copy()
        return outcome

    def snapshots(self, changed_only: bool) -> Iterator[tuple[str, bytes | None]]:
        self._update_copy()
        changed, self._unsaved = self._unsaved, {}
        return iter(list((changed if changed_only else self._copy).items()))

    def preserve(self, keys: Iterable[str]) -> None:
        """Its snapshots are made at once, since they are also its copy."""

    def holds(self, key: str) -> bool:
        return self.inner.holds(key)

    def restore(self, key: str, snapshot: bytes) -> None:
        self.inner.restore(key, snapshot)
        self._copy[key] = snapshot

    def model_count(self) -> int:
        return self.inner.model_count()

    def summary(self) -> list[str]:
        return self.inner.summary()


def unguarded(job: Job[Any]) -> Job[Any]:
    """Return the job that answers queries."""
    return job.inner if isinstance(job, GuardedJob) else job


def _rejected(event: Events, fault: ModelFault) -> Outcome:
    detail = f"the model raised {fault}; it is as it was before"
    return Outcome(rejections=[event.reject(0, Reason.INTERNAL_ERROR, detail)])
