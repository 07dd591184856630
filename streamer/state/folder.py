"""`--state DIR`: snapshots, positions in the inputs and outputs, and a journal, in SQLite."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import msgspec

from solvers import snapshot
from streamer.errors import UserError
from streamer.jobs.catalog import Recipe
from streamer.jobs.guarded import GuardedJob, ModelFault, as_model_fault, unguarded
from streamer.jobs.job import Job, Outcome
from streamer.state.journal import Journal, connect, make_durable
from streamer.state.packed import unpack_events

FORMAT_VERSION = 2
DATABASE, JOURNAL = "state.sqlite", "journal.sqlite"

_PIECE_BYTES = 1 << 20  # Python holds the GIL while SQLite copies one
_SCHEMA = """
    BEGIN;
    CREATE TABLE recipe (id INTEGER PRIMARY KEY CHECK (id = 1), body BLOB NOT NULL);
    CREATE TABLE snapshots (key TEXT, piece INTEGER, body BLOB NOT NULL, PRIMARY KEY (key, piece));
    CREATE TABLE progress (input TEXT PRIMARY KEY, body BLOB NOT NULL);
    CREATE TABLE outputs (path BLOB PRIMARY KEY, size INTEGER NOT NULL, checksum INTEGER NOT NULL);
    CREATE TABLE journal (id INTEGER PRIMARY KEY, body BLOB NOT NULL);
    PRAGMA user_version = 1;
    COMMIT;
"""
# Version 1 has its journal in that table. The first checkpoint, which holds all of it, ends that.
_TO_VERSION_2 = (
    "DROP TABLE journal",
    "CREATE TABLE learnt (id INTEGER PRIMARY KEY CHECK (id = 1), batch INTEGER NOT NULL)",
    "PRAGMA user_version = 2",
)


class OutputPosition(msgspec.Struct, frozen=True):
    """How far an output file had got, with a checksum of its last bytes."""

    size: int
    checksum: int


class InputPosition(msgspec.Struct, frozen=True):
    """How much of one file the snapshots reflect."""

    input: str
    """The file's fingerprint."""
    origin: int = 0
    outgrown: bool = False
    """Whether the models have since learnt a longer version of the file."""


class StateFolder(AbstractContextManager["StateFolder"]):
    """The models of one job. One process may write to it, and any number may read meanwhile."""

    def __init__(self, path: Path, *, write: bool) -> None:
        self.path = path
        self.place = f"the state folder {path}"
        if not write and not (path / DATABASE).is_file():
            raise UserError(f"{path} holds no saved models; run a job with --state {path} first")
        with self._explained("open"), ExitStack() as opened:
            if write:
                path.mkdir(parents=True, exist_ok=True)
                opened.enter_context(closing(_lock(path)))
            self._db = opened.enter_context(closing(connect(path / DATABASE)))
            self._check_version()
            # A reader's view of the journal must be the older one, or batches could be in neither.
            self._journal = opened.enter_context(closing(Journal(path / JOURNAL, write=write)))
            if write:
                make_durable(self._db)
            else:
                self._db.execute("BEGIN")  # every read sees one and the same checkpoint
            if not (version := self._check_version()) and write:
                self._db.executescript(_SCHEMA)
            self._learnt: int | None = None
            """The last batch of the journal that the snapshots hold; None in version 1."""
            if version > 1:
                (self._learnt,) = self._db.execute("SELECT batch FROM learnt").fetchone()
            self._check_journal()
            self._journal.last = max(self._journal.last, self._learnt or 0)
            self._opened = opened.pop_all()

    def _check_version(self) -> int:
        """Return the format version, or 0 for a new database."""
        version: int = self._db.execute("PRAGMA user_version").fetchone()[0]
        if not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            return 0
        if not 1 <= version <= FORMAT_VERSION:
            raise UserError(
                f"{self.place} has format version {version} and this release reads up to version "
                f"{FORMAT_VERSION}; open it with the release that wrote it, or a later one"
            )
        return version

    def _check_journal(self) -> None:
        first = self._journal.first()
        if first and (self._learnt is None or first > self._learnt + 1):
            raise UserError(
                f"in {self.place}, {JOURNAL} follows a later checkpoint than the one in "
                f"{DATABASE}; put back the files that belong together, or remove {JOURNAL}*"
            )

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._opened.close()

    @property
    def last_batch(self) -> int:
        """The number of the newest batch that was appended."""
        return self._journal.last

    def description(self) -> dict[str, Any] | None:
        """Return the recipe of the last checkpoint, as `Recipe.describe` gave it, and its group."""
        with self._explained("read"):
            row = self._db.execute("SELECT body FROM recipe").fetchone()
            return snapshot.unpack("recipe", row[0]) if row else None

    def snapshots(self) -> Iterator[tuple[str, bytes]]:
        with self._explained("read"):
            rows = self._db.execute("SELECT key, body FROM snapshots ORDER BY key, piece")
            for key, pieces in groupby(rows, lambda row: row[0]):
                yield key, b"".join(body for _, body in pieces)

    def input_positions(self) -> dict[str, InputPosition]:
        with self._explained("read"):
            return {
                name: snapshot.unpack_as(InputPosition, "progress", body)
                for name, body in self._db.execute("SELECT input, body FROM progress")
            }

    def output_positions(self) -> dict[str, OutputPosition]:
        """Return how far each output file had got, whichever input filled it."""
        with self._explained("read"):
            rows = self._db.execute("SELECT path, size, checksum FROM outputs")
            return {os.fsdecode(path): OutputPosition(*position) for path, *position in rows}

    def open_job(self, recipe: Recipe) -> Job[Any]:
        """Return the job as it was at the last checkpoint."""
        if description := self.description():
            recipe.check_kind(description, self.place)
        return recipe.restored_job(self.snapshots(), self.place)

    def journal(self, recipe: Recipe) -> list[Any]:
        """Return the batches accepted since the last checkpoint."""
        with self._explained("read"):
            return [unpack_events(recipe.events, body)[0] for body in self._batches()]

    def has_journal(self) -> bool:
        if self._learnt is not None:
            return self.last_batch > self._learnt
        with self._explained("read"):
            return bool(self._db.execute("SELECT 1 FROM journal").fetchone())

    def require_empty_journal(self) -> None:
        """Refuse to go on while the journal holds events whose results may be unpublished."""
        if self.has_journal():
            raise UserError(
                f"{self.place} holds events from a pipe or from posts whose run was killed; "
                "repeat that command first (an empty input will do) to publish their results"
            )

    def _batches(self) -> list[bytes]:
        if self._learnt is None:
            return [body for (body,) in self._db.execute("SELECT body FROM journal ORDER BY id")]
        return self._journal.after(self._learnt)

    def latest(self) -> tuple[Recipe, Job[Any]]:
        """Return the job with its journal replayed, under the settings that it ran with."""
        description = self.description()
        if description is None:
            raise UserError(f"{self.place} holds no saved models yet")
        recipe = Recipe.from_description(description, self.place)
        job, _ = self.replay(recipe, self.open_job(recipe))
        return recipe, unguarded(job)

    def replay(self, recipe: Recipe, job: Job[Any]) -> tuple[Job[Any], list[Outcome]]:
        """Bring a job from the last checkpoint up to date. If it raises, a guarded one does."""
        journal = self.journal(recipe)
        try:
            with as_model_fault():
                return job, [job.process(events) for events in journal]
        except ModelFault:
            return self.replay_guarded(recipe, journal)

    def replay_guarded(self, recipe: Recipe, batches: list[Any]) -> tuple[Job[Any], list[Outcome]]:
        """Return a guarded job that has gone on from the last checkpoint with these batches."""
        job = GuardedJob(recipe, self.open_job(recipe))
        return job, [job.process(events) for events in batches]

    def append(self, packed_events: bytes) -> None:
        """Add a batch to the journal, once there is a checkpoint. The next need not have ended."""
        assert self._learnt is not None
        with self._explained("write to"):
            self._journal.append(packed_events)

    def checkpoint(
        self,
        recipe: Recipe,
        snapshots: Iterable[tuple[str, bytes | None]],
        inputs: Iterable[InputPosition] = (),
        outputs: Mapping[str, OutputPosition] | None = None,
        group: str | None = None,
        learnt: int | None = None,
    ) -> None:
        """Store the changed models and the positions in one transaction, and trim the journal.

        `group` names the Kafka group whose models these are copies of. `learnt` is the last batch
        that they hold, if that is not the newest.
        """
        learnt = self.last_batch if learnt is None else learnt
        description = snapshot.pack("recipe", {**recipe.describe(), "group": group})
        with self._explained("write to"), self._db:
            execute = self._db.execute
            execute("BEGIN IMMEDIATE")
            for statement in _TO_VERSION_2 if self._learnt is None else ():
                execute(statement)
            execute("REPLACE INTO learnt VALUES (1, ?)", [learnt])
            execute("REPLACE INTO recipe VALUES (1, ?)", [description])
            for key, body in snapshots:
                execute("DELETE FROM snapshots WHERE key = ?", (key,))
                view = memoryview(body or b"")
                for piece, start in enumerate(range(0, len(view), _PIECE_BYTES)):
                    row = (key, piece, view[start : start + _PIECE_BYTES])
                    execute("INSERT INTO snapshots VALUES (?, ?, ?)", row)
            for each in inputs:
                packed = snapshot.pack("progress", msgspec.to_builtins(each))
                execute("REPLACE INTO progress VALUES (?, ?)", (each.input, packed))
            for path, position in (outputs or {}).items():
                output = os.fsencode(path), position.size, position.checksum
                execute("REPLACE INTO outputs VALUES (?, ?, ?)", output)
        self._learnt = learnt
        with self._explained("write to"):
            self._journal.drop_through(learnt)

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, snapshot.SnapshotError) as error:
            cause = getattr(error, "strerror", None) or error
            raise UserError(
                f"cannot {action} {self.place}: {cause}; what it held before is left as it is"
            ) from error


def _lock(path: Path) -> sqlite3.Connection:
    """Lock the folder through SQLite, whose locks are portable and end with the process."""
    lock = sqlite3.connect(path / "lock", isolation_level=None, check_same_thread=False, timeout=0)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise UserError(
            f"another job is using the state folder {path}; stop it, or give this one its own"
        ) from error
    return lock
