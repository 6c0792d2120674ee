"""The files that hold a calibration's posterior."""

from collections.abc import Callable
from functools import partial

from failprob._atomic import atomic_write
from failprob.io import write_table
from failprob.pipelines import CalibrationResult
from failprob.study.run._folder import POSTERIOR, SAMPLES, save_file
from failprob.study.run._problem import StudyRun
from failprob.study.spec._yaml import dump_yaml


def save_posterior(run: StudyRun, note: Callable[[str], None]) -> None:
    """Write the samples, and the posterior as a library that other studies take variables from."""
    study, result = run.study, run.outcome.result
    if not isinstance(result, CalibrationResult):
        return
    variables = {}
    for name, entry in result.posterior["variables"].items():
        unit = study.spec.variables.get(name, {}).get("unit")
        labels = ({"unit": unit} if unit else {}) | {"source": f"calibration {study.name}"}
        variables[name] = entry | labels
    library = result.posterior | {"variables": variables, "warnings": list(result.warnings)}
    text = f"# A posterior. Another study takes it in with `library: path/to/{POSTERIOR}`.\n"
    save_file(run.folder, POSTERIOR, partial(atomic_write, content=text + dump_yaml(library)), note)
    table = partial(write_table, names=list(result.mean), rows=result.samples.tolist())
    save_file(run.folder, SAMPLES, table, note)
