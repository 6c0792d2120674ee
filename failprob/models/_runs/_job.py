"""What every expensive step has in common, and one run of it."""

import errno
import hashlib
import io
import json
import pickle
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from failprob import _platform
from failprob._errors import InputError, ModelError
from failprob.models._runs._killed import was_killed
from failprob.models._runs._sources import Sources
from failprob.solvers import Places

Point = dict[str, Any]
"""The inputs or the outputs of one run, by name. Each is a number or a list of numbers."""

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""These say nothing about the model, so they stop the study whatever the policy."""


class RunFailed(ModelError):
    """A run gave no usable value."""

    def __init__(self, reason: str, folder: Path | None = None) -> None:
        super().__init__(reason)
        self.folder = folder


@dataclass(frozen=True)
class Settings:
    """How to carry out a run. `folder` holds the runs' folders; None is the temporary one."""

    retries: int = 0
    folder: Path | None = None
    keep_folders: bool = False
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Marks the processes of one batch, so that they can be stopped together."""
    unset: tuple[str, ...] = ()
    """Environment variables that a solver does not inherit."""


class Reading(NamedTuple):
    """Where an output was read, and how many lines or rows it could have been read from."""

    file: str
    line: int | None
    text: str
    matches: int


class ReadOutputs(Point):
    """Outputs that were read from files. `absent` names files to check that were not written.

    `places` labels the values of each series that came from a result table. `warnings` has, by
    output, what a reader left out.
    """

    def __init__(
        self, values: Point, readings: dict[str, Reading], absent: tuple[str, ...] = ()
    ) -> None:
        super().__init__(values)
        self.readings = readings
        self.absent = absent
        self.places: dict[str, Places] = {}
        self.warnings: dict[str, str] = {}


@dataclass(frozen=True)
class Outcome:
    """A finished run: its outputs, or why there are none."""

    outputs: Point | None
    error: str = ""
    attempts: int = 1
    """Zero if the failure says nothing about the model, so that a resumed study tries again."""
    seconds: float = 0.0
    folder: PurePath | None = None

    def explain(self) -> str:
        where = f"\nIts files and logs are in {self.folder}" if self.folder else ""
        return self.error + where


@dataclass(eq=False, kw_only=True)
class Job(ABC):
    """A step that runs one point at a time. It is pickled to reach other processes."""

    label: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    sources: Sources = field(default_factory=Sources)
    timeout: float | None = None

    waits = False
    """Whether a run only waits for another process, so that a thread is enough."""

    @abstractmethod
    def definition(self) -> Any:
        """Return, as JSON values, all but the files that decides what a run gives."""

    @abstractmethod
    def run(self, point: Point, settings: Settings) -> Point:
        """Return the outputs at one point, or raise `ModelError`."""

    def check_runnable(self) -> None:  # noqa: B027
        """Refuse a job that cannot start on this machine."""

    def watched(self, skip: Collection[str]) -> dict[str, str]:
        """Return digests of what the job refers to, and may either read or write."""
        return self.sources.watched_digests(skip)

    def accept_change(self, name: str, before: str | None, *, first_run: bool) -> str | None:
        """Take a watched thing that changed as the job's own output; return any warning."""
        return self.sources.accept_change(name, before, first_run=first_run)

    def as_released(self) -> "Job | None":
        """Return this job as it was known before, if its key may have been another."""
        return None

    def is_better_known(self) -> bool:
        """Tell whether several of today's keys can stand for the one of `as_released`."""
        return False

    def by_value(self) -> list[Any]:
        """Return the modules to send to a worker, whose own may be missing or out of date."""
        return []


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def pickled(value: Any, job: Job) -> bytes:
    """Return `value`, which holds `job`, in a form that another process can load."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in job.by_value() if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _dumps(value)
    except (pickle.PicklingError, TypeError, ValueError, AttributeError):
        pass  # A module may hold a compiled library or a lock. Then the worker must import it.
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return _dumps(value)
    except (pickle.PicklingError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{job.label} cannot be sent to a worker: {error}. Create such a thing inside the "
            "function."
        ) from None


def _dumps(value: Any) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if type(value) is type(Path()):  # Linux cannot load a path of Windows.
                return _platform.local_path, (_platform.portable(value),)
            return super().reducer_override(value)

    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()


def attempt(job: Job, point: Point, settings: Settings) -> Outcome:
    """Run one point, and again after a failure as often as the settings allow."""
    start = time.perf_counter()
    for number in range(1, settings.retries + 2):
        try:
            outputs = job.run(point, settings)
        except ModelError as error:
            failure = error if isinstance(error, RunFailed) else RunFailed(str(error))
        else:
            return Outcome(outputs, attempts=number, seconds=time.perf_counter() - start)
    attempts = 0 if was_killed(str(failure)) else number
    return Outcome(None, str(failure), attempts, time.perf_counter() - start, failure.folder)
