"""Processes in which a Dask worker runs Python steps.

In the worker itself, a step could start no process, would get the worker killed by holding the
GIL, and would have one thread for its numerics. `multiprocessing` and joblib cannot provide these
processes, because a worker is a daemon.
"""

import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import uuid
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.reduction import ForkingPickler
from types import FunctionType
from typing import Any

from failprob import _platform
from failprob.models._command._process import environment, supervised
from failprob.models._command._reaper import MARK, kill_tree
from failprob.models._runs._job import Settings

IDLE_SECONDS = 300
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ANSWER = b"failprob answers\n"

_lock = threading.Lock()
_idle: dict["_Helper", threading.Timer] = {}


def call_in_helper(settings: Settings, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return `function(*arguments)`, or raise `BrokenProcessPool` if its process dies.

    A process serves call after call, and keeps whatever the function has loaded.
    """
    setup = (list(map(str, sys.path)), os.getcwd(), environment(settings.unset))
    with _lock:
        if helper := next((h for h in _idle if h.setup == setup and h.is_alive()), None):
            _idle.pop(helper).cancel()
    helper = helper or _Helper(setup)
    try:
        answer = helper.call(settings.token, function, arguments)
    except BaseException:
        helper.close()
        raise
    with _lock:
        timer = _idle[helper] = threading.Timer(IDLE_SECONDS, _retire, [helper])
        timer.daemon = True
        timer.start()
    return answer


def _retire(helper: "_Helper") -> None:
    with _lock:
        is_idle = _idle.pop(helper, None)
    if is_idle:
        helper.close()


class _Helper:
    def __init__(self, setup: tuple[list[str], str, dict[str, str]]) -> None:
        self.setup, self._mark = setup, uuid.uuid4().hex
        path, folder, variables = setup
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", _START, *path],
            cwd=folder,
            env=variables | {MARK: self._mark},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **_platform.detached(),
        )

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, token: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        with supervised(self._process, self._mark, token):
            try:
                pickle.dump((function, arguments), self._process.stdin)
                self._process.stdin.flush()
                # Python's start-up files may have printed something first.
                while not (line := self._process.stdout.readline()).endswith(_ANSWER):
                    if not line:
                        raise EOFError
                return pickle.load(self._process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                raise BrokenProcessPool from None

    def close(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        if self.is_alive():
            kill_tree(self._process.pid, self._mark)
            self._process.wait()


def serve() -> None:
    """Answer calls until the worker closes the pipe, or ends. What the step prints is logged."""
    with open(os.dup(0), "rb") as calls, open(os.dup(1), "wb") as answers:
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)
        _platform.keep_from_forks(answers.fileno())
        allow_multiprocessing()
        while calls.peek(1):
            function, arguments = pickle.load(calls)
            answer = pickle.dumps(function(*arguments))
            sys.stdout.flush()
            answers.write(_ANSWER + answer)
            answers.flush()


def allow_multiprocessing() -> None:
    """Let a step use `multiprocessing` in this process as it can in the study's own."""
    import cloudpickle

    def reduce(pickler: Any, value: Any) -> Any:
        # A function that came here by value cannot be found by its name.
        if isinstance(value, FunctionType | type):
            return pickle.loads, (cloudpickle.dumps(value),)
        return NotImplemented

    multiprocessing.set_start_method(None, force=True)
    ForkingPickler.reducer_override = reduce  # type: ignore[method-assign]
