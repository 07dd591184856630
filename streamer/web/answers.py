"""Writes answers with msgspec, as results are written, and describes them for OpenAPI."""

from typing import Any

import msgspec
from fastapi import Response

from streamer.results import to_json

_REFERENCE = "#/components/schemas/{name}"
_HEADERS = (
    (b"content-type", b"application/json"),
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
)


class Problem(msgspec.Struct):
    """Why a request was not met."""

    detail: str


def answer(content: object, status: int = 200) -> Response:
    response = Response(to_json.encode(content), status)
    response.raw_headers += _HEADERS
    return response


def try_later(reason: str) -> Response:
    response = answer(Problem(reason), 503)
    response.headers["Retry-After"] = "1"
    return response


def described(kind: type, description: str = "The answer") -> dict[str, Any]:
    """Return the OpenAPI response for a JSON body of this type. See `share_schemas`."""
    (schema,), parts = msgspec.json.schema_components([kind], ref_template=_REFERENCE)
    content = {"application/json": {"schema": schema}}
    return {"description": description, "content": content, "x-schemas": parts}


NOT_HERE: dict[int | str, dict[str, object]] = {
    307: described(Problem, "Another worker holds the model; repeat the request there"),
    404: described(Problem, "There is no such job, series or model"),
}


def share_schemas(document: dict[str, Any]) -> dict[str, Any]:
    """Move the schemas that `described` left beside each response to where references point."""
    shared = document.setdefault("components", {}).setdefault("schemas", {})
    for path in document["paths"].values():
        for operation in path.values():
            for response in operation["responses"].values():
                shared.update(response.pop("x-schemas", {}))
    return document
