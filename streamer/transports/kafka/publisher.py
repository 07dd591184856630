"""What a commit means outside Kafka: for another output, the metrics and a state folder."""

import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial

from streamer.jobs.job import TASK_STATE
from streamer.monitor import Monitor
from streamer.state.folder import StateFolder
from streamer.transports.base import Sink
from streamer.transports.kafka.tasks import ModelTask, Task
from streamer.transports.kafka.watcher import ClusterWatcher


class Publisher:
    def __init__(
        self,
        watcher: ClusterWatcher,
        monitor: Monitor,
        sink: Sink | None,
        state: StateFolder | None,
    ) -> None:
        self._watcher, self._monitor, self._sink, self._state = watcher, monitor, sink, state
        self._commits = monitor.metrics.commits.labels(monitor.name)
        self._copier = ThreadPoolExecutor(1, "folder")
        self._copying: Future[None] | None = None
        self._uncopied: dict[str, bytes | None] | None = None

    def unready(self) -> str | None:
        return self._sink.unready() if self._sink else None

    def write_to_sink(self, tasks: Sequence[Task]) -> None:
        """Make the results durable before their offsets are committed."""
        if self._sink:
            for task in tasks:
                outbox = task.outbox
                for pending in outbox.outcomes[outbox.outcomes_written :]:
                    task.set_aside(pending, self._sink.write(pending.outcome.results) or ())
                outbox.outcomes_written = len(outbox.outcomes)
            self._sink.sync()

    def confirm(self, tasks: Sequence[Task]) -> None:
        """Count and show what a commit has stored."""
        self._commits.inc()
        monitor = self._monitor
        for task in tasks:
            outbox = task.confirm()
            monitor.read(outbox.records_in)
            for pending in outbox.outcomes:
                monitor.keep_first(pending.events)
                monitor.published(pending.outcome, pending.place)
            if outbox.oldest_ms:
                monitor.end_to_end_seconds.observe(max(0, time.time() - outbox.oldest_ms / 1000))
            if outbox.snapshot and isinstance(task, ModelTask) and task.snapshots.manifest:
                self._watcher.purgeable[task.partition] = task.snapshots.manifest.offset
                if self._state:
                    self._uncopied = (self._uncopied or {}) | outbox.snapshot.models
                    self._uncopied.pop(TASK_STATE, None)

    def copy_to_folder(self) -> None:
        """Begin to copy the committed snapshots to `--state`, once the last copy is done."""
        if self._copying and self._copying.done():
            self._copying.result()
            self._copying = None
        if self._state and self._uncopied is not None and not self._copying:
            context, models, self._uncopied = self._watcher.context, self._uncopied, None
            copy = partial(self._state.checkpoint, context.spec.recipe, group=context.topics.group)
            self._copying = self._copier.submit(copy, models.items())

    def close(self) -> None:
        with self._copier:
            while self._copying or self._uncopied is not None:
                wait([self._copying] if self._copying else [])
                self.copy_to_folder()
