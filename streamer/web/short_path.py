"""Takes the busiest requests straight to their endpoints.

FastAPI's routing and dependencies cost several times what a prediction does. An endpoint of the
form `(request, query)` needs neither, since `query` is a Pydantic model of all its parameters.
FastAPI still describes it in the OpenAPI document.
"""

from collections.abc import Awaitable, Callable, Iterable
from typing import Any, NamedTuple, get_type_hints

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from streamer.web.access import Access
from streamer.web.failures import FAILURES, failure
from streamer.web.parameters import ParameterCheck


class _Route(NamedTuple):
    validate: Callable[[dict[str, Any]], Any]
    endpoint: Callable[[Request, Any], Awaitable[Response]]


class ShortPath:
    """An ASGI application, which leaves every other request to `app`."""

    def __init__(
        self, app: ASGIApp, routers: Iterable[APIRouter], access: Access, known: ParameterCheck
    ) -> None:
        self._app, self._access, self._known = app, access, known
        self._routes = {
            (method, route.path): _Route(query.model_validate, route.endpoint)
            for router in routers
            for route in router.routes
            if isinstance(route, APIRoute)
            if (query := get_type_hints(route.endpoint).get("query"))
            for method in route.methods or ()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (route := self._routes.get((scope["method"], scope["path"]))) is None:
            await self._app(scope, receive, send)
            return
        request = Request(scope, receive)
        try:
            self._access.check(request)
            response = await route.endpoint(request, route.validate(self._known.values(scope)))
        except FAILURES as error:
            response = await failure(request, error)
        await response(scope, receive, send)
