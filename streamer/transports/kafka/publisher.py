"""What a commit means outside Kafka: for another output, the metrics and a state folder."""

import time
from collections.abc import Sequence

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
        context, monitor = self._watcher.context, self._monitor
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
                    changed = outbox.snapshot.changed_models.items()
                    models = [(key, body) for key, body in changed if key != TASK_STATE]
                    self._state.checkpoint(context.spec.recipe, models, group=context.topics.group)
