"""Runs a job in one process: on files, a pipe, a Prometheus query or posted events.

With a state folder, a checkpoint stores the changed models together with how far the input and
the output had got. After a crash, the output is cut back to that point and the rest is done again:
a file is read again, and other input, which cannot be, was first written to the journal.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from queue import Empty, Queue
from typing import Any

from streamer.errors import Unavailable
from streamer.events import Decoded, Events, Message
from streamer.formats.decoder import MessageDecoder
from streamer.jobs.guarded import ModelFault, as_model_fault, unguarded
from streamer.jobs.job import Job, Outcome
from streamer.monitor import count_records
from streamer.state.fingerprints import positions_in
from streamer.state.packed import pack_events
from streamer.transports.base import EventSource, JobContext, Runner, SourceStopped
from streamer.transports.local.last_results import LastResults
from streamer.transports.local.origins import Progress
from streamer.transports.local.outputs import OutputFile, rejection_lines
from streamer.transports.local.source import FileSource
from streamer.transports.pacing import SnapshotPacer
from streamer.transports.unsent import set_aside

log = logging.getLogger(__name__)

_CHECKPOINT_SECONDS = 1.0
_WAKE_SECONDS = 0.1
_LARGEST_PART = 100_000
_Queue = Queue[Decoded[Any] | Exception | None]  # None marks the end of the input


class LocalRunner(Runner):
    """Runs one job that holds every key. Without a source, it takes posted events alone."""

    def __init__(
        self,
        job: JobContext,
        source: EventSource[Any] | None,
        last_results: LastResults | None = None,
    ) -> None:
        super().__init__(job, source)
        self._last_results = last_results
        self._recipe = recipe = job.spec.recipe
        self._state = job.open_state()
        self._sink = job.open_sink(False)
        if isinstance(self._sink, AbstractContextManager):  # it has work to do after a failure too
            job.resources.enter_context(self._sink)
        self._sink.serve(self.monitor, self._stopping)
        self._decoder = MessageDecoder(recipe.events, job.spec.formats)
        self._rejected = OutputFile(job.spec.run.rejected) if job.spec.run.rejected else None
        self._keep_serving = job.spec.run.keep_serving or source is None
        self._job = self._state.open_job(recipe) if self._state else recipe.new_job()
        self._job_lock = threading.Lock()  # held while the models change or are read
        self._batch_lock = threading.Lock()  # held from a batch's journal entry to its output
        self._unready: str | None = "starting"
        self._failure: Exception | None = None
        self._pacer = SnapshotPacer(_CHECKPOINT_SECONDS)
        self._unsaved = False
        self._progress: Progress | None = None
        """Kept with a state folder, for input that can be read again."""

    def run(self) -> None:
        self._resume()
        self._unready = None
        try:
            ended = self.source is not None and self._read(self.source)
            if ended:
                self._finish()
            while self._keep_serving and not self._stopping.wait(_WAKE_SECONDS):
                self._checkpoint_if_due()
        finally:
            with self._batch_lock:
                self._unready = "stopped"
        if self._failure:
            raise self._failure
        # With a state folder, delayed results stay in it until the next run's samples come.
        if self._state is None and (self._keep_serving or not ended):
            self._finish()
        if self._unsaved:
            self._checkpoint()
        self._sink.close()
        if self._rejected:
            self._rejected.close()

    def stop(self) -> None:
        super().stop()
        if self.source:
            self.source.stop()

    def unready(self) -> str | None:
        return (
            self._unready
            or self._sink.unready()
            or (self.source.unready() if self.source else None)
        )

    @contextmanager
    def locked_job(self, key: str) -> Iterator[Job[Any]]:
        with self._job_lock:
            yield unguarded(self._job)

    def locked_jobs(self) -> Iterator[AbstractContextManager[Job[Any]]]:
        yield self.locked_job("")

    def submit(self, posted: Sequence[Message] | Decoded[Any]) -> Outcome:
        decoded = posted if isinstance(posted, Decoded) else self._decoder.decode(posted)
        with self._batch_lock:
            if self._unready or self._failure:
                raise Unavailable(f"the job is {self._unready or 'stopping'}")
            try:
                outcome = self._accept(decoded, lambda origin: f"posted record {origin}")
                if self._progress:  # a job on a file keeps no journal
                    self._checkpoint()
            except Exception as error:
                self._failure = error
                self.stop()
                raise Unavailable(str(error)) from error
        return outcome

    def summary(self) -> list[str]:
        notes = (self.source or self._decoder).notes()
        with self._job_lock:
            return [*notes, *self._job.summary()]

    def _resume(self) -> None:
        if self._state is None:
            return
        if isinstance(self.source, FileSource) and (files := self.source.learnable()):
            self._state.require_empty_journal()
            self._progress = Progress(*positions_in(files, self._state.input_positions()))
        if origin := self._last_origin():
            log.info("%s holds all up to %s", self._state.place, self._place(origin))
        # Results of input that is skipped cannot be made again, so no output may be replaced.
        keep = origin > 0
        # Otherwise a file replaces its outputs, and a pipe only those that have no position.
        outputs = self._state.output_positions() if keep or not self._progress else {}
        was_cut_back = self._sink.resume(outputs, keep)
        if self._rejected:
            # Records refused by the decoder are not in the journal, so those of a pipe must stay.
            self._rejected.resume(outputs, keep, cut=bool(self._progress))
        if self._last_results:
            self._last_results.load()
        with self._job_lock:
            self._job, outcomes = self._state.replay(self._recipe, self._job)
        for number, results in enumerate((outcome.results for outcome in outcomes), 1):
            if self._last_results:
                self._last_results.remember(results)
            # Output that could not be cut back has every batch, except perhaps the last.
            if was_cut_back or number == len(outcomes):
                self._sink.write(results)
        self.monitor.models = self._job.model_count()
        self._checkpoint()

    def _read(self, source: EventSource[Any]) -> bool:
        """Work through the source; return whether its end was reached."""
        queue: _Queue = Queue(maxsize=2)
        threading.Thread(target=self._fill, args=(source, queue), daemon=True).start()
        while not self._failure:
            try:
                item = queue.get(timeout=_WAKE_SECONDS)
            except Empty:
                if self._stopping.is_set():
                    break
            else:
                if item is None:
                    return True
                if isinstance(item, Exception):
                    self._checkpoint_if_due(now=True)
                    raise item
                with self._batch_lock:
                    decoded = self._progress.unlearnt(item) if self._progress else item
                    for part in _parts(decoded):
                        outcome = self._accept(part, source.place)
                        if self._last_results:
                            self._last_results.remember(outcome.results)
                    if self._progress:
                        self._progress.advance(decoded)
            self._checkpoint_if_due()
        return False

    def _fill(self, source: EventSource[Any], queue: _Queue) -> None:
        try:
            for decoded in source:
                queue.put(decoded)
                if self._stopping.is_set():
                    return
            queue.put(None)
        except SourceStopped:
            return
        except Exception as error:
            queue.put(error)

    def _accept(self, decoded: Decoded[Any], place: Callable[[int], str]) -> Outcome:
        start = time.perf_counter()
        self.monitor.read(count_records(decoded))
        self.monitor.keep_first(decoded.events)
        outcome = Outcome()
        if len(decoded.events):
            outcome = self._learn(decoded.events)
        outcome.rejections = sorted([*decoded.rejections, *outcome.rejections])
        self._publish(outcome, place, decoded.events)
        self.monitor.end_to_end_seconds.observe(time.perf_counter() - start)
        return outcome

    def _learn(self, events: Events) -> Outcome:
        journal = None if self._progress else self._state
        if journal:
            journal.append(pack_events(events))
        with self._job_lock, self.monitor.update_seconds.time():
            if not journal:
                return self._job.process(events)
            try:
                with as_model_fault():
                    return self._job.process(events)
            except ModelFault:  # otherwise the journal would stop every later run too
                self._job, outcomes = journal.replay(self._recipe, journal.open_job(self._recipe))
                return outcomes[-1]

    def _finish(self) -> None:
        with self._batch_lock:
            with self._job_lock:
                outcome = self._job.finish()
            self._publish(outcome, self._place)
            self._checkpoint()  # the journal cannot repeat this step

    def _publish(
        self, outcome: Outcome, place: Callable[[int], str], events: Events | None = None
    ) -> None:
        if unsent := self._sink.write(outcome.results):
            set_aside(outcome, unsent, events, self._last_origin())
        if self._rejected and outcome.rejections:
            self._rejected.write_bytes(rejection_lines(outcome.rejections, place))
        self._unsaved = True
        self.monitor.models = self._job.model_count()
        self.monitor.published(outcome, place)

    def _last_origin(self) -> int:
        return self._progress.last_origin if self._progress else 0

    def _place(self, origin: int) -> str:
        return self.source.place(origin) if self.source else f"posted record {origin}"

    def _checkpoint_if_due(self, now: bool = False) -> None:
        with self._batch_lock:
            if self._unsaved and not self._failure and (now or self._pacer.is_due()):
                self._checkpoint()

    def _checkpoint(self) -> None:
        if self._state is None:
            return
        with self._pacer.saving():
            if self._last_results:  # first, since the journal can bring only the models up to it
                self._last_results.save()
            outputs = self._sink.sync() | (self._rejected.sync() if self._rejected else {})
            inputs = self._progress.take_changes() if self._progress else []
            with self._job_lock:
                changed = self._job.snapshots(True)
                self._state.checkpoint(self._recipe, changed, inputs, outputs)
        self._unsaved = False


def _parts(decoded: Decoded[Any]) -> Iterator[Decoded[Any]]:
    """Cut up a huge batch, so that its results need not all be held, and queries get a turn."""
    events, start = decoded.events, 0
    while len(events) - start > _LARGEST_PART:
        later = events.origins[start + _LARGEST_PART - 1 :]
        stop = start + _LARGEST_PART - 1 + int((later != later[0]).argmax())
        if stop < start + _LARGEST_PART:  # one record holds all the rest
            break
        yield Decoded(events.take(range(start, stop)))
        start = stop
    yield Decoded(events.take(range(start, len(events))), decoded.rejections) if start else decoded
