"""A user's Python function that reads the results in a run's folder."""

import inspect
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from failprob._errors import InputError, ModelError
from failprob.models._runs._job import Point, Settings
from failprob.models._runs._python import PythonJob, arguments_of, python_job
from failprob.models._runs._sources import Sources


@dataclass(frozen=True)
class FolderReader:
    """The function's first parameter, `folder_name`, gets the folder. The others go by name."""

    job: PythonJob
    folder_name: str

    @classmethod
    def of(
        cls, target: str, study_dir: Path, outputs: Sequence[str], known: Sequence[str]
    ) -> "FolderReader":
        job = python_job(target, study_dir, outputs)
        try:
            first = next(iter(inspect.signature(job.load()).parameters.values()))
        except (StopIteration, TypeError, ValueError):
            raise InputError(
                f"{target} must take the run's folder first, as in 'def read(folder):'."
            ) from None
        names = arguments_of(job.load(), None, [*known, first.name])
        job.inputs = tuple(name for name in names if name != first.name)
        return cls(job, first.name)

    def definition(self) -> Any:
        return self.job.definition()

    def read(self, folder: Path, point: Point, sources: Sources, settings: Settings) -> Point:
        """`sources` are the step's, which know where a worker has put the study's files."""
        job = replace(self.job, sources=replace(self.job.sources, mirror=sources.mirror))
        job.load()
        given = {self.folder_name: folder} | {name: point[name] for name in job.inputs}
        try:
            with chdir(folder):
                return job.run(given, settings)
        except ModelError as error:
            raise ModelError(f"{error}, in the reader {job.label}") from None
