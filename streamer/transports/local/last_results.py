"""Keeps the results of the newest step in the state folder, for the gauges after a restart."""

import time
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from streamer.errors import as_user_error
from streamer.results import Results, SampleResult

_FILE = "last-results.msgpack"


class _Step(msgspec.Struct):
    seconds: float = 0.0
    results: dict[str, SampleResult] = {}


class LastResults:
    """The models do not depend on this file, so one that is lost or unreadable counts as empty."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / _FILE
        self._step = self._saved = _Step()

    def load(self) -> None:
        with suppress(OSError, msgspec.DecodeError):
            self._step = self._saved = msgspec.msgpack.decode(self._path.read_bytes(), type=_Step)
        for result in self._step.results.values():
            result.seconds = self._step.seconds

    def remember(self, results: Results) -> None:
        now = time.time()  # a posted sample from the future must not outrank every real step
        samples = [r for r in results if isinstance(r, SampleResult) and r.seconds <= now]
        newest = max((result.seconds for result in samples), default=-1.0)
        if newest >= self._step.seconds:
            kept = self._step.results if newest == self._step.seconds else {}
            self._step = _Step(newest, kept | {r.key: r for r in samples if r.seconds == newest})

    def results(self) -> list[SampleResult]:
        return list(self._step.results.values())

    def save(self) -> None:
        """Another thread may `remember` meanwhile."""
        if (step := self._step) is self._saved:
            return
        brief = {key: replace(each, forecast=None) for key, each in step.results.items()}
        draft = self._path.with_suffix(".new")
        with as_user_error(f"cannot write to {self._path}"):
            draft.write_bytes(msgspec.msgpack.encode(_Step(step.seconds, brief)))
            draft.replace(self._path)
        self._saved = step
