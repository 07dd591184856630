"""The routes that list the jobs, their counts, and the names of their models."""

import heapq
from collections.abc import Mapping
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response

from streamer.transports.base import Runner
from streamer.web.answers import answer, described
from streamer.web.directory import MAX_LIST, JobDirectory, JobName


class JobStatus(msgspec.Struct):
    """One job in this process. Counts run from its start; the RMSE and hit rates are recent."""

    name: str
    kind: str
    caption: str | None
    unready: str | None
    records_in: int
    records_out: int
    rejected: dict[str, int]
    incidents: dict[str, int]
    models: int
    lag: int
    error: float | None
    hit_rate: float | None
    popular_hit_rate: float | None


class Names(msgspec.Struct):
    """`total` counts every name that matches, listed or not."""

    names: list[str]
    total: int


def status_routes(directory: JobDirectory, captions: Mapping[str, str]) -> APIRouter:
    routes = APIRouter(tags=["jobs"])

    @routes.get("/v1/jobs", responses={200: described(list[JobStatus])})
    async def jobs() -> Response:
        """The jobs of this process."""
        return answer([_status(runner, captions) for runner in directory.runners])

    @routes.get("/v1/names", responses={200: described(Names)})
    def names(
        contains: str = "",
        after: Annotated[str | None, Query(description="The last name of the page before.")] = None,
        n: Annotated[int, Query(ge=1, le=MAX_LIST)] = 100,
        job: JobName = None,
    ) -> Response:
        """The series or matrices that this worker holds, in order."""
        matching = [name for name in directory.names(directory.runner(job)) if contains in name]
        page = heapq.nsmallest(n, (name for name in matching if after is None or name > after))
        return answer(Names(page, len(matching)))

    return routes


def _status(runner: Runner, captions: Mapping[str, str]) -> JobStatus:
    monitor = runner.monitor
    hit_rate, popular_hit_rate = monitor.hit_rates()
    return JobStatus(
        name=monitor.name,
        kind=runner.kind,
        caption=captions.get(monitor.name),
        unready=runner.unready(),
        records_in=monitor.records_in,
        records_out=monitor.records_out,
        rejected=dict(monitor.rejected),
        incidents=dict(monitor.incidents),
        models=monitor.models,
        lag=monitor.measure_lag(),
        error=monitor.recent_error,
        hit_rate=hit_rate,
        popular_hit_rate=popular_hit_rate,
    )
