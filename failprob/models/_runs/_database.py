"""Open the journal's SQLite file in the way that its file system allows."""

import errno
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from failprob import _platform

_SECONDS_TO_WAIT = 60
_CAUSES = {
    ("BUSY", "LOCKED"): "another program holds it, or its file system's locks do not work",
    ("IOERR_LOCK", "IOERR_RDLOCK", "IOERR_UNLOCK", "IOERR_SHMMAP", "IOERR_SHMLOCK", "PROTOCOL"): (
        "its file system lacks the locks or shared memory that SQLite needs, so use a local disk"
    ),
    ("READONLY", "CANTOPEN", "PERM"): "may you write to it and to its folder?",
}


@dataclass
class _Ownership:
    """This process's hold on a file that cannot be locked. Its connections take turns."""

    lock: Any = field(default_factory=threading.RLock)
    stack: ExitStack = field(default_factory=ExitStack)
    users: int = 0


_lock = threading.RLock()
_owned: dict[Path, _Ownership] = {}


class Database:
    """Use the connection only while holding `lock`."""

    def __init__(self, path: Path) -> None:
        from failprob._locks import owned, require_no_owner  # filelock loads slowly

        self._path = path.resolve()
        self._db: sqlite3.Connection | None = None
        self._has_locks = _platform.has_locks(self._path.parent, of_records=True)
        self.lock = threading.RLock()
        owner = self._path.with_name(f"{self._path.name}-owner")
        if self._has_locks:
            require_no_owner(owner, path)
            return
        with _lock:
            if self._path not in _owned:
                ownership = _Ownership()
                ownership.stack.enter_context(owned(owner, path))
                _owned[self._path] = ownership
            _owned[self._path].users += 1
            self.lock = _owned[self._path].lock

    def connect(self, check: Callable[[sqlite3.Connection], None]) -> sqlite3.Connection:
        """Return the connection. `check` can refuse the file before anything in it is changed."""
        # A write-ahead log is quicker, but needs memory that all users of the file share.
        if self._has_locks and not _platform.is_on_network(self._path.parent):
            db = self._connect()
            try:
                check(db)
                _set_mode(db, "WAL")
                return db
            except sqlite3.OperationalError as error:
                if _name(error).startswith("BUSY"):
                    raise
                db.close()
        db = self._connect()
        # So SQLite can read, without shared memory, a log that was written before.
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        check(db)
        _set_mode(db, "DELETE")
        db.close()
        return self._connect()

    def _connect(self) -> sqlite3.Connection:
        name = self._path if self._has_locks else f"{self._path.as_uri()}?vfs=unix-none"
        self._db = sqlite3.connect(
            name,
            _SECONDS_TO_WAIT,
            isolation_level=None,
            check_same_thread=False,
            uri=not self._has_locks,
        )
        return self._db

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
        if not self._has_locks:
            with _lock:
                _owned[self._path].users -= 1
                if not _owned[self._path].users:
                    _owned.pop(self._path).stack.close()


def _set_mode(db: sqlite3.Connection, mode: str) -> None:
    # When two processes create the file at once, SQLite refuses one instead of waiting.
    for pause in (0.05, 0.2, 1.0, None):
        try:
            db.execute(f"PRAGMA journal_mode = {mode}")
            break
        except sqlite3.OperationalError as error:
            if pause is None or _name(error) != "BUSY":
                raise
            time.sleep(pause)
    db.execute("SELECT 1 FROM sqlite_master").fetchall()  # The first use shows whether it works.


def _name(error: sqlite3.Error) -> str:
    return getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")


def explained(error: sqlite3.OperationalError, path: Path) -> OSError:
    """Return the error with its likely cause."""
    causes = (cause for names, cause in _CAUSES.items() if _name(error).startswith(names))
    cause = next(causes, "is the disk full, or a network drive lost?")
    stop = "" if cause.endswith("?") else "."
    reason = f"The journal cannot be used ({error}); {cause}{stop} Its runs are safe"
    return OSError(errno.EIO, reason, str(path))
