"""Write the points that a study is waiting for.

A study keeps no state between two rounds. It is run again from the start on the journal, with the
same seed, until it wants a run that is not there. So every method can be run by hand.
"""

import dataclasses
import json
from pathlib import Path
from typing import Any

from failprob._errors import InputError
from failprob.io import read_table, write_table
from failprob.models import Chain, Formula, HandJob, Job, RunsNeeded, is_condition, names_in
from failprob.study.spec._load import Study

POINTS_FILE = "points.csv"


def with_hand_model(study: Study) -> Study:
    """Return the study, with the whole model run by hand if none of its steps is a solver."""
    chain = study.chain
    asked = study.responses or names_in(chain.margin(str(study.spec.failure)))
    outputs = tuple(name for name in dict.fromkeys(asked) if name in chain.outputs)
    if chain.has_solver or not outputs:
        return study
    whole = Chain(chain.variables, chain.constants)
    version = [study.source.data["model"], chain.constants]
    whole.add(HandJob(label="The model", inputs=chain.variables, outputs=outputs, version=version))
    for step in chain.steps:
        # `failure` may name a condition.
        is_named = isinstance(step, Formula) and is_condition(step.node)
        if is_named and step.outputs[0] not in outputs and set(step.inputs) <= set(whole.names):
            whole.add(step)
    return dataclasses.replace(study, chain=whole)


def id_column(job: Job) -> str:
    name = "run"
    while name in (other.casefold() for other in (*job.inputs, *job.outputs)):
        name += "_id"
    return name


def flat_inputs(job: Job, inputs: str) -> dict[str, float]:
    """Return a run's inputs by column, with a column for each step of a series."""
    point = json.loads(inputs)
    columns: dict[str, float] = {}
    for name in job.inputs:
        if isinstance(point[name], list):
            columns |= {f"{name}[{step}]": value for step, value in enumerate(point[name])}
        else:
            columns[name] = point[name]
    return columns


def write_points(needed: RunsNeeded, path: Path) -> list[dict[str, Any]]:
    """Write a table with an empty column for each output, and return its rows without those."""
    job = needed.job
    rows = [{id_column(job): run.id, **flat_inputs(job, run.inputs)} for run in needed.entries]
    if path.exists():
        _require_replaceable(needed, path)
    blanks = [None] * len(job.outputs)
    write_table(path, [*rows[0], *job.outputs], [[*row.values(), *blanks] for row in rows])
    return rows


def _require_replaceable(needed: RunsNeeded, path: Path) -> None:
    """Refuse to replace a file that failprob did not write, or whose results are not stored."""
    try:
        table = read_table(path)
        numbers = table.numbers([id_column(needed.job)], allow_missing=True)[:, 0]
    except InputError:
        raise InputError(
            f"{path} exists and is not a table of points. Move it, or give another --table."
        ) from None
    waiting = {run.id for run in needed.entries if run.outcome is None}
    given = {id_column(needed.job), *flat_inputs(needed.job, needed.entries[0].inputs)}
    for name in set(table.names) - given:
        if any(cell and n in waiting for n, cell in zip(numbers, table.text(name), strict=True)):
            raise InputError(
                f"{path} holds results that are not stored yet. Give it to 'failprob tell' first, "
                "or give another --table."
            )
