"""Finds the job, and within it the model, that a request is about."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, TypeVar

from fastapi import HTTPException, Query, Request

from streamer.errors import Unavailable
from streamer.quoting import listed, quoted
from streamer.results import Results
from streamer.transports.base import OwnedElsewhere, Runner

Found = TypeVar("Found")
Observer = TypeVar("Observer", bound=Callable[[Results], None])

MAX_LIST = 1000
"""The most items that a request may name or ask for."""

JOB_NAME = "The job's name. Needed only where several could be meant."
JobName = Annotated[str | None, Query(description=JOB_NAME)]

HOP = "hop"
"""The query parameter that marks a request as redirected by another worker."""
_HOP = f"{HOP}=".encode()

READERS = 8
"""How many threads may wait for a job's models, ahead of its stream."""


class Redirect(Exception):
    """The worker at `owner` is to go on from the key at the position `hop`."""

    def __init__(self, owner: str, hop: int) -> None:
        self.owner, self.hop = owner, hop


def hop_of(request: Request) -> int:
    """Return the position of the key for which the request was redirected, or -1."""
    hop = request.query_params.get(HOP, "") if _HOP in request.scope["query_string"] else ""
    return int(hop) if hop.isdecimal() and len(hop) < 9 else -1


class JobDirectory:
    def __init__(self, runners: Sequence[Runner]) -> None:
        self.runners = runners
        # Readers queue here and not on the job's own lock, so that few are ahead of the stream.
        self._queues = {r.monitor.name: threading.Semaphore(READERS) for r in runners}

    def runner(self, name: str | None, kind: str | None = None) -> Runner:
        """Return the job of this name, or else the only one of this kind."""
        fitting = {r.monitor.name: r for r in self.runners if kind in (None, r.kind)}
        if not fitting:
            raise HTTPException(404, f"this service runs no `lowrank {kind}` job")
        if name is None and len(fitting) == 1:
            return next(iter(fitting.values()))
        if name not in fitting:
            choices = listed(list(fitting))
            if name is None:
                raise HTTPException(400, f"say which job is meant, with job= one of {choices}")
            raise HTTPException(404, f"job {quoted(name)} is not one of {choices}")
        return fitting[name]

    def observe(self, kind: str, new: Callable[[], Observer]) -> dict[str, Observer]:
        """Give each job of this kind a new observer of its results; return them by job name."""
        observers = {}
        for monitor in (runner.monitor for runner in self.runners if runner.kind == kind):
            observers[monitor.name] = new()
            monitor.observe(observers[monitor.name], replayed_too=True)
        return observers

    def read(
        self, runner: Runner, keys: Iterable[str], hop: int, look: Callable[[Any], Found | None]
    ) -> Found | None:
        """Return what `look` first finds in the job of one of `keys`, or redirect to that job.

        A series' name can stem from several keys, on several workers. A redirect says which key
        it is about, and the next worker goes on from there, so no request goes round in circles.
        """
        redirect, unavailable = None, None
        for position, key in enumerate(keys):
            try:
                with self._queues[runner.monitor.name], runner.locked_job(key) as job:
                    found = look(_queryable(job))
                if found is not None:
                    return found
            except Unavailable as error:
                unavailable = error
            except OwnedElsewhere as owner:
                if position == hop:
                    unavailable = Unavailable("the model is moving between workers")
                elif position > hop and redirect is None:
                    redirect = Redirect(str(owner), position)
        if unavailable:
            raise unavailable
        if redirect:
            raise redirect
        return None

    def names(self, runner: Runner) -> list[str]:
        """Return the series or matrices that this process holds."""
        names: list[str] = []
        for locked in runner.locked_jobs():
            with self._queues[runner.monitor.name], locked as job:
                names += _queryable(job).names()
        return names


def _queryable(job: Any) -> Any:
    if not hasattr(job, "names"):
        raise HTTPException(404, "a --batch job keeps no model to ask")
    return job
