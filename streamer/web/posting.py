"""Hands posts to their job. Those that arrive together share one write to disk."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from fastapi import HTTPException, Response

from streamer.errors import UserError
from streamer.events import Decoded
from streamer.jobs.job import Outcome
from streamer.transports.base import PostsNotAccepted, Runner
from streamer.web.lanes import Lanes

_BATCH_BYTES = 64 << 10  # of bodies. Queries wait for a whole batch.

Given = TypeVar("Given")
Made = TypeVar("Made")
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
    """A post that cannot be read, or answered, fails alone."""
    read = [_attempt(post.read, post.body) for post in posts]
    decoded = [each[0] for each in read if isinstance(each, tuple)]
    if isinstance(submitted := _attempt(runner.submit, decoded) if decoded else [], Exception):
        return [submitted if isinstance(each, tuple) else each for each in read]
    outcomes = iter(submitted)
    return [_attempt(each[1], next(outcomes)) if isinstance(each, tuple) else each for each in read]


def _attempt(step: Callable[[Given], Made], given: Given) -> Made | Exception:
    try:
        return step(given)
    except PostsNotAccepted:
        return HTTPException(409, "this job reads Kafka; send events to its input topic")
    except UserError as error:  # such as an extra that is not installed
        return HTTPException(415, str(error))
    except Exception as error:
        return error
