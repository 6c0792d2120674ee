"""Run a batch on a Dask cluster whose workers need not see the study's disk."""

import os
import pickle
import shutil
import socket
import tempfile
import threading
import uuid
import warnings
from collections.abc import Callable, Collection, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from failprob._errors import InputError
from failprob.models._command._process import stop_runs
from failprob.models._runs._job import Job, Outcome, Point, Settings, attempt, pickled
from failprob.models._runs._sources import Archive, file_digest, pack

CONNECT_SECONDS = 15
MAX_RETURNED_BYTES = 20_000_000
# A larger model goes only to a worker that reports that it lacks it.
_ALWAYS_SENT_BYTES = 200_000
_MOST_KEPT = 32

_unpacking = threading.Lock()
_on_this_worker: dict[str, Job] = {}


def connect(address: str) -> Any:
    """Return a client of the scheduler at an address, or in a scheduler file."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'failprob[dask]'.") from None
    where = {"scheduler_file" if os.path.isfile(address) else "address": address}
    try:
        return Client(**where, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None


def count_threads(client: Any) -> int:
    return sum(client.nthreads().values())


@dataclass(frozen=True)
class Parcel:
    """A job with its files, as it travels to a worker."""

    name: str
    content: bytes

    @classmethod
    def of(cls, job: Job, written: Collection[str]) -> "Parcel":
        digests = job.sources.shipped(written)
        return cls(uuid.uuid4().hex, pickled((job, digests, pack(digests)), job))


def run_on_cluster(
    client: Any,
    parcel: Parcel,
    points: Sequence[Point],
    settings: Settings,
    n_workers: int,
    stop: Callable[[], bool],
) -> Generator[tuple[int, Outcome | Exception], None, None]:
    """Yield each run as it ends. Dask itself runs again what a lost worker had started."""
    from distributed import as_completed

    numbers: dict[Any, int] = {}
    waiting = iter(range(len(points)))
    finished = as_completed(loop=client.loop)

    def submit(number: int, *, with_files: bool) -> None:
        sent = parcel if with_files else replace(parcel, content=b"")
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # "large graph"
            future = client.submit(_solver_run, sent, points[number], settings, pure=False)
        numbers[future] = number
        finished.add(future)

    def fill() -> None:
        # No more than can run: a stop then waits for little, and workers may come and go.
        room = max(n_workers, count_threads(client)) - len(numbers)
        for _, number in zip(range(0 if stop() else room), waiting, strict=False):
            submit(number, with_files=len(parcel.content) < _ALWAYS_SENT_BYTES)

    try:
        _require_running(client)
        fill()
        for future in finished:
            number, outcome = numbers.pop(future), _received(future, settings)
            if outcome is None:
                submit(number, with_files=True)
                continue
            yield number, outcome
            if not isinstance(outcome, ConnectionError):
                fill()
    finally:
        if numbers:
            with suppress(Exception):  # The cluster may be what has failed.
                client.cancel(list(numbers))
                client.run(stop_runs, settings.token, on_error="ignore")


def _require_running(client: Any) -> None:
    if client.status != "running":
        raise ConnectionError(f"The Dask client is {client.status}. The finished runs are stored.")


def _received(future: Any, settings: Settings) -> Outcome | Exception | None:
    from distributed import KilledWorker

    try:
        outcome, files = future.result()
    except KilledWorker as error:
        return Outcome(None, f"{error.allowed_failures + 1} workers died while they ran it", 0)
    except (CancelledError, OSError):
        return ConnectionError("The Dask scheduler was lost. The finished runs are stored.")
    except Exception as error:
        return InputError(
            f"A Dask worker cannot run the model ({type(error).__name__}: {error}). Workers need "
            "the same versions of failprob and of the model's libraries."
        )
    if not files:
        return outcome
    folder = (settings.folder or Path(tempfile.gettempdir())) / outcome.folder.name
    with suppress(OSError):
        for path, (content, _) in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
    return replace(outcome, folder=folder)


def _solver_run(
    parcel: Parcel, point: Point, settings: Settings
) -> tuple[Outcome | Exception | None, Archive]:
    """Do one run on a worker. The outcome is None if the worker lacks the job's files."""
    from distributed import get_worker

    scratch = Path(get_worker().local_directory)
    # A folder that is to be kept must outlive the worker, whose own scratch space does not.
    folder = settings.folder if settings.keep_folders else scratch / "runs"
    try:
        if (job := _unpacked(parcel, scratch)) is None:
            return None, {}
        outcome = attempt(job, point, replace(settings, folder=folder))
    except (OSError, InputError) as error:
        kind = InputError if isinstance(error, InputError) else OSError
        return kind(f"On the worker {socket.gethostname()}: {error}"), {}
    if outcome.folder and not settings.keep_folders:
        return _with_files(outcome, outcome.folder)
    return outcome, {}


def _unpacked(parcel: Parcel, scratch: Path) -> Job | None:
    with _unpacking:
        if parcel.name not in _on_this_worker and parcel.content:
            job, digests, archive = pickle.loads(parcel.content)
            sees_disk = job.sources.folder.is_dir() and all(
                file_digest(path) == digest for path, digest in digests.items()
            )
            if not sees_disk:
                job.sources = job.sources.unpacked(archive, scratch / parcel.name)
            job.check_runnable()
            if len(_on_this_worker) >= _MOST_KEPT:
                del _on_this_worker[next(iter(_on_this_worker))]
            _on_this_worker[parcel.name] = job
        return _on_this_worker.get(parcel.name)


def _with_files(outcome: Outcome, folder: Path) -> tuple[Outcome, Archive]:
    """Send back a failed run's files, the smallest first, as far as they fit."""
    files = sorted((file.stat().st_size, file) for file in folder.rglob("*") if file.is_file())
    chosen, total = [], 0
    for size, file in files:
        if (total := total + size) <= MAX_RETURNED_BYTES:
            chosen.append(file)
    archive = {file.relative_to(folder): found for file, found in pack(chosen).items()}
    if len(chosen) == len(files):
        shutil.rmtree(folder, ignore_errors=True)
        return outcome, archive
    note = f"\nIts largest files stayed on {socket.gethostname()}, in {folder}"
    return replace(outcome, error=outcome.error + note), archive
