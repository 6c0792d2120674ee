"""Start a program, wait for it, and make sure that it never outlives its study."""

import atexit
import os
import subprocess
import sys
import threading
import uuid
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from failprob.models._command import _reaper

STDOUT, STDERR = "stdout.log", "stderr.log"

_lock = threading.Lock()
_running: dict[int, tuple[str, str]] = {}
_stopped: set[str] = set()


def run_program(
    arguments: Sequence[str], folder: Path, timeout: float | None, token: str
) -> int | None:
    """Run a program in `folder`, with no shell. Return its status, or None after a timeout."""
    with _lock, (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        if token in _stopped:
            raise InterruptedError("The study was stopped.")
        reaper, mark = _start_reaper(), uuid.uuid4().hex
        process = subprocess.Popen(
            arguments,
            cwd=folder,
            env=os.environ | {_reaper.MARK: mark},
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            start_new_session=True,
        )
        _running[process.pid] = (token, mark)
        _tell(reaper, f"+{process.pid} {mark}")
    try:
        status = process.wait(timeout)
    except subprocess.TimeoutExpired:
        return None
    finally:
        if process.poll() is None:
            _reaper.kill_tree(process.pid, mark)
            process.wait()
        with _lock:
            del _running[process.pid]
            _tell(reaper, f"-{process.pid}")
    if token in _stopped:
        raise InterruptedError("The study was stopped.")
    return status


def stop_runs(token: str) -> None:
    """Kill the programs that were started with `token`, and start no more."""
    with _lock:
        _stopped.add(token)
        for pid, (owner, mark) in _running.items():
            if owner == token:
                _reaper.kill_tree(pid, mark)


@cache
def _start_reaper() -> "subprocess.Popen[bytes]":
    reaper = subprocess.Popen(
        [sys.executable, "-P", _reaper.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
    atexit.register(_dismiss, reaper)
    return reaper


def _tell(reaper: "subprocess.Popen[bytes]", line: str) -> None:
    assert reaper.stdin is not None
    with suppress(OSError, ValueError):
        reaper.stdin.write(f"{line}\n".encode())


def _dismiss(reaper: "subprocess.Popen[bytes]") -> None:
    assert reaper.stdin is not None
    reaper.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        reaper.wait(1)
