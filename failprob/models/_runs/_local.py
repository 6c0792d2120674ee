"""Run a batch on this machine.

Each of N lanes takes a point, runs it and has it stored before it takes the next. So however the
study ends, no more is lost than the N runs under way.
"""

import hashlib
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from failprob._platform import parent_lives
from failprob.models._command._process import stop_runs
from failprob.models._runs._helper import IDLE_SECONDS, allow_multiprocessing
from failprob.models._runs._job import Job, Outcome, Point, Settings, attempt, pickled

CRASHED = "its process died (a crash in compiled code, or too little memory)"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_in_this_worker: dict[bytes, Job] = {}


class Processes:
    """Workers for Python steps. Each is a pool of one, so that a crash takes no other run along."""

    def __init__(self) -> None:
        self._idle: list[Any] = []
        self._all: set[Any] = set()

    def run(
        self, job: bytes, n_workers: int, stop: Callable[[], bool], point: Point, settings: Settings
    ) -> Outcome:
        start = time.perf_counter()
        for retries in range(settings.retries, -1, -1):
            with suppress(BrokenProcessPool), self._worker(n_workers) as worker:
                return worker.submit(_run, job, point, replace(settings, retries=retries)).result()
            if stop():
                break
        return Outcome(None, CRASHED, attempts=0, seconds=time.perf_counter() - start)

    @contextmanager
    def _worker(self, n_workers: int) -> Iterator[Any]:
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = _new_worker(n_workers)
            self._all.add(worker)
        try:
            yield worker
        except BaseException:
            self._all.discard(worker)
            worker.shutdown(wait=False, kill_workers=True)
            raise
        self._idle.append(worker)

    def close(self, *, kill: bool = False) -> None:
        workers, self._all, self._idle = list(self._all), set(), []
        for worker in workers:
            worker.shutdown(wait=kill, kill_workers=kill)


def _new_worker(n_workers: int) -> Any:
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    share = str(max(1, cpu_count() // n_workers))
    limits = {name: os.environ.get(name, share) for name in _THREAD_LIMITS}
    return ProcessPoolExecutor(
        1, timeout=IDLE_SECONDS, initializer=_prepare, initargs=(os.getpid(),), env=limits
    )


def _run(job: bytes, point: Point, settings: Settings) -> Outcome:
    # Kept between runs, with whatever the function has loaded or cached.
    if (key := hashlib.sha256(job).digest()) not in _in_this_worker:
        _in_this_worker.clear()
        _in_this_worker[key] = pickle.loads(job)
    return attempt(_in_this_worker[key], point, settings)


def _prepare(parent: int) -> None:
    allow_multiprocessing()
    _exit_with(parent)


def _exit_with(parent: int) -> None:
    """End this worker when the study is killed: nobody would store its run."""
    import psutil

    def watch() -> None:
        while parent_lives(parent):
            time.sleep(0.1)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_in_lanes(
    job: Job,
    points: Sequence[Point],
    settings: Settings,
    n_workers: int,
    processes: Processes,
    done: Callable[[int, Outcome | Exception], None],
    stop: Callable[[], bool],
) -> None:
    """Call `done` as each run ends, one call at a time. Once `stop()` holds, start no new run."""
    from joblib import Parallel, delayed

    waiting, lock, interrupted = iter(enumerate(points)), threading.Lock(), threading.Event()
    run: Callable[[Point, Settings], Outcome] = partial(attempt, job)
    if not job.waits:
        run = partial(processes.run, pickled(job, job), n_workers, interrupted.is_set)

    def take() -> tuple[int, Point] | None:
        with lock:
            return None if stop() or interrupted.is_set() else next(waiting, None)

    def lane() -> None:
        for number, point in iter(take, None):
            outcome: Outcome | Exception
            try:
                outcome = run(point, settings)
            except Exception as error:  # Raising would discard the other runs under way.
                outcome = error
            with lock:
                # A run that the interrupt itself has killed is not a failed run.
                if not interrupted.is_set():
                    done(number, outcome)

    try:
        lanes = min(n_workers, len(points))
        Parallel(lanes, backend="threading")(delayed(lane)() for _ in range(lanes))
    except BaseException:
        with lock:
            interrupted.set()
        stop_runs(settings.token)
        processes.close(kill=True)
        raise
