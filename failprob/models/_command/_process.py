"""Start a program, wait for it, and make sure that it never outlives its study."""

import atexit
import os
import subprocess
import sys
import threading
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

from failprob import _platform
from failprob.models._command import _reaper

STDOUT, STDERR = "stdout.log", "stderr.log"
# Run as a file, because importing it by name would load all of `models`.
_START_REAPER = (
    "import runpy, sys; sys.path.append(sys.argv[1]); runpy.run_path(sys.argv[2], None, '__main__')"
)

_lock = threading.Lock()
_running: dict[int, tuple[str, str]] = {}
_stopped: set[str] = set()


def environment(unset: Collection[str]) -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in unset}


def run_program(
    arguments: Sequence[str],
    folder: Path,
    timeout: float | None,
    token: str,
    unset: Collection[str],
    env: Mapping[str, str],
    stdin: IO[bytes] | None,
    logs: tuple[str, str],
) -> int | None:
    """Run a program in `folder`, with no shell. Return its status, or None after a timeout."""
    mark = uuid.uuid4().hex
    with _lock, (folder / logs[0]).open("wb") as out, (folder / logs[1]).open("wb") as err:
        _require_not_stopped(token)
        _start_reaper()
        process = subprocess.Popen(
            _platform.command_line(arguments, folder),
            cwd=folder,
            env={**environment(unset), **env, _reaper.MARK: mark},
            stdin=stdin or subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            **_platform.detached(),
        )
    with suppress(subprocess.TimeoutExpired), supervised(process, mark, token):
        status = _platform.wait_for(process, timeout)
        if _platform.ending_signal(status):
            # The solver of a killed launcher would keep its licence beside the next run.
            _platform.kill_group(process.pid)
        return status
    return None


@contextmanager
def supervised(process: "subprocess.Popen[bytes]", mark: str, token: str) -> Iterator[None]:
    """Kill a process and its children if the block fails, its batch stops, or this process dies."""
    try:
        with _lock:
            _running[process.pid] = (token, mark)
            _tell(_start_reaper(), f"+{process.pid} {mark}")
        _require_not_stopped(token)
        yield
    except BaseException:
        if process.poll() is None:
            _reaper.kill_tree(process.pid, mark)
            process.wait()
        _platform.kill_group(process.pid)
        raise
    finally:
        with _lock:
            _running.pop(process.pid, None)
            _tell(_start_reaper(), f"-{process.pid}")
    _require_not_stopped(token)


def _require_not_stopped(token: str) -> None:
    if token in _stopped:
        raise InterruptedError("The study was stopped.")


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
        [sys.executable, "-P", "-c", _START_REAPER, Path(__file__).parents[3], _reaper.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        **_platform.detached(),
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
