"""Hands posts to their job. Those that arrive together share one write to disk."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from fastapi import HTTPException, Response

from streamer.errors import UserError
from streamer.events import Decoded
from streamer.jobs.job import Outcome
from streamer.transports.base import PostsNotAccepted, Runner
from streamer.web.lanes import Lanes

_BATCH_BYTES = 64 << 10  # of bodies. Queries wait for a whole batch.

Reply = Callable[[Outcome], Response]
Read = Callable[[bytes], tuple[Decoded[Any], Reply]]
"""Decodes a body, and says how to answer once it is learnt."""


class _Post(NamedTuple):
    body: bytes
    read: Read


class Posting:
    def __init__(self, runners: Sequence[Runner]) -> None:
        self._lanes = Lanes(len(runners))

    def post(self, runner: Runner, body: bytes, read: Read) -> Awaitable[Response]:
        share = len(body) / _BATCH_BYTES
        return self._lanes.join(runner, partial(_learn, runner), _Post(body, read), share)


def _learn(runner: Runner, posts: list[_Post]) -> list[Response | Exception]:
    """A body that cannot be read fails alone."""
    read: list[tuple[Decoded[Any], Reply] | Exception] = []
    for body, decode in posts:
        try:
            read.append(decode(body))
        except Exception as error:
            read.append(_explained(error))
    decoded = [each[0] for each in read if isinstance(each, tuple)]
    try:
        outcomes = iter(runner.submit(decoded) if decoded else ())
    except PostsNotAccepted as error:
        raise _explained(error) from error
    return [each[1](next(outcomes)) if isinstance(each, tuple) else each for each in read]


def _explained(error: Exception) -> Exception:
    if isinstance(error, PostsNotAccepted):
        return HTTPException(409, "this job reads Kafka; send events to its input topic")
    if isinstance(error, UserError):  # such as an extra that is not installed
        return HTTPException(415, str(error))
    return error
