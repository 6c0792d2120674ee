"""`failprob run`, from Python."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from failprob._errors import FailprobWarning
from failprob._results import jsonable
from failprob.study import Options, Sweep, Watcher, execute, load_plan
from failprob.ui._report._study import study_report


def run_study(
    path: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    track: bool = True,
    client: Any = None,
) -> Any:
    """Run a study file, save its result and report, and log it to MLflow.

    Parameters
    ----------
    path : path
        The study file.
    out : path, optional
        The output folder, by default ``runs/<name>/seed-<seed>``. Solver runs there are reused.
    seed : int, optional
        Replaces the file's seed.
    overrides : mapping, optional
        New values by dotted key, such as ``{"analysis.method": "form"}``.
    track : bool
        Whether to log to MLflow. If that fails, a FailprobWarning says so.
    client : distributed.Client, optional
        Runs the solver on this Dask cluster.

    Returns
    -------
    ReliabilityResult or SensitivityResult
        For a sweep, a list with the result of each case.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = Path(folder, "rod.yaml")
    ...     _ = study.write_text("variables: {R: {dist: normal, mean: 3, std: 1}}")
    ...     changes = {"failure": "R < 0", "analysis.method": "form"}
    ...     result = run_study(study, out=folder, overrides=changes, track=False)
    >>> round(result.beta, 3)
    3.0
    """
    plan = load_plan(path, jsonable(overrides), seed=jsonable(seed))
    watcher = _Notes()
    options = Options(report=study_report, watcher=watcher, track=track, client=client)
    finished = execute(plan, None if out is None else Path(out), options)
    for message in (*watcher.notes, *finished.tracked.warnings):
        warnings.warn(message, FailprobWarning, stacklevel=2)
    results = [run.outcome.result for run in finished.runs]
    return results if isinstance(plan, Sweep) else results[0]


class _Notes(Watcher):
    """Keeps notes until all is saved: a caller's filter can turn a warning into an error."""

    def __init__(self) -> None:
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        self.notes.append(text)
