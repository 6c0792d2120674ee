"""One run on a Dask worker, which need not see the study's disk."""

import os
import pickle
import shutil
import socket
import threading
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from failprob._errors import InputError
from failprob.models._runs._job import Job, Outcome, Point, Settings, attempt, pickled
from failprob.models._runs._python import PythonJob
from failprob.models._runs._sources import Archive, pack

MAX_RETURNED_BYTES = 20_000_000
_MOST_KEPT = 32

_lock = threading.Lock()
_left_folders: list[str] = []
_on_this_worker: dict[str, Job] = {}


@dataclass(frozen=True)
class Parcel:
    """A job with its files, as it travels to a worker."""

    name: str
    content: bytes

    @classmethod
    def of(cls, job: Job, written: Collection[str]) -> "Parcel":
        digests = job.sources.shipped(written)
        return cls(uuid.uuid4().hex, pickled((job, digests, pack(digests)), job))


def solver_run(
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
        with _in_study_folder(job) if isinstance(job, PythonJob) else nullcontext():
            outcome = attempt(job, point, replace(settings, folder=folder))
    except (OSError, InputError) as error:
        kind = InputError if isinstance(error, InputError) else OSError
        return kind(f"On the worker {socket.gethostname()}: {error}"), {}
    if outcome.folder and not settings.keep_folders:
        return _with_files(outcome, outcome.folder)
    return outcome, {}


@contextmanager
def _in_study_folder(job: Job) -> Iterator[None]:
    """The directory is the whole worker's, so the last of its threads to finish restores it."""
    with _lock:
        before = _left_folders[0] if _left_folders else os.getcwd()
        os.chdir(job.sources.here(job.sources.folder))
        _left_folders.append(before)
    try:
        yield
    finally:
        with _lock:
            _left_folders.pop()
            if not _left_folders:
                os.chdir(before)


def _unpacked(parcel: Parcel, scratch: Path) -> Job | None:
    with _lock:
        if parcel.name not in _on_this_worker and parcel.content:
            job, digests, archive = pickle.loads(parcel.content)
            if not job.sources.are_here(digests):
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
