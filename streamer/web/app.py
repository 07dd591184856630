"""Puts the routes together. Every route that holds or takes data is behind a guard."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from importlib.metadata import version

from fastapi import Depends, FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send

from streamer.monitor import Metrics
from streamer.transports.base import Runner
from streamer.web.access import Access
from streamer.web.answers import Problem, described, share_schemas, try_later
from streamer.web.counting import counted
from streamer.web.directory import JobDirectory
from streamer.web.events import event_routes
from streamer.web.failures import FAILURES, failure
from streamer.web.gauges import gauge_routes
from streamer.web.influx.routes import influx_probe_routes, influx_routes
from streamer.web.matrices import matrix_routes
from streamer.web.pages import page_routes
from streamer.web.parameters import ParameterCheck
from streamer.web.posting import Posting
from streamer.web.probes import PROBE_PATHS, probe_routes
from streamer.web.series import series_routes
from streamer.web.settings import WebSettings
from streamer.web.short_path import ShortPath
from streamer.web.status import status_routes


def make_app(
    runners: Sequence[Runner],
    metrics: Metrics,
    settings: WebSettings,
    access: Access,
    captions: Mapping[str, str],
    is_busy: Callable[[], bool] = lambda: False,
) -> ASGIApp:
    """Return the application. It watches the results that the jobs publish from now on."""
    app = FastAPI(
        title="lowrank",
        version=version("lowrank-streamer"),
        docs_url=None,  # both of FastAPI's viewers load from a CDN
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=dict.fromkeys(FAILURES, failure),
    )
    app.include_router(probe_routes(runners, metrics))
    app.include_router(page_routes())

    directory, posting = JobDirectory(runners), Posting(runners)
    allowed, known_parameters = access.guard(access.check), ParameterCheck()
    matrices, events = matrix_routes(directory), event_routes(directory, posting)
    api = [allowed, Depends(known_parameters)]
    for routes, dependencies in (
        (status_routes(directory, captions), api),
        (series_routes(directory), api),
        (matrices, api),
        (events, api),
        (gauge_routes(runners, settings.exposed_series), [allowed]),
    ):
        app.include_router(
            routes,
            dependencies=dependencies,
            responses={
                401: described(Problem, "The token is missing or wrong"),
                422: described(Problem, "The request is malformed"),
                503: described(Problem, "The job cannot answer just now; try again"),
            },
        )
    app.include_router(influx_probe_routes(runners))
    app.include_router(
        influx_routes(directory, posting), dependencies=[access.guard(access.check_influx)]
    )
    app.openapi_schema = share_schemas(app.openapi())
    known_parameters.read(app.openapi_schema)
    short_path = ShortPath(app, [matrices, events], access, known_parameters)
    return counted(_sparing_probes(short_path, is_busy), app.openapi_schema["paths"], metrics)


def _sparing_probes(app: ASGIApp, is_busy: Callable[[], bool]) -> ASGIApp:
    """Turn other requests away before they take every connection."""

    def route(scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        is_refused = scope["path"] not in PROBE_PATHS and is_busy()
        respond = try_later("too many requests are in hand") if is_refused else app
        return respond(scope, receive, send)

    return route
