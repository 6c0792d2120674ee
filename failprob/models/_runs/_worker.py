"""One run on a Dask worker, which need not see the study's disk."""

import os
import pickle
import shutil
import socket
import threading
import time
import uuid
from collections.abc import Collection
from concurrent.futures.process import BrokenProcessPool
from contextlib import chdir, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from failprob import _platform
from failprob._errors import InputError
from failprob.models._runs._helper import call_in_helper
from failprob.models._runs._job import Job, Outcome, Point, Settings, attempt, pickled
from failprob.models._runs._local import CRASHED
from failprob.models._runs._python import PythonJob
from failprob.models._runs._sources import pack

Answer = tuple[Outcome | Exception | None, dict[str, bytes]]
"""How a run ended, and the files of a failed one. None if the worker lacks the job's files."""

MAX_RETURNED_BYTES = 20_000_000
_MOST_KEPT = 32
# As often as Dask runs a task again whose worker has died.
_RETRIES_AFTER_A_CRASH = 3
# Dask's nanny sets these for its own tasks, unless they are set already.
_SET_BY_DASK = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_SET_BY_DASK |= {"MALLOC_TRIM_THRESHOLD_": "65536"}

_lock = threading.Lock()
_on_this_worker: dict[str, Job] = {}


@dataclass(frozen=True)
class Parcel:
    """A job with its files, as it travels to a worker."""

    name: str
    content: bytes
    waits: bool

    @classmethod
    def of(cls, job: Job, written: Collection[str]) -> "Parcel":
        digests = job.sources.shipped(written)
        return cls(uuid.uuid4().hex, pickled((job, digests, pack(digests)), job), job.waits)


def solver_run(
    parcel: Parcel, point: Point, settings: Settings, kept_in: PurePath | None
) -> Answer:
    """Do one run on a worker. `kept_in` is the study's folder for runs that are to be kept."""
    from distributed import get_worker

    worker = get_worker()
    scratch = Path(worker.local_directory).absolute()
    folder: Path | None = scratch / "runs"
    if settings.keep_folders:  # They must outlive the worker, whose own scratch space does not.
        folder = None if kept_in is None else _platform.local_path(kept_in)
    settings = replace(settings, folder=folder, unset=_set_by_dask() if worker.nanny else ())
    if parcel.waits:
        return _run_here(parcel, point, settings, scratch)
    start = time.perf_counter()
    for spent in range(max(settings.retries, _RETRIES_AFTER_A_CRASH) + 1):
        left = replace(settings, retries=max(0, settings.retries - spent))
        with suppress(BrokenProcessPool):
            return call_in_helper(left, _run_here, parcel, point, left, scratch)
    return Outcome(None, CRASHED, attempts=0, seconds=time.perf_counter() - start), {}


def _set_by_dask() -> tuple[str, ...]:
    """Return the environment variables that the worker has from its nanny, not from the user."""
    import dask

    users = {*_platform.parents_first_environment(), *dask.config.get("distributed.nanny.environ")}
    found = (name for name, value in _SET_BY_DASK.items() if os.environ.get(name) == value)
    return tuple(name for name in found if name not in users)


def _run_here(parcel: Parcel, point: Point, settings: Settings, scratch: Path) -> Answer:
    host = socket.gethostname()
    try:
        if (job := _unpacked(parcel, scratch)) is None:
            return None, {}
        study_folder = job.sources.here(job.sources.folder)
        with chdir(study_folder) if isinstance(job, PythonJob) else nullcontext():
            outcome = attempt(job, point, settings)
    except (OSError, InputError) as error:
        kind = InputError if isinstance(error, InputError) else OSError
        return kind(f"On the worker {host}: {error}"), {}
    except Exception as error:
        return cannot_run(error), {}
    if outcome.folder is None:
        return outcome, {}
    folder = Path(outcome.folder)
    outcome = replace(outcome, folder=_platform.portable(folder))
    return (outcome, {}) if settings.keep_folders else _with_files(outcome, folder)


def cannot_run(error: Exception) -> InputError:
    return InputError(
        f"A Dask worker cannot run the model ({type(error).__name__}: {error}). Workers need "
        "the same versions of failprob and of the model's libraries."
    )


def _unpacked(parcel: Parcel, scratch: Path) -> Job | None:
    with _lock:
        if parcel.name not in _on_this_worker and parcel.content:
            job, digests, archive = pickle.loads(parcel.content)
            if not job.sources.are_here(digests):
                job.sources = job.sources.unpacked(archive, scratch / uuid.uuid4().hex)
            job.check_runnable()
            if len(_on_this_worker) >= _MOST_KEPT:
                del _on_this_worker[next(iter(_on_this_worker))]
            _on_this_worker[parcel.name] = job
        return _on_this_worker.get(parcel.name)


def _with_files(outcome: Outcome, folder: Path) -> Answer:
    """Send back a failed run's files, the smallest first, as far as they fit."""
    files = sorted((file.stat().st_size, file) for file in folder.rglob("*") if file.is_file())
    chosen, total = [], 0
    for size, file in files:
        if (total := total + size) <= MAX_RETURNED_BYTES:
            chosen.append(file)
    archive = {file.relative_to(folder).as_posix(): file.read_bytes() for file in chosen}
    if len(chosen) == len(files):
        shutil.rmtree(folder, ignore_errors=True)
        return outcome, archive
    note = f"\nIts largest files stayed on {socket.gethostname()}, in {folder}"
    return replace(outcome, error=outcome.error + note), archive
