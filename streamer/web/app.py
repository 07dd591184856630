"""Puts the routes together. Every route that holds or takes data is behind the one guard."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from importlib.resources import files
from pathlib import PurePath

import prometheus_client as prometheus
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError

from streamer.monitor import Metrics
from streamer.transports.prometheus.source import PrometheusSource
from streamer.transports.runner import Runner, Unavailable
from streamer.web.access import guard
from streamer.web.answers import Problem, answer, described, share_schemas
from streamer.web.directory import Directory
from streamer.web.events import event_routes
from streamer.web.gauges import SeriesCollector, SeriesGauges
from streamer.web.probes import EXPOSITION, probe_routes
from streamer.web.queries import matrix_routes, series_routes
from streamer.web.recent import RecentEntries, RecentSamples
from streamer.web.settings import WebSettings
from streamer.web.status import status_routes

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def make_app(
    runners: Sequence[Runner],
    metrics: Metrics,
    settings: WebSettings,
    token: str | None,
    captions: Mapping[str, str],
) -> FastAPI:
    """Return the application. It watches the results that the jobs publish from now on."""
    app = FastAPI(
        title="lowrank",
        version=version("lowrank-streamer"),
        docs_url=None,  # both of FastAPI's viewers load from a CDN
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={Unavailable: _unavailable, RequestValidationError: _invalid},
    )
    app.include_router(probe_routes(runners, metrics))
    app.include_router(_page_routes())

    directory = Directory(runners)
    samples = {r.monitor.name: RecentSamples() for r in runners if r.kind == "denoise"}
    entries = {r.monitor.name: RecentEntries() for r in runners if r.kind == "complete"}
    for runner in runners:
        runner.monitor.observers.append(
            samples.get(runner.monitor.name) or entries[runner.monitor.name]
        )
    for routes in (
        status_routes(directory, captions),
        series_routes(directory, samples),
        matrix_routes(directory, entries),
        event_routes(directory),
        _gauge_routes(runners, settings.exposed_series),
    ):
        app.include_router(
            routes,
            dependencies=[Depends(guard(token, settings.anonymous))],
            responses={
                401: described(Problem, "The token is missing or wrong"),
                422: described(Problem, "The request is malformed"),
                503: described(Problem, "The job cannot answer just now; try again"),
            },
        )
    app.openapi_schema = share_schemas(app.openapi())
    return app


def _page_routes() -> APIRouter:
    routes = APIRouter(include_in_schema=False)
    pages = {
        page.name: (page.read_bytes(), media_type)
        for page in files("streamer.web").joinpath("dashboard").iterdir()
        if (media_type := _MEDIA_TYPES.get(PurePath(page.name).suffix))
    }

    @routes.get("/dashboard/{name}")
    async def page(name: str) -> Response:
        if name not in pages:
            raise HTTPException(404)
        content, media_type = pages[name]
        return Response(content, headers=_PAGE_HEADERS, media_type=media_type)

    @routes.get("/")
    async def dashboard() -> Response:
        return await page("index.html")

    return routes


def _gauge_routes(runners: Sequence[Runner], cap: int) -> APIRouter:
    routes = APIRouter(tags=["series"])
    jobs = []
    for runner in runners:
        if runner.kind == "denoise" and cap:
            source = getattr(runner, "source", None)
            present = source.present if isinstance(source, PrometheusSource) else None
            jobs.append(SeriesGauges(runner.monitor.name, cap, present))
            runner.monitor.observers.append(jobs[-1])

    @routes.get(
        "/metrics/series", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
    )
    def scrape_series() -> Response:
        """The latest estimate, band and score of each series, for Prometheus."""
        return Response(prometheus.generate_latest(SeriesCollector(jobs)), media_type=EXPOSITION)

    return routes


async def _unavailable(_request: Request, error: Unavailable) -> Response:
    response = answer(Problem(str(error)), 503)
    response.headers["Retry-After"] = "1"
    return response


async def _invalid(_request: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    return answer(Problem(f"{first['loc'][1]}: {first['msg']}"), 422)
