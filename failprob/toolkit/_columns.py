"""Choose a table's inputs, so that its other results are not among them."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from failprob._errors import InputError
from failprob.io import DESIGN_SUFFIX, Design, Roles, Table, assign_roles, load_design
from failprob.toolkit._fit import MAX_INPUTS
from failprob.toolkit._result_columns import find_results, follows

_SAMPLE_ROWS = 400
_MAX_DESIGN_FILES = 20
_MAX_LISTED = 8


def choose_roles(
    table: Table,
    *,
    inputs: Sequence[str] = (),
    responses: Sequence[str] = (),
    ignore: Sequence[str] = (),
    design: Design | None = None,
    known: Collection[str] = (),
    only_known: bool = False,
    option: str = "--inputs",
) -> Roles:
    """As `assign_roles`, but without `inputs` the table's other results are left out.

    `design` is the design that the table was run from. `known` columns stay inputs; with
    `only_known`, no others have values to predict at. `option` is where a user names the inputs.
    """
    roles = assign_roles(table, inputs=inputs, responses=responses, ignore=ignore)
    if inputs or len(roles.inputs) < 2:
        return roles
    planned = {table.find(name) for name in design.names} if design else set()
    if planned & set(roles.inputs) and not planned & set(roles.responses):
        results = [name for name in roles.inputs if name not in {*planned, *known}]
        uncertain, reason = list[str](), "not among the variables of the table's design"
    else:
        results, uncertain = _from_values(table, roles, known)
        reason = "determined by the other columns, as a result is"
        if only_known and uncertain:
            results = sorted(results + uncertain, key=table.names.index)
            uncertain, reason = [], "probably a result, with no value in the study"
    if results:
        roles = assign_roles(table, responses=responses, ignore=[*ignore, *results])
    messages = list(roles.warnings)
    if results:
        messages.append(
            f"Left out: {_listed(results)}, {reason}. "
            f"To override this, name the inputs with {option}."
        )
    if results and not responses:
        messages[-1] += f" The response is the last column, {_listed(roles.responses)}."
    if uncertain:
        messages.append(
            f"Used as input, but possibly a result: {_listed(uncertain)}. The data cannot tell, "
            f"and a result among the inputs hides their effects. Name the inputs with {option}."
        )
    return roles._replace(warnings=tuple(messages))


def design_beside(path: Path, table: Table) -> Design | None:
    """Return the design file of the table's name, or another in its folder that has its points."""
    own = path.with_name(path.stem + DESIGN_SUFFIX)
    others = sorted(set(path.parent.glob(f"*{DESIGN_SUFFIX}")) - {own})
    for file in filter(Path.is_file, [own, *others[:_MAX_DESIGN_FILES]]):
        try:
            design = load_design(file)
        except InputError:
            continue  # The values can still tell.
        if all(map(table.find, design.names)) if file == own else has_points(table, design):
            return design
    return None


def has_points(table: Table, design: Design) -> bool:
    """Whether most rows of the table are points of the design, to three digits of its ranges."""
    try:
        rows = table.sample(20).numbers(design.names)
    except InputError:
        return False
    points = np.array(design.points)
    near = np.abs(rows[:, None] - points) <= 2e-3 * np.ptp(points, axis=0)
    return bool(near.all(axis=2).any(axis=1).mean() > 0.5)


def _from_values(table: Table, roles: Roles, known: Collection[str]) -> tuple[list[str], list[str]]:
    """Return the inputs that are results, and those that may be."""
    if len(roles.inputs) > 5 * MAX_INPUTS or set(roles.inputs) <= set(known):
        return [], []
    sample, columns = table.sample(_SAMPLE_ROWS), {}
    for name in roles.inputs:
        try:
            column = sample.numbers([name], allow_missing=True)[:, 0]
        except InputError:
            continue  # It is reported when the column is used.
        # A sweep in even steps is determined by the run number.
        if np.isfinite(column).mean() > 0.5 and not table.counts_rows(name):
            columns[name] = column
    values = np.column_stack([np.zeros(len(sample)), *columns.values()])[:, 1:]
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 3 or len(columns) < 2:
        return [], []
    values = np.random.default_rng(0).permutation(np.unique(values, axis=0))
    varying = (values != values[0]).any(axis=0)
    names = [name for name, varies in zip(columns, varying, strict=True) if varies]
    if len(names) < 2:
        return [], []
    place = min(map(table.names.index, roles.responses))
    n_before = sum(table.names.index(name) < place for name in names)
    try:
        responses = sample.numbers(roles.responses, allow_missing=True).T
    except InputError:
        responses = np.empty((0, len(sample)))
    twins = [j for j, n in enumerate(names) if any(follows(columns[n], y) for y in responses)]
    found = find_results(
        values[:, varying], n_before, [names.index(n) for n in names if n in known], twins
    )
    return [names[j] for j in found.results], [names[j] for j in found.uncertain]


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(f"'{name[:60]}'" for name in names[:_MAX_LISTED]) + more
