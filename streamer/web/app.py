"""Puts the routes together. Every route that holds or takes data is behind a guard."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError

from streamer.errors import Unavailable
from streamer.monitor import Metrics
from streamer.transports.base import Runner
from streamer.web.access import guard, influx_guard
from streamer.web.answers import Problem, answer, described, share_schemas, try_later
from streamer.web.directory import JobDirectory
from streamer.web.events import event_routes
from streamer.web.gauges import gauge_routes
from streamer.web.influx.routes import influx_probe_routes, influx_routes
from streamer.web.pages import page_routes
from streamer.web.parameters import ParameterCheck
from streamer.web.probes import probe_routes
from streamer.web.queries import matrix_routes, series_routes
from streamer.web.settings import WebSettings
from streamer.web.status import status_routes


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
    app.include_router(page_routes())

    directory = JobDirectory(runners)
    allowed, known_parameters = Depends(guard(token, settings.anonymous)), ParameterCheck()
    api = [allowed, Depends(known_parameters)]
    for routes, dependencies in (
        (status_routes(directory, captions), api),
        (series_routes(directory), api),
        (matrix_routes(directory), api),
        (event_routes(directory), api),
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
        influx_routes(directory), dependencies=[Depends(influx_guard(token, settings.anonymous))]
    )
    app.openapi_schema = share_schemas(app.openapi())
    known_parameters.read(app.openapi_schema)
    return app


async def _unavailable(_request: Request, error: Unavailable) -> Response:
    return try_later(str(error))


async def _invalid(_request: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    return answer(Problem(f"{first['loc'][1]}: {first['msg']}"), 422)
