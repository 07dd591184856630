"""Reads all the files that an evaluation replays, and logs what a job would say of it."""

import logging
from collections.abc import Iterable
from typing import Generic

from streamer.errors import UserError
from streamer.events import Batch, Rejection
from streamer.formats.settings import FormatSettings
from streamer.jobs.catalog import Recipe
from streamer.jobs.job import Outcome
from streamer.monitor import Metrics, Monitor
from streamer.transports.local.source import FileSource

log = logging.getLogger(__name__)


class Recording(Generic[Batch]):
    def __init__(
        self,
        inputs: list[str],
        kind: type[Batch],
        recipe: Recipe,
        formats: FormatSettings,
        noun: str,
    ) -> None:
        """`noun` names one of the events."""
        if recipe.settings.batch:
            raise UserError("--batch fits a whole file at once, so it predicts nothing to evaluate")
        if any("://" in given for given in inputs):
            raise UserError("give a file, or - for standard input; a stream has no end to score at")
        recipe.new_job()  # refuses what the model cannot take, before the wait for the file
        self._source = FileSource(inputs, kind, formats, recipe.makes_lists)
        self.name = self._source.name
        batches = list(self._source)
        self._monitor = Monitor("evaluate", Metrics())
        self._reject([rejection for each in batches for rejection in each.rejections])
        if not any(len(decoded.events) for decoded in batches):
            raise UserError(f"{self.name} has no {noun} to evaluate")
        self.events: Batch = kind.join([decoded.events for decoded in batches])

    def log_replay(self, rejections: list[Rejection], notes: Iterable[str]) -> None:
        """Say how the file was read, and what the job rejected and noted."""
        self._reject(rejections)
        for note in (*self._source.notes(), *notes):
            log.info("%s", note)
        if count := self._monitor.rejected.total():
            log.warning("%s records were rejected, and are not scored", f"{count:,}")

    def _reject(self, rejections: list[Rejection]) -> None:
        self._monitor.published(Outcome(rejections=rejections), self._source.place)
