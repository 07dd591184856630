"""Shares compiling with a second process, since Numba compiles on one thread.

The helper leaves its kernels in the cache. So if it cannot start, fails or cannot write there, this
process finds nothing, and compiles them itself.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Collection
from contextlib import suppress

from numba.core.registry import cpu_target

Work = Callable[[], None]
"""Compiles one kernel, unless it is in the cache. It can be pickled."""

_IDLE_SECONDS = 10
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as helper; helper.serve()"


class Queue:
    """Kernels that others wait for. Either process takes the next when it is free."""

    def __init__(self) -> None:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        self.may_start = bool(sys.executable) and (cores or 1) > 1
        self._waiting: dict[Work, bool] = {}
        """Oldest first, and whether the helper may take each."""
        self._taken: set[Work] = set()
        self._with_helper: Work | None = None
        self._change = threading.Condition()

    def start_helper(self) -> None:
        """Call it early, since the helper takes a second or two to load Numba."""
        with self._change:
            if self.may_start:
                self.may_start = False
                threading.Thread(target=self._feed_helper, name="compile", daemon=True).start()

    def add(self, work: Work, may_share: bool) -> None:
        with self._change:
            if work not in self._taken:
                self._waiting.setdefault(work, may_share)
                self._change.notify_all()

    def finish(self, needed: Collection[Work]) -> None:
        """Work through the queue until all of `needed` has been done."""
        while work := self._next(needed):
            work()

    def _next(self, needed: Collection[Work]) -> Work | None:
        with self._change:
            while self._with_helper in needed or not self._waiting.keys().isdisjoint(needed):
                if self._waiting:  # first what the helper cannot take
                    return self._take(min(self._waiting, key=self._waiting.__getitem__))
                self._change.wait()
            return None

    def _take(self, work: Work) -> Work:
        del self._waiting[work]
        self._taken.add(work)
        return work

    def _feed_helper(self) -> None:
        command = [sys.executable, "-c", _SERVE, *map(str, sys.path)]
        pipe, silent = subprocess.PIPE, subprocess.DEVNULL
        try:
            with (
                suppress(OSError),
                subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=silent) as process,
            ):
                assert process.stdin and process.stdout
                while process.stdout.readline() and (work := self._for_helper()):
                    process.stdin.write(pickle.dumps(work))
                    process.stdin.flush()
        finally:
            with self._change:
                self._with_helper = None
                self._change.notify_all()

    def _for_helper(self) -> Work | None:
        with self._change:
            self._with_helper = None
            self._change.notify_all()
            if self._change.wait_for(lambda: any(self._waiting.values()), _IDLE_SECONDS):
                self._with_helper = self._take(max(self._waiting, key=self._waiting.__getitem__))
            self.may_start = self._with_helper is None
            return self._with_helper


QUEUE = Queue()


def serve() -> None:
    """Be the helper: say when ready, and do the work that comes, until the pipe is closed."""
    QUEUE.may_start = False
    cpu_target.target_context.refresh()
    with suppress(EOFError):
        while True:
            print(flush=True)
            pickle.load(sys.stdin.buffer)()
