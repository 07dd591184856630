"""Reads a posted body: its limits, its gzip and its records."""

import time
import zlib
from collections.abc import Iterable

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from streamer.events import Message
from streamer.formats.limits import MAX_RECORD_BYTES
from streamer.formats.messages.line_protocol import whole_points

MAX_BODY_BYTES = MAX_RECORD_BYTES
MAX_RECORDS = 10_000

_TOO_LARGE = f"post at most {MAX_BODY_BYTES >> 20} MiB at a time"


async def read_body(request: Request) -> bytes:
    body = bytearray()
    try:
        async for piece in request.stream():
            body += piece
            if len(body) > MAX_BODY_BYTES:
                raise HTTPException(413, _TOO_LARGE)
    except ClientDisconnect as error:
        raise HTTPException(422, "the body was cut short") from error
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding == "identity" or not body:
        return bytes(body)
    if encoding != "gzip":
        raise HTTPException(415, "send the body plain or with gzip")
    unzip = zlib.decompressobj(16 + zlib.MAX_WBITS)
    try:
        plain = unzip.decompress(body, MAX_BODY_BYTES + 1)
    except zlib.error as error:
        raise HTTPException(422, "the body is not gzip, though its header says so") from error
    if len(plain) > MAX_BODY_BYTES:
        raise HTTPException(413, _TOO_LARGE)
    if not unzip.eof or unzip.unused_data:
        raise HTTPException(422, "the body must be one whole gzip member")
    return plain


def lines_of(body: bytes) -> list[bytes]:
    """Cut a body into lines. A point that spans several is whole in the first of them."""
    lines = body.splitlines()
    if b'="' not in body:
        return lines
    points = whole_points([line.decode(errors="surrogateescape") for line in lines])
    return [point.replace("\r", "\n").encode(errors="surrogateescape") for point in points]


def as_messages(records: Iterable[bytes]) -> list[Message]:
    """Number the records from 1, and leave out the empty ones."""
    now, messages = time.time_ns() // 1_000_000, list[Message]()
    for origin, record in enumerate(records, 1):
        if record.strip():
            if len(messages) == MAX_RECORDS:
                raise HTTPException(413, f"post at most {MAX_RECORDS:,} records at a time")
            messages.append(Message(origin, None, record, now))
    return messages
