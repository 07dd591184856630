"""Refuses query parameters that a route would pass over, so that a misspelt filter is noticed."""

import difflib
from typing import Any
from urllib.parse import parse_qsl

from fastapi import HTTPException, Request
from starlette.types import Scope

from streamer.quoting import listed, quoted
from streamer.web.directory import HOP

_ADDRESSING = (HOP, "job", "model", "key", "row", "col")
"""A client may send these with every request, so a route that has no use for one lets it pass."""


class ParameterCheck:
    """A dependency for routes. It goes by the OpenAPI document, which is made after them."""

    def __init__(self) -> None:
        self._repeats: dict[str, dict[str, bool]] = {}
        """For each path and parameter, whether it may be given more than once."""

    def read(self, document: dict[str, Any]) -> None:
        for path, operations in document["paths"].items():
            self._repeats[path] = {
                parameter["name"]: _is_list(parameter["schema"])
                for operation in operations.values()
                for parameter in operation.get("parameters", ())
            }

    async def __call__(self, request: Request) -> None:
        self.values(request.scope)

    def values(self, scope: Scope) -> dict[str, Any]:
        """Return the text of each parameter, or a list for one that may be repeated."""
        repeats, given = self._repeats[scope["path"]], dict[str, Any]()
        for name, value in _pairs(scope["query_string"].decode("latin-1")):
            if name not in repeats and (name not in _ADDRESSING or f"{name}s" in repeats):
                known = list(repeats)
                advice = f"it takes {listed(known)}" if known else "it takes none"
                if nearest := difflib.get_close_matches(name[:100], known, n=1):
                    advice = f"did you mean '{nearest[0]}'?"
                raise HTTPException(422, f"this route has no parameter {quoted(name)}; {advice}")
            if repeats.get(name):
                given.setdefault(name, []).append(value)
            elif name in given:
                raise HTTPException(422, f"{name}: it is given more than once, and takes one value")
            else:
                given[name] = value
        return given


def _pairs(query: str) -> list[tuple[str, str]]:
    if "%" in query or "+" in query:
        return parse_qsl(query, keep_blank_values=True)
    return [pair.partition("=")[::2] for pair in query.split("&") if pair]  # five times as quick


def _is_list(schema: dict[str, Any]) -> bool:
    return any(each.get("type") == "array" for each in schema.get("anyOf", [schema]))
