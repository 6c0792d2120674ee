"""One process at a time, also on a file system that has no locks."""

import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from failprob import _platform
from failprob._errors import InputError

# An owner file that stays unreadable for this long was left by a process killed as it wrote.
_SECONDS_TO_WRITE = 10


@contextmanager
def locked(path: Path, what: Path, advice: str) -> Iterator[None]:
    """Hold the lock file `path`, or say that `what` is in use."""
    owner = path.with_name(f"{path.name}-owner")
    if not _platform.has_locks(path.parent):
        with owned(owner, what):
            yield
        return
    # The system releases this lock when its process dies, so a killed run leaves none behind.
    lock = FileLock(path, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{what} is in use by another failprob process. {advice}") from None
    try:
        require_no_owner(owner, what)  # Another machine may see the same folder without locks.
        yield
    finally:
        lock.release()


@contextmanager
def owned(path: Path, what: Path) -> Iterator[None]:
    """Stand in for a lock, with a file that names this process."""
    path = path.absolute()
    while True:
        with suppress(FileExistsError), path.open("x", encoding="utf-8") as stream:
            json.dump([socket.gethostname(), os.getpid(), psutil.Process().create_time()], stream)
            break
        require_no_owner(path, what)
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def require_no_owner(path: Path, what: Path) -> None:
    """Remove the file of an owner that is known to have ended, and refuse any other."""
    try:
        host, pid, started = json.loads(path.read_bytes())
        who, ended = f"process {pid} on {host}", _has_ended(host, pid, started)
    except FileNotFoundError:
        return
    except (ValueError, TypeError):
        who, ended = "another process", time.time() - path.stat().st_mtime > _SECONDS_TO_WRITE
    if not ended:
        raise InputError(
            f"{what} is in use by {who}. Its file system has no locks, so if that process has "
            f"ended, delete {path}."
        )
    path.unlink(missing_ok=True)


def _has_ended(host: str, pid: int, started: float) -> bool:
    if host != socket.gethostname():
        return False
    try:
        process = psutil.Process(pid)
        # The number may have gone to a later process. Setting the clock shifts the time a little.
        return process.status() == psutil.STATUS_ZOMBIE or process.create_time() > started + 60
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
