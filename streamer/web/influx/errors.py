"""Failures in the form that each version's clients act on.

They drop a batch at 400 and 422, halve it at 413, and send it again at 503.
"""

from collections.abc import Callable, Coroutine, Mapping, Sequence
from typing import Any

import msgspec
from fastapi import HTTPException, Request, Response
from fastapi.routing import APIRoute

from streamer.errors import Unavailable
from streamer.events import Rejection
from streamer.web.answers import answer

V2_PATH, V3_PATH = "/api/v2/write", "/api/v3/write_lp"

_CODES = {
    401: "unauthorized",
    403: "forbidden",
    404: "not found",
    409: "conflict",
    413: "request too large",
    415: "unsupported media type",
    422: "unprocessable entity",
    503: "unavailable",
}
_NAMED_LINES, _LISTED_LINES = 3, 100
_KEPT_CHARACTERS = 200


class BadLine(msgspec.Struct):
    original_line: str
    line_number: int
    error_message: str


class InfluxError(msgspec.Struct, omit_defaults=True):
    """The error of InfluxDB 1 and 3. Only the latter has `data`."""

    error: str
    data: list[BadLine] = []


class InfluxV2Error(msgspec.Struct):
    code: str
    message: str


class InfluxRoute(APIRoute):
    """Gives the failures of a route, and of its guard, the form of InfluxDB's."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handled(request: Request) -> Response:
            try:
                return await handle(request)
            except Unavailable as error:
                return _failure(self.path, 503, str(error), {"Retry-After": "1"})
            except HTTPException as error:
                status = 400 if error.status_code == 422 else error.status_code
                return _failure(self.path, status, error.detail, error.headers)

        return handled


def refusal(path: str, rejections: Sequence[Rejection], is_partial: bool) -> Response:
    """Name the rejected points. Some clients know not to send again only by the first words."""
    if path == V3_PATH:
        lines = [
            BadLine(record[:_KEPT_CHARACTERS].decode(errors="replace"), origin, detail)
            for origin, _, detail, record in rejections[:_LISTED_LINES]
        ]
        words = "partial write of line protocol occurred" if is_partial else "parsing failed"
        return answer(InfluxError(words, lines), 400)
    named = "; ".join(f"line {each.origin}: {each.detail}" for each in rejections[:_NAMED_LINES])
    words = "partial write" if is_partial else "unable to parse points"
    message = f"{words}: {named} dropped={len({each.origin for each in rejections})}"
    return _failure(path, 422 if is_partial and path == V2_PATH else 400, message)


def _failure(
    path: str, status: int, message: str, headers: Mapping[str, str] | None = None
) -> Response:
    code = _CODES.get(status, "invalid")
    body = InfluxV2Error(code, message) if path == V2_PATH else InfluxError(message)
    response = answer(body, status)
    response.headers.update(headers or {})
    return response
