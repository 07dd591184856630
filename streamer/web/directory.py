"""Finds the job, and within it the model, that a request is about."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, TypeVar

from fastapi import HTTPException, Query, Request

from streamer.quoting import listed, quoted
from streamer.transports.runner import Elsewhere, Runner, Unavailable

Found = TypeVar("Found")

MAX_LIST = 1000
"""The most items that a request may name or ask for."""

JobName = Annotated[
    str | None, Query(description="The job's name. Needed only where several could be meant.")
]

HOP = "hop"
"""The query parameter that marks a request as redirected by another worker."""

_READERS = 8


class Directory:
    def __init__(self, runners: Sequence[Runner]) -> None:
        self.runners = runners
        # Readers queue here and not on the job's own lock, so that however many there are, few
        # are ahead of the stream. With only one, a busy stream would answer one query a batch.
        self._queues = {r.monitor.name: threading.Semaphore(_READERS) for r in runners}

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

    def read(
        self,
        request: Request,
        runner: Runner,
        keys: Iterable[str],
        look: Callable[[Any], Found | None],
    ) -> Found | None:
        """Return what `look` first finds in the job of one of `keys`, or redirect to that job.

        A series' name can stem from several keys, on several workers. A redirect says which key
        it is about, and the next worker goes on from there, so no request goes round in circles.
        """
        hop = request.query_params.get(HOP, "")
        sent_for = int(hop) if hop.isdecimal() and len(hop) < 9 else -1
        onward, trouble = None, None
        for position, key in enumerate(keys):
            try:
                with self._queues[runner.monitor.name], runner.reading(key) as job:
                    found = look(_queryable(job))
                if found is not None:
                    return found
            except Unavailable as error:
                trouble = error
            except Elsewhere as owner:
                if position == sent_for:
                    trouble = Unavailable("the model is moving between workers")
                elif position > sent_for and onward is None:
                    query = request.url.include_query_params(**{HOP: position}).query
                    onward = f"{owner.address}{request.url.path}?{query}"
        if trouble:
            raise trouble
        if onward:
            raise HTTPException(307, "another worker holds the model", {"Location": onward})
        return None

    def names(self, runner: Runner) -> list[str]:
        """Return the series or matrices that this process holds."""
        names: list[str] = []
        for reading in runner.each_job():
            try:
                with self._queues[runner.monitor.name], reading as job:
                    names += _queryable(job).names()
            except (Elsewhere, Unavailable):
                continue  # The task has left since it was listed.
        return names


def _queryable(job: Any) -> Any:
    if not hasattr(job, "names"):
        raise HTTPException(404, "a --batch job keeps no model to ask")
    return job
