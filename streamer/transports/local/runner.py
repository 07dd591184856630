"""Runs a job in one process: on files, a pipe, a Prometheus query or posted events.

With a state folder, a checkpoint stores the changed models together with how far the input and
the output had got. After a crash, the output is cut back to that point and the rest is done again:
a file is read again, and other input, which cannot be, was first written to the journal. The job
goes on while a checkpoint is written.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from queue import Empty, Queue
from typing import Any

from streamer.errors import Unavailable
from streamer.events import Decoded, Events, Message
from streamer.formats.decoder import MessageDecoder
from streamer.jobs.guarded import ModelFault, as_model_fault
from streamer.jobs.job import Job, Outcome
from streamer.monitor import count_records
from streamer.state.fingerprints import positions_in
from streamer.state.packed import pack_events
from streamer.transports.base import EventSource, JobContext, Runner, SourceStopped
from streamer.transports.local.checkpoints import Checkpoints
from streamer.transports.local.last_results import LastResults
from streamer.transports.local.origins import Progress
from streamer.transports.local.outputs import OutputFile, rejection_lines
from streamer.transports.local.posts import Posts, place_in_post
from streamer.transports.local.source import FileSource
from streamer.transports.sharing import SharedJob
from streamer.transports.unsent import set_aside
from streamer.turns import TurnLock

log = logging.getLogger(__name__)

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
        self._models = SharedJob(self._state.open_job(recipe) if self._state else recipe.new_job())
        self._batch_lock = TurnLock()  # held from a batch's journal entry to its output
        self._unready: str | None = "starting"
        self._failure: Exception | None = None
        self._checkpoints = None
        if self._state:
            self._checkpoints = Checkpoints(self._state, recipe, self._sync_outputs)
            job.resources.callback(self._checkpoints.close)
        self._unsaved = False
        self._progress: Progress | None = None
        """Kept with a state folder, until the end of input that can be read again."""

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
            self._begin_checkpoint()
        if self._checkpoints:
            self._checkpoints.wait()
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

    def locked_job(self, key: str) -> AbstractContextManager[Job[Any]]:
        return self._models.reading()

    def locked_jobs(self) -> Iterator[AbstractContextManager[Job[Any]]]:
        yield self.locked_job("")

    def decode(self, posted: Sequence[Message]) -> Decoded[Any]:
        return self._decoder.decode(posted)

    def submit(self, posts: Sequence[Decoded[Any]]) -> list[Outcome]:
        together = Posts(posts, self._recipe.answers_each_event)
        learn = partial(together.learn, self._models.process_whole)
        with self._batch_lock:
            if self._unready or self._failure:
                raise Unavailable(f"the job is {self._unready or 'stopping'}")
            with self._ending_the_run():
                outcome = self._accept(together.batch, place_in_post, learn)
                # While a file is read there is no journal, so only a checkpoint makes them durable.
                stored = self._begin_checkpoint() if self._progress else None
        if stored:
            with self._ending_the_run():
                stored.result()
        return together.share_out(outcome)

    def summary(self) -> list[str]:
        notes = (self.source or self._decoder).notes()
        with self._models.reading():
            return [*notes, *self._models.job.summary()]

    @contextmanager
    def _ending_the_run(self) -> Iterator[None]:
        """Pass a failure on the thread of a post to that of `run`."""
        try:
            yield
        except Exception as error:
            self._failure = error
            self.stop()
            raise Unavailable(str(error)) from error

    def _resume(self) -> None:
        if self._state is None:
            return
        if isinstance(self.source, FileSource) and (files := self.source.learnable()):
            if not self._keep_serving:
                self._state.require_empty_journal()
            self._progress = Progress(*positions_in(files, self._state.input_positions()))
        if origin := self._last_origin():
            log.info("%s holds all up to %s", self._state.place, self._place(origin))
        # Results of input that is skipped cannot be made again, so no output may be replaced.
        has_posts = bool(self._progress) and self._state.has_journal()
        keep = origin > 0 or has_posts
        # Otherwise a file replaces its outputs, and a pipe only those that have no position.
        outputs = self._state.output_positions() if keep or not self._progress else {}
        was_cut_back = self._sink.resume(outputs, keep)
        if self._rejected:
            # Records refused by the decoder are not in the journal, so those of a pipe must stay.
            self._rejected.resume(outputs, keep, cut=bool(self._progress) and not has_posts)
        if self._last_results:
            self._last_results.load()
        with self._models.lock:
            self._models.job, outcomes = self._state.replay(self._recipe, self._models.job)
        for number, results in enumerate((outcome.results for outcome in outcomes), 1):
            if self._last_results:
                self._last_results.remember(results)
            # Output that could not be cut back has every batch, except perhaps the last.
            if was_cut_back or number == len(outcomes):
                self._sink.write(results)
        self.monitor.models = self._models.job.model_count()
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
                    with self._batch_lock:
                        if self._unsaved and not self._failure:
                            self._checkpoint()
                    raise item
                with self._batch_lock:
                    decoded = self._progress.unlearnt(item) if self._progress else item
                    for part in _parts(decoded):
                        learn = partial(self._models.process, part.events)
                        outcome = self._accept(part, source.place, learn)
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

    def _accept(
        self, decoded: Decoded[Any], place: Callable[[int], str], learn: Callable[[], Outcome]
    ) -> Outcome:
        start = time.perf_counter()
        self.monitor.read(count_records(decoded))
        self.monitor.keep_first(decoded.events)
        outcome = Outcome()
        if len(decoded.events):
            outcome = self._learn(decoded.events, learn)
        outcome.rejections = sorted([*decoded.rejections, *outcome.rejections])
        self._publish(outcome, place, decoded.events)
        self.monitor.end_to_end_seconds.observe(time.perf_counter() - start)
        return outcome

    def _learn(self, events: Events, learn: Callable[[], Outcome]) -> Outcome:
        journal = None if self._progress else self._state
        if journal:
            journal.append(pack_events(events))
        with self.monitor.update_seconds.time():
            if not (journal and self._checkpoints):
                return learn()
            with suppress(ModelFault), as_model_fault():
                return learn()
            # Without a guard, the journal would stop every later run too.
            with self._models.lock:
                self._checkpoints.wait()
                earlier = journal.journal(self._recipe)[:-1]
                self._models.job, _ = journal.replay_guarded(self._recipe, earlier)
            return learn()

    def _finish(self) -> None:
        with self._batch_lock:
            self._publish(self._models.finish(), self._place)
            self._checkpoint()  # the journal cannot repeat this step
            self._progress = None

    def _publish(
        self, outcome: Outcome, place: Callable[[int], str], events: Events | None = None
    ) -> None:
        if unsent := self._sink.write(outcome.results):
            set_aside(outcome, unsent, events, self._last_origin())
        if self._rejected and outcome.rejections:
            self._rejected.write_bytes(rejection_lines(outcome.rejections, place))
        self._unsaved = True
        self.monitor.models = self._models.job.model_count()
        self.monitor.published(outcome, place)

    def _last_origin(self) -> int:
        return self._progress.last_origin if self._progress else 0

    def _place(self, origin: int) -> str:
        return self.source.place(origin) if self.source else place_in_post(origin)

    def _checkpoint_if_due(self) -> None:
        with self._batch_lock:
            is_due = self._checkpoints and self._checkpoints.is_due()
            if is_due and self._unsaved and not self._failure:
                self._begin_checkpoint()

    def _checkpoint(self) -> None:
        if stored := self._begin_checkpoint():
            stored.result()

    def _begin_checkpoint(self) -> Future[None] | None:
        if self._checkpoints is None:
            return None
        self._unsaved = False
        outputs = self._sink.position() | (self._rejected.position() if self._rejected else {})
        inputs = self._progress.take_changes() if self._progress else []
        return self._checkpoints.begin(self._models.job, inputs, outputs)

    def _sync_outputs(self) -> None:
        if self._last_results:  # the journal can bring only the models up to them
            self._last_results.save()
        self._sink.sync()
        if self._rejected:
            self._rejected.sync()


def _parts(decoded: Decoded[Any]) -> Iterator[Decoded[Any]]:
    """Cut up a huge batch, so that its results need not all be held."""
    events, start = decoded.events, 0
    while start + len(part := events.part(start, _LARGEST_PART)) < len(events):
        yield Decoded(part)
        start += len(part)
    yield Decoded(part, decoded.rejections)
