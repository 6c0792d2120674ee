"""Read outputs from a solver's result tables, by name."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from failprob._errors import ModelError
from failprob.models._command._outputs import Found, Output
from failprob.models._command._process import STDERR, STDOUT
from failprob.solvers import Query, ResultFile


@dataclass(frozen=True, kw_only=True)
class TableOutput(Output):
    """`keys` has only those keys of a `Query` that are set, so a new key keeps stored runs."""

    format: str
    keys: dict[str, Any]


class ResultFiles:
    """The result files of one run. Each is parsed once, however many outputs it gives."""

    def __init__(self, folder: Path, readers: Iterable[Output]) -> None:
        wanted = [(x.file, x.format) for x in readers if isinstance(x, TableOutput)]
        self._files = {key: ResultFile(folder / (key[0] or STDOUT), key[1]) for key in wanted}
        self._logs = [folder / STDOUT, folder / STDERR]

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add the solver's own fatal message to the error of a command that fails."""
        try:
            yield
        except ModelError as error:
            failures = (file.failure(self._logs) for file in self._files.values())
            if failure := next(filter(None, failures), None):
                error.args = (f"{error}. {failure}",)
            raise

    def require_finished(self) -> None:
        """Raise `ModelError` if the solver's own files say that its job failed or stopped early."""
        for file in self._files.values():
            verdict = file.verdict(self._logs)
            if verdict.finished is False:
                raise ModelError(f"the job did not finish: {verdict.reason}")

    def read(self, reader: TableOutput) -> Found:
        file = self._files[reader.file, reader.format]
        values, places, line, warning = file.select(Query(**reader.keys))
        if line < 0:
            return Found(
                values, None, f"table {reader.keys['table']}", len(values), places, warning
            )
        return Found(values, line + 1, file.listing.shown(line), len(values), places, warning)
