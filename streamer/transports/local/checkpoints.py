"""Writes a job's checkpoints to its state folder, on a thread of their own."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from streamer.jobs.catalog import Recipe
from streamer.jobs.job import Job
from streamer.state.folder import InputPosition, OutputPosition, StateFolder
from streamer.transports.pacing import SnapshotPacer

_CHECKPOINT_SECONDS = 1.0


class Checkpoints:
    """They are stored in the order in which they began, and none after one that failed."""

    def __init__(self, state: StateFolder, recipe: Recipe, before: Callable[[], None]) -> None:
        """`before` makes the outputs durable, since a checkpoint vouches for them."""
        self._state, self._recipe, self._before = state, recipe, before
        self._pacer = SnapshotPacer(_CHECKPOINT_SECONDS)
        self._thread = ThreadPoolExecutor(1, "checkpoints")
        self._latest: Future[None] = Future()
        self._latest.set_result(None)

    def is_due(self) -> bool:
        """Raises what the latest checkpoint raised."""
        if not self._latest.done():
            return False
        self._latest.result()
        return self._pacer.is_due()

    def begin(
        self, job: Job[Any], inputs: Sequence[InputPosition], outputs: Mapping[str, OutputPosition]
    ) -> Future[None]:
        """Call this between two batches. It returns at once."""
        changed, learnt, earlier = job.snapshots(True), self._state.last_batch, self._latest

        def store() -> None:
            earlier.result()  # this one holds only what has changed since
            with self._pacer.saving():
                self._before()
                self._state.checkpoint(self._recipe, changed, inputs, outputs, learnt=learnt)

        self._latest = self._thread.submit(store)
        return self._latest

    def wait(self) -> None:
        self._latest.result()

    def close(self) -> None:
        self._thread.shutdown()
