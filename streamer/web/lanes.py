"""Does the work of requests that arrive together in one call, off the event loop.

Nothing waits for company. What arrives while a lane is busy makes up its next batch, so batches
grow with the load, and with them the share of each fixed cost: a lock, a kernel call, an fsync.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Work = Callable[[list[Item]], Sequence[Answer | Exception]]
"""Returns an answer or an error for each item. What it raises is the error of them all."""


class _Waiting(NamedTuple):
    item: Any
    share: float
    future: asyncio.Future[Any]


class Lanes:
    """A lane has one batch in hand at a time, and keeps the order of its items."""

    def __init__(self, threads: int) -> None:
        self._threads, self._thread_count = ThreadPoolExecutor(threads, "lanes"), threads
        self._waiting: dict[Hashable, deque[_Waiting]] = {}
        self._lock = threading.Lock()

    def join(
        self, lane: Hashable, work: Work[Item, Answer], item: Item, share: float
    ) -> asyncio.Future[Answer]:
        """The items of a lane must mean the same `work`. `share` is how much of a batch one is."""
        loop = asyncio.get_running_loop()
        future = loop.create_future()
        with self._lock:
            if (waiting := self._waiting.get(lane)) is None:
                waiting = self._waiting[lane] = deque()
                # Not at once, so that the other requests of this turn of the loop can join.
                loop.call_soon(self._threads.submit, self._run, lane, work, loop)
            waiting.append(_Waiting(item, share, future))
        return future

    def _run(self, lane: Hashable, work: Work[Any, Any], loop: asyncio.AbstractEventLoop) -> None:
        """Stay on this thread, which has the GIL and a warm cache, unless a lane lacks one."""
        waiting = self._waiting[lane]
        while True:
            batch = _next_batch(waiting)
            try:
                answers = work([each.item for each in batch])
            except Exception as error:
                answers = [error] * len(batch)
            loop.call_soon_threadsafe(_settle, batch, answers)
            with self._lock:
                if not waiting:
                    del self._waiting[lane]
                    return
                if len(self._waiting) > self._thread_count:
                    self._threads.submit(self._run, lane, work, loop)
                    return


def _next_batch(waiting: deque[_Waiting]) -> list[_Waiting]:
    batch = [waiting.popleft()]
    room = 1 - batch[0].share
    while waiting and (room := room - waiting[0].share) >= 0:
        batch.append(waiting.popleft())
    return batch


def _settle(batch: list[_Waiting], answers: Sequence[object]) -> None:
    for (_, _, future), answer in zip(batch, answers, strict=True):
        if future.cancelled():
            continue
        if isinstance(answer, Exception):
            future.set_exception(answer)
        else:
            future.set_result(answer)
