"""The route that takes posted events, for jobs that do not read Kafka."""

import json
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response

from streamer.events import Decoded, Message, Reason
from streamer.formats.messages.senml import begins_with_base_fields
from streamer.jobs.job import Outcome
from streamer.transports.base import Runner
from streamer.web.answers import Problem, answer, described
from streamer.web.bodies import MAX_RECORDS, as_messages, lines_of, read_body
from streamer.web.directory import JobDirectory
from streamer.web.posting import Posting, Reply
from streamer.web.questions import JobQuery

_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {
                "type": ["object", "array"],
                "items": {"type": "object"},
                "maxItems": MAX_RECORDS,
            },
            "examples": {
                "sample": {"value": {"key": "pump-7", "time": 1766275200.5, "value": 3.21}},
                "entries": {"value": [{"row": "ann", "col": "m42", "value": 4.5}]},
            },
        },
        "application/jsonl": {"schema": {"type": "string"}},
        "text/plain": {"schema": {"type": "string", "description": "InfluxDB line protocol"}},
    },
}


class Refused(msgspec.Struct):
    """`record` is the line, or the place in the array, counted from 1."""

    record: int
    reason: Reason
    detail: str


class Receipt(msgspec.Struct):
    """`results` are those that the job published: `SampleResult`s or `EntryResult`s."""

    results: list[Any]
    rejected: list[Refused]


def event_routes(directory: JobDirectory, posting: Posting) -> APIRouter:
    routes = APIRouter(tags=["events"])

    @routes.post(
        "/v1/events",
        openapi_extra={"requestBody": _BODY},
        responses={
            200: described(Receipt, "The records that are not listed as rejected were learnt"),
            400: described(Receipt, "Every record was rejected"),
            409: described(Problem, "The job takes its events from Kafka"),
            413: described(Problem, "The body is too large; nothing was learnt"),
        },
    )
    async def post_events(request: Request, query: Annotated[JobQuery, Query()]) -> Response:
        """Learn samples or entries. With `--state`, they are durable once this answers."""
        runner = directory.runner(query.job)
        return await posting.post(runner, await read_body(request), partial(_read, runner))

    return routes


def _read(runner: Runner, body: bytes) -> tuple[Decoded[Any] | Message, Reply]:
    if not (records := as_messages(_split(body))):
        raise HTTPException(422, "the body holds no record")
    decoded = runner.decode(records) if len(records) > 1 else records[0]
    return decoded, partial(_receipt, len(records))


def _receipt(records: int, outcome: Outcome) -> Response:
    refused = [Refused(r.origin, r.reason, r.detail) for r in outcome.rejections]
    all_rejected = not outcome.results and len({r.record for r in refused}) == records
    return answer(Receipt(list(outcome.results), refused), 400 if all_rejected else 200)


def _split(body: bytes) -> list[bytes]:
    """Cut a body into records: the items of a JSON array, one JSON value, or lines."""
    is_array = body.lstrip().startswith(b"[")
    if is_array and begins_with_base_fields(body[:1000].partition(b"}")[0].decode("latin-1")):
        return [body]  # the records of a SenML pack depend on each other
    with suppress(msgspec.DecodeError, RecursionError):
        if is_array:
            return [bytes(item) for item in msgspec.json.decode(body, type=list[msgspec.Raw])]
        return [bytes(msgspec.json.decode(body, type=msgspec.Raw))]
    with suppress(ValueError, RecursionError):  # Python clients write a missing value as NaN
        parsed = json.loads(body)
        return [json.dumps(item).encode() for item in parsed] if is_array else [body]
    return [body] if is_array else lines_of(body)
