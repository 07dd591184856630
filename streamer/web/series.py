"""The routes that ask about series."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from msgspec.structs import replace

from streamer.events import DEFAULT_KEY, possible_keys
from streamer.formats.limits import MAX_ID_LENGTH
from streamer.jobs.denoise.view import SeriesView
from streamer.quoting import quoted
from streamer.results import SampleResult
from streamer.web.answers import NOT_HERE, answer, described
from streamer.web.directory import MAX_LIST, JobDirectory, JobName, hop_of
from streamer.web.latest import follow
from streamer.web.recent import RecentSamples

SeriesName = Annotated[
    str,  # a key and a channel, joined by a slash
    Query(max_length=2 * MAX_ID_LENGTH + 1, description="The `key` that its results carry."),
]


def series_routes(directory: JobDirectory) -> APIRouter:
    recent = directory.observe("denoise", RecentSamples)
    alerting = follow(directory.runners, MAX_LIST, only_alerting=True)
    routes = APIRouter(tags=["series"], responses=NOT_HERE)

    @routes.get("/v1/series", responses={200: described(SeriesView)})
    def series(
        request: Request,
        key: SeriesName = DEFAULT_KEY,
        horizon: Annotated[int, Query(ge=0, le=MAX_LIST)] = 24,
        job: JobName = None,
    ) -> Response:
        """The window, forecast and components of a series, all as of one moment."""
        runner, hop = directory.runner(job, "denoise"), hop_of(request)
        view = directory.read(runner, possible_keys(key), hop, lambda held: held.view(key, horizon))
        if view is None:
            raise HTTPException(404, f"there is no series {quoted(key)}")
        return answer(view)

    @routes.get("/v1/series/recent", responses={200: described(list[SampleResult])})
    def recent_samples(key: SeriesName = DEFAULT_KEY, job: JobName = None) -> Response:
        """The last results of a series that this worker kept. Asking makes it keep them."""
        return answer(recent[directory.runner(job, "denoise").monitor.name].latest(key))

    @routes.get("/v1/alerts", responses={200: described(list[SampleResult])})
    def alerts(job: JobName = None) -> Response:
        """The newest result of each series whose alert is on at this worker, by its start."""
        current = alerting[directory.runner(job, "denoise").monitor.name].current()
        return answer([replace(latest.newest, forecast=None) for latest, _ in current])

    return routes
