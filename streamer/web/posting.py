"""Hands posts to their job. Those that arrive together share one write to disk."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from fastapi import HTTPException, Response

from streamer.errors import UserError
from streamer.events import Decoded, Message
from streamer.jobs.job import Outcome
from streamer.transports.base import PostsNotAccepted, Runner
from streamer.web.lanes import Lanes

_BATCH_BYTES = 64 << 10  # of bodies. Queries wait for a whole batch.

Given = TypeVar("Given")
Made = TypeVar("Made")
Reply = Callable[[Outcome], Response]
Read = Callable[[bytes], tuple[Decoded[Any] | Message, Reply]]
"""Decodes a body, and says how to answer once it is learnt. It may leave a lone record as it is."""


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
    read: list[Any] = [_attempt(post.read, post.body) for post in posts]
    lone = [at for at, each in enumerate(read) if _is_lone(each)]
    for at, one in zip(lone, _decode_each(runner, [read[at][0] for at in lone]), strict=True):
        read[at] = one if isinstance(one, Exception) else (one, read[at][1])
    decoded = [each[0] for each in read if isinstance(each, tuple)]
    if isinstance(submitted := _attempt(runner.submit, decoded) if decoded else [], Exception):
        return [submitted if isinstance(each, tuple) else each for each in read]
    outcomes = iter(submitted)
    return [_attempt(each[1], next(outcomes)) if isinstance(each, tuple) else each for each in read]


def _is_lone(read: tuple[object, Reply] | Exception) -> bool:
    return isinstance(read, tuple) and isinstance(read[0], Message)


def _decode_each(runner: Runner, records: list[Message]) -> Sequence[Decoded[Any] | Exception]:
    """Decode them in one call, which takes hardly longer for many than for one."""
    numbered = [record._replace(origin=at) for at, record in enumerate(records)]
    if len(records) < 2 or isinstance(together := _attempt(runner.decode, numbered), Exception):
        return [_attempt(runner.decode, [record]) for record in records]
    origins, events = np.array([record.origin for record in records]), together.events
    bounds = events.origins.searchsorted(np.arange(len(records) + 1)).tolist()
    events = replace(events, origins=origins[events.origins])
    each = [Decoded(events.take(range(start, stop)), []) for start, stop in pairwise(bounds)]
    for rejection in together.rejections:
        at = rejection.origin
        each[at].rejections.append(rejection._replace(origin=records[at].origin))
    return each


def _attempt(step: Callable[[Given], Made], given: Given) -> Made | Exception:
    try:
        return step(given)
    except PostsNotAccepted:
        return HTTPException(409, "this job reads Kafka; send events to its input topic")
    except UserError as error:  # such as an extra that is not installed
        return HTTPException(415, str(error))
    except Exception as error:
        return error
