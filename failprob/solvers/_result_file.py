"""A solver's result file: its tables, and whether the job that wrote it finished."""

import glob
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple, Self

from failprob._errors import ModelError
from failprob.solvers._format import CutOff, Format
from failprob.solvers._listing import Listing
from failprob.solvers._mesh_results import SUFFIXES, mesh_tables
from failprob.solvers._select import Query, Selection, select
from failprob.solvers._table import Table
from failprob.solvers.abaqus._results import ABAQUS
from failprob.solvers.ansys._results import ANSYS
from failprob.solvers.calculix._results import CALCULIX
from failprob.solvers.lsdyna._results import LSDYNA
from failprob.solvers.nastran._results import NASTRAN

FormatName = Literal["nastran", "abaqus", "ansys", "lsdyna", "calculix", "mesh"]

_SOLVERS: dict[str, Format] = {
    "nastran": NASTRAN,
    "abaqus": ABAQUS,
    "ansys": ANSYS,
    "lsdyna": LSDYNA,
    "calculix": CALCULIX,
}


class Verdict(NamedTuple):
    """`finished` is None if no file of the job says how it ended."""

    finished: bool | None
    reason: str


class ResultFile:
    """The file is read once, and each table when it is first needed."""

    def __init__(self, path: Path, format: str) -> None:
        self.path = path
        self.format = format

    @classmethod
    def recognised(cls, path: Path) -> Self | None:
        """Return the file with the format that its lines show, or else its name."""
        if path.suffix.lower() in SUFFIXES:
            return cls(path, "mesh")
        listing = Listing(path.read_bytes())
        scores = {
            name: (
                int(listing.matching(solver.sign).sum()),
                any(fnmatch(path.name.lower(), pattern) for pattern in solver.names),
            )
            for name, solver in _SOLVERS.items()
        }
        best = max(scores, key=scores.__getitem__)
        if not any(scores[best]):
            return None
        file = cls(path, best)
        file.listing = listing
        return file

    @cached_property
    def listing(self) -> Listing:
        return Listing(b"" if self.format == "mesh" else self.path.read_bytes())

    @cached_property
    def tables(self) -> list[Table]:
        if self.format == "mesh":
            return mesh_tables(self.path)
        return _SOLVERS[self.format].tables(self.listing, self.path)

    def select(self, query: Query) -> Selection:
        return select(self.tables, query, self.listing.quoted)

    def failure(self, logs: Sequence[Path] = ()) -> str | None:
        """Return the first fatal message in the job's files."""
        if self.format not in _SOLVERS:
            return None
        marks, files = _SOLVERS[self.format].marks, self._files(logs)
        failures = (f"{name} {words}" for name, x in files if (words := marks.failure(x)))
        return next(failures, None)

    def verdict(self, logs: Sequence[Path] = ()) -> Verdict:
        """Judge the job by this file, by the job's other files beside it, and by `logs`."""
        if self.format not in _SOLVERS:
            return Verdict(None, "A mesh file does not say how its job ended")
        marks = _SOLVERS[self.format].marks
        failure = missing = end = progress = ""
        for name, listing in self._files(logs):
            if not failure and (words := marks.failure(listing)):
                failure = f"{name} {words}"
            if not missing and (words := marks.missing_end(listing)):
                missing = f"{name} {words}"
            if not end and (line := marks.end(listing)) is not None:
                end = f"{name} has {listing.quoted(line)}"
            progress = progress or marks.progress(listing)
        missing = missing or marks.unclosed(self.path)
        if failure or missing:
            return Verdict(False, ". ".join(filter(None, (failure or missing, progress))))
        if self.path.is_file() and self.listing.last_filled() < 0:
            return Verdict(False, f"{self.path.name} is empty")
        if self.path.is_file() and self._is_cut_off(bool(end)):
            last = self.listing.quoted(self.listing.last_filled())
            return Verdict(False, f"{self.path.name} is cut off. It ends with {last}")
        return Verdict(True, end) if end else Verdict(None, "No file of the job says how it ended")

    def _is_cut_off(self, has_ended: bool) -> bool:
        try:
            return _SOLVERS[self.format].is_cut_off(self.listing, self.tables, has_ended)
        except CutOff:
            return True
        except ModelError:
            return False  # Whoever asks for that table gets the error.

    def _files(self, logs: Sequence[Path]) -> Iterator[tuple[str, Listing]]:
        if self.path.is_file():
            yield self.path.name, self.listing
        stem = glob.escape(self.path.stem).lower()
        patterns = [name.format(stem) for name in _SOLVERS[self.format].marks.siblings]
        beside = sorted(self.path.parent.iterdir()) if self.path.parent.is_dir() else []
        siblings = [x for name in patterns for x in beside if fnmatch(x.name.lower(), name)]
        for path in dict.fromkeys((*siblings, *logs)):
            if path != self.path and path.is_file():
                yield path.name, Listing(path.read_bytes())
