"""The store as one SQLite file."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from xapp.store.base import (
    FIRST_FORMAT,
    Entry,
    Page,
    StoreError,
    StoreUnavailableError,
    check_format,
    format_for,
)

_APPLICATION_ID = int.from_bytes(b"AoIx")
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS entries (
    key TEXT PRIMARY KEY, value TEXT NOT NULL, revision INTEGER NOT NULL UNIQUE
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FIRST_FORMAT};
COMMIT;
"""
_LATEST = "SELECT coalesce(max(revision), 0) FROM entries"
_WRITE = f"""
INSERT INTO entries VALUES (:key, :value, max(:now, ({_LATEST}) + 1))
ON CONFLICT (key) DO UPDATE SET value = excluded.value, revision = excluded.revision
WHERE :known IS NULL OR revision <= :known
"""
_RESTORE = """
INSERT INTO entries VALUES (:key, :value, :revision)
ON CONFLICT (key) DO UPDATE SET value = excluded.value, revision = excluded.revision
WHERE revision < excluded.revision
"""
_BUSY_SECONDS = 1.0
_HEADER_BYTES = 100


class SqliteStore:
    """A `Store` in the file `path`, or in memory without one."""

    def __init__(self, path: Path | None) -> None:
        self.name = f"the store {path or 'in memory'}"
        self._path = path
        self._connection: sqlite3.Connection | None = None

    def read_since(self, revision: int, most: int) -> Page:
        """See `Store`."""
        with self._connected() as database:
            query = "SELECT * FROM entries WHERE revision > ? ORDER BY revision LIMIT ?"
            entries = [Entry(*row) for row in database.execute(query, (revision, most))]
            return Page(database.execute(_LATEST).fetchone()[0], entries)

    def write(self, key: str, value: str, known_revision: int | None) -> bool:
        """See `Store`."""
        now = time.time_ns() // 1000
        return self._put(_WRITE, key, value=value, now=now, known=known_revision)

    def restore(self, entry: Entry) -> None:
        """See `Store`."""
        self._put(_RESTORE, entry.key, value=entry.value, revision=entry.revision)

    def delete(self, key: str, known_revision: int) -> None:
        """See `Store`."""
        with self._connected() as database:
            database.execute(
                "DELETE FROM entries WHERE key = ? AND revision <= ?", (key, known_revision)
            )

    def close(self) -> None:
        """See `Store`."""
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _put(self, statement: str, key: str, **values: object) -> bool:
        with self._connected() as database:
            needed = format_for(key, str(values["value"]))
            if needed > database.execute("PRAGMA user_version").fetchone()[0]:
                database.execute(f"PRAGMA user_version = {needed}")
            return database.execute(statement, {"key": key, **values}).rowcount > 0

    @contextlib.contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        is_opening = self._connection is None
        try:
            self._connection = self._connection or self._open()
            check_format(self.name, self._connection.execute("PRAGMA user_version").fetchone()[0])
            yield self._connection
        except (sqlite3.Error, OSError) as error:
            self.close()
            code = getattr(error, "sqlite_errorcode", None)
            cause = getattr(error, "strerror", None) or error
            if isinstance(error, OSError) or (code and code & 0xFF == sqlite3.SQLITE_CANTOPEN):
                raise StoreError(f"cannot open {self.name}: {cause}; check --state") from error
            if isinstance(error, sqlite3.OperationalError) and code != sqlite3.SQLITE_ERROR:
                doing = "open" if is_opening else "use"
                raise StoreUnavailableError(f"cannot {doing} {self.name}: {cause}") from error
            raise self._damaged(cause) from error

    def _open(self) -> sqlite3.Connection:
        if self._path is not None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # SQLite would take a file of a few bytes for an empty database.
            if self._path.is_file() and 0 < self._path.stat().st_size < _HEADER_BYTES:
                raise self._damaged("the file is too short")
        location = self._path.absolute() if self._path else ":memory:"
        with contextlib.ExitStack() as on_failure:
            database = sqlite3.connect(location, _BUSY_SECONDS, isolation_level=None)
            on_failure.callback(database.close)
            database.execute("PRAGMA synchronous = EXTRA")
            if database.execute("PRAGMA page_count").fetchone()[0] == 0:
                database.executescript(_SCHEMA)
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise self._damaged("it is another program's database")
            if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise self._damaged(verdict)
            on_failure.pop_all()
        return database

    def _damaged(self, cause: object) -> StoreError:
        return StoreError(
            f"{self.name} is damaged ({cause}); restore it, or choose another --state"
        )
