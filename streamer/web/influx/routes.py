"""The write routes of InfluxDB 1, 2 and 3, and what their clients call before they write.

Parameters that mean nothing here, such as `org` and `rp`, are let pass.
"""

import re
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Annotated, Any, Literal
from urllib.parse import parse_qs

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response

from streamer.events import Decoded, Message
from streamer.jobs.job import Outcome
from streamer.quoting import listed, quoted
from streamer.transports.base import Runner
from streamer.web.answers import answer, described
from streamer.web.bodies import as_messages, lines_of, read_body
from streamer.web.directory import JobDirectory
from streamer.web.influx.errors import (
    V2_PATH,
    V3_PATH,
    InfluxError,
    InfluxRoute,
    InfluxV2Error,
    refusal,
)
from streamer.web.influx.points import NANOSECONDS, PointDecoder
from streamer.web.posting import Posting, Reply

_VERSION = "1.8.0"
"""What clients are told. That release was the first with the write routes of both 1 and 2."""
_STATEMENT = re.compile(
    r'CREATE\s+DATABASE\s+(?:"([^"]*)"|([\w.-]+))(?:\s+WITH\s[^;]*)?|SHOW\s+DATABASES', re.I
)
_LONGEST_FORM = 1 << 16
_LINES = {"requestBody": {"content": {"text/plain": {"schema": {"type": "string"}}}}}

Endpoint = Callable[..., Awaitable[Response]]
Database = Annotated[str, Query(description="The job's name. Read only where there are several.")]
Precision = Annotated[str, Query(description="The unit of the times: ns, us, ms, s, m, h or auto.")]


class Health(msgspec.Struct):
    status: Literal["pass", "fail"]
    message: str
    name: str = "lowrank"
    version: str = _VERSION
    checks: list[Any] = []


def influx_routes(directory: JobDirectory, posting: Posting) -> APIRouter:
    routes = APIRouter(tags=["InfluxDB"], route_class=InfluxRoute)
    decoders = {r: PointDecoder(r.spec.recipe.events, r.spec.formats) for r in directory.runners}

    def write_route(path: str, error: type) -> Callable[[Endpoint], Endpoint]:
        failure = described(error, "Some or all of the points were not learnt")
        responses: Any = {"4XX": failure, 503: described(error, "Nothing was learnt; try again")}
        return routes.post(path, status_code=204, openapi_extra=_LINES, responses=responses)

    async def write(request: Request, database: str, precision: str, partly: bool) -> Response:
        runner = _runner_for(database, directory)
        if precision not in NANOSECONDS:
            raise HTTPException(400, f"precision {quoted(precision)} is not ns, us, ms, s, m or h")
        decode = partial(decoders[runner].decode, unit=NANOSECONDS[precision], partly=partly)
        body, path = await read_body(request), request.scope["route"].path
        return await posting.post(runner, body, partial(_read, path, decode))

    @write_route("/write", InfluxError)
    async def write_v1(request: Request, db: Database = "", precision: Precision = "") -> Response:
        """Learn line protocol, as InfluxDB 1 takes it."""
        return await write(request, db, precision or "ns", partly=True)

    @write_route(V2_PATH, InfluxV2Error)
    async def write_v2(
        request: Request, bucket: Database = "", precision: Precision = ""
    ) -> Response:
        """Learn line protocol, as InfluxDB 2 takes it."""
        return await write(request, bucket, precision or "ns", partly=True)

    @write_route(V3_PATH, InfluxError)
    async def write_v3(
        request: Request, db: Database = "", precision: Precision = "", accept_partial: str = "true"
    ) -> Response:
        """Learn line protocol, as InfluxDB 3 takes it."""
        return await write(request, db, precision or "auto", accept_partial.lower() != "false")

    @routes.get("/query", include_in_schema=False)
    @routes.post("/query", responses={"4XX": described(InfluxError, "It is another statement")})
    async def influx_query(request: Request, q: str = "") -> Response:
        """Answer CREATE DATABASE and SHOW DATABASES, in `q` or in a form. Nothing is created."""
        if not q:
            form = (await read_body(request))[:_LONGEST_FORM].decode(errors="replace")
            q = parse_qs(form).get("q", [""])[0]
        return answer({"results": [{"statement_id": 0, **_result_of(q, directory)}]})

    return routes


def influx_probe_routes(runners: Sequence[Runner]) -> APIRouter:
    """Return the routes that, as in InfluxDB, need no token."""
    routes = APIRouter(tags=["InfluxDB"])

    @routes.head("/ping", include_in_schema=False)
    @routes.get("/ping", status_code=204)
    async def ping(verbose: str = "") -> Response:
        """Answers while the process lives."""
        response = answer({"version": _VERSION}) if verbose == "true" else Response(status_code=204)
        response.headers.update({"X-Influxdb-Version": _VERSION, "X-Influxdb-Build": "lowrank"})
        return response

    @routes.get("/health", responses={200: described(Health), 503: described(Health, "Not ready")})
    async def health() -> Response:
        """Whether every job can work just now."""
        reasons = "; ".join(f"{r.monitor.name}: {why}" for r in runners if (why := r.unready()))
        return answer(Health("fail", reasons), 503) if reasons else answer(Health("pass", "ready"))

    return routes


def _runner_for(database: str, directory: JobDirectory) -> Runner:
    """Return the only job, or else the one of this name. A bucket may end in `/policy`."""
    names = [runner.monitor.name for runner in directory.runners]
    name = names[0] if len(names) == 1 else database.partition("/")[0]
    if name not in names:
        advice = f"name one of the jobs {listed(names)}"
        raise HTTPException(404, f"database not found: {quoted(database)}; {advice}")
    return directory.runner(name)


def _read(
    path: str, decode: Callable[[list[Message]], Decoded[Any]], body: bytes
) -> tuple[Decoded[Any], Reply]:
    decoded = decode(as_messages(lines_of(body)))

    def reply(outcome: Outcome) -> Response:
        if outcome.rejections:
            return refusal(path, outcome.rejections, is_partial=len(decoded.events) > 0)
        return Response(status_code=204)

    return decoded, reply


def _result_of(statement: str, directory: JobDirectory) -> dict[str, object]:
    # It is never quoted back, since a statement can hold a password.
    if (match := _STATEMENT.fullmatch(statement.strip().removesuffix(";").rstrip())) is None:
        detail = "only CREATE DATABASE and SHOW DATABASES are answered; for results see /v1/series"
        raise HTTPException(400, detail)
    if match.lastindex:
        _runner_for(match[match.lastindex], directory)
        return {}
    names = [[runner.monitor.name] for runner in directory.runners]
    return {"series": [{"name": "databases", "columns": ["name"], "values": names}]}
