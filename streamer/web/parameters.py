"""Refuses query parameters that a route would pass over, so that a misspelt filter is noticed."""

import difflib
from typing import Any

from fastapi import HTTPException, Request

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
        repeats, given = self._repeats[request.scope["route"].path], set()
        for name, _ in request.query_params.multi_items():
            if name not in repeats and (name not in _ADDRESSING or f"{name}s" in repeats):
                known = list(repeats)
                advice = f"it takes {listed(known)}" if known else "it takes none"
                if nearest := difflib.get_close_matches(name[:100], known, n=1):
                    advice = f"did you mean '{nearest[0]}'?"
                raise HTTPException(422, f"this route has no parameter {quoted(name)}; {advice}")
            if name in given and not repeats.get(name):
                raise HTTPException(422, f"{name}: it is given more than once, and takes one value")
            given.add(name)


def _is_list(schema: dict[str, Any]) -> bool:
    return any(each.get("type") == "array" for each in schema.get("anyOf", [schema]))
