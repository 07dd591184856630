"""The batches that a job has accepted since its last checkpoint.

They have a database of their own, since SQLite has one writer at a time, and a checkpoint of a
large model is that writer for seconds.
"""

import sqlite3
from pathlib import Path

from streamer.turns import TurnLock

_BYTES_AT_A_TIME = 1 << 20  # are dropped in one transaction, for which an append may have to wait


def connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=30)


def make_durable(database: sqlite3.Connection) -> None:
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")
    database.execute("PRAGMA secure_delete = ON")  # a deleted user leaves no bytes behind


class Journal:
    """Numbers its batches one by one. One thread may append while another drops."""

    def __init__(self, path: Path, *, write: bool) -> None:
        """A reader sees the journal as it is now, whatever is written later."""
        self._lock = TurnLock()
        self._db = connect(path if write or path.is_file() else Path(":memory:"))
        try:
            if write:
                make_durable(self._db)
            else:
                self._db.execute("BEGIN")
            if not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
                kind = "TABLE" if write else "TEMP TABLE"
                self._db.execute(f"CREATE {kind} journal (id INTEGER PRIMARY KEY, body BLOB)")
            self.last: int = self._db.execute("SELECT max(id) FROM journal").fetchone()[0] or 0
            """The number of the newest batch."""
        except BaseException:
            self.close()
            raise

    def append(self, batch: bytes) -> None:
        """Return once the batch is on disk."""
        with self._lock:
            self._db.execute("INSERT INTO journal VALUES (?, ?)", (self.last + 1, batch))
        self.last += 1

    def first(self) -> int | None:
        """Return the number of the oldest batch."""
        with self._lock:
            number: int | None = self._db.execute("SELECT min(id) FROM journal").fetchone()[0]
        return number

    def after(self, number: int) -> list[bytes]:
        with self._lock:
            query = "SELECT body FROM journal WHERE id > ? ORDER BY id"
            return [body for (body,) in self._db.execute(query, (number,))]

    def drop_through(self, number: int) -> None:
        with self._lock:
            query = "SELECT id, length(body) FROM journal WHERE id <= ? ORDER BY id"
            sizes = self._db.execute(query, (number,)).fetchall()
        waiting = 0
        for last, size in sizes:
            waiting += size
            if waiting >= _BYTES_AT_A_TIME or last == sizes[-1][0]:
                with self._lock:
                    self._db.execute("DELETE FROM journal WHERE id <= ?", (last,))
                waiting = 0

    def close(self) -> None:
        self._db.close()
