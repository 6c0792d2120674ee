"""Run a batch on this machine."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from pickle import PicklingError

from failprob._errors import InputError
from failprob.models._runs._job import Job, Outcome, Point, Settings, attempt

Finished = Generator[tuple[int, Outcome | Exception], None, None]
"""The number of each point with its outcome, or with what kept it from having one."""

_CRASHED = "its process died (a crash in compiled code, or too little memory)"


def guarded(job: Job, point: Point, settings: Settings) -> Outcome | Exception:
    """Return an error rather than raise it, which would discard the other runs under way."""
    try:
        return attempt(job, point, settings)
    except (OSError, InputError) as error:
        return error


def run_here(
    job: Job, points: Sequence[Point], settings: Settings, n_workers: int, stop: Callable[[], bool]
) -> Finished:
    """Yield each run as it ends. Once `stop()` holds, no new run is handed out."""
    if n_workers == 1:
        waiting = (number for number in range(len(points)) if not stop())
        yield from ((number, guarded(job, points[number], settings)) for number in waiting)
        return
    left = set(range(len(points)))
    while left and not stop():
        started: list[int] = []
        numbers = _noted(sorted(left), started, stop)
        try:
            for number, outcome in _in_pool(job, points, numbers, settings, n_workers, stop):
                left.remove(number)
                yield number, outcome
        except BrokenProcessPool:
            # One death ends the whole pool. Running the suspects alone shows whose it was.
            for number in [number for number in started if number in left]:
                if not stop():
                    left.remove(number)
                    yield number, _alone(job, points[number], settings, n_workers)


def _noted(numbers: list[int], started: list[int], stop: Callable[[], bool]) -> Iterator[int]:
    for number in numbers:
        if stop():
            return
        started.append(number)
        yield number


def _alone(job: Job, point: Point, settings: Settings, n_workers: int) -> Outcome | Exception:
    start = time.perf_counter()
    for _ in range(settings.retries + 1):
        try:
            [(_, outcome)] = _in_pool(job, [point], iter([0]), settings, n_workers, lambda: False)
        except BrokenProcessPool:
            continue
        return outcome
    return Outcome(None, _CRASHED, settings.retries + 1, time.perf_counter() - start)


def _in_pool(
    job: Job,
    points: Sequence[Point],
    numbers: Iterator[int],
    settings: Settings,
    n_workers: int,
    stop: Callable[[], bool],
) -> Finished:
    from joblib import Parallel, delayed

    pool = Parallel(
        n_workers,
        backend="threading" if job.waits else "loky",
        return_as="generator_unordered",
        batch_size=1,
        pre_dispatch="n_jobs",
    )
    # joblib draws tasks ahead of time. A thread can still see the stop before it starts one.
    skip = stop if job.waits else None
    tasks = (delayed(_task)(job, n, points[n], settings, os.getpid(), skip) for n in numbers)
    results = pool(tasks)
    try:
        for number, outcome in results:
            if outcome is not None:
                yield number, outcome
    except PicklingError as error:
        raise InputError(
            f"{job.label} cannot be sent to another process, as it holds something that cannot be "
            "pickled, such as an open file or a lock. Create that inside the function."
        ) from error
    finally:
        with warnings.catch_warnings(action="ignore"):  # about the tasks that an interrupt leaves
            results.close()


def _task(
    job: Job,
    number: int,
    point: Point,
    settings: Settings,
    parent: int,
    skip: Callable[[], bool] | None,
) -> tuple[int, Outcome | Exception | None]:
    if os.getpid() != parent:
        _exit_with(parent)
    return number, None if skip and skip() else guarded(job, point, settings)


@cache
def _exit_with(parent: int) -> None:
    """End this worker when the study is killed: nobody would store its runs."""
    import psutil

    def watch() -> None:
        while os.getppid() == parent if os.name == "posix" else psutil.pid_exists(parent):
            time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
