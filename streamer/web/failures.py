"""The answers to requests that are not met."""

from fastapi import HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from streamer.errors import Unavailable
from streamer.web.answers import Problem, answer, try_later
from streamer.web.directory import HOP, Redirect

FAILURES = (HTTPException, Redirect, RequestValidationError, Unavailable, ValidationError)


async def failure(request: Request, error: Exception) -> Response:
    """Answer one of the `FAILURES`."""
    if isinstance(error, Redirect):
        query = request.url.include_query_params(**{HOP: error.hop}).query
        location = f"{error.owner}{request.url.path}?{query}"
        error = HTTPException(307, "another worker holds the model", {"Location": location})
    if isinstance(error, HTTPException):
        response = answer(Problem(error.detail), error.status_code)
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, RequestValidationError | ValidationError):
        first = error.errors()[0]
        # FastAPI puts the part of the request before the parameter's name.
        name = first["loc"][isinstance(error, RequestValidationError)]
        return answer(Problem(f"{name}: {first['msg']}"), 422)
    return try_later(str(error))
