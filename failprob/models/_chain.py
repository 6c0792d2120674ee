"""Steps in order, each of which sees the variables, the constants and all earlier outputs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from failprob._errors import InputError, ModelError, suggest
from failprob._typing import Array
from failprob.models._formula._functions import NUMBERS
from failprob.models._formula._margin import is_condition, margin_of
from failprob.models._formula._modes import Modes, split_modes
from failprob.models._formula._parse import parse
from failprob.models._formula._tree import Node, evaluate, names_in
from failprob.models._runs._job import Job
from failprob.models._values import as_numbers, by_name

Values = dict[str, Any]
"""By name: a constant, an array of shape (n,), or a series of shape (n_steps, n)."""


@dataclass(frozen=True)
class Formula:
    """A step `name = expression`."""

    name: str
    node: Node

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names_in(self.node)))

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)


@dataclass(frozen=True)
class Vectorized:
    """A cheap step: `function(**inputs)` takes and returns arrays with one row a point."""

    label: str
    function: Callable[..., Any]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


Step = Formula | Vectorized | Job


class Chain:
    """A model made of steps. Every name is given its value once."""

    def __init__(self, variables: Sequence[str], constants: Mapping[str, float]) -> None:
        self.variables = tuple(variables)
        self.constants = dict(constants)
        self.steps: list[Step] = []
        self._known: dict[str, float | None] = {**dict.fromkeys(variables), **constants}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._known)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(name for step in self.steps for name in step.outputs)

    @property
    def jobs(self) -> list[Job]:
        return [step for step in self.steps if isinstance(step, Job)]

    @property
    def has_solver(self) -> bool:
        return bool(self.jobs)

    def add(self, step: Step) -> None:
        self.require(step.inputs, built_in=NUMBERS if isinstance(step, Formula) else ())
        for name in step.outputs:
            if name in self._known:
                raise InputError(f"'{name}' already has a value. Give the new one another name.")
            if name in NUMBERS and any(name in s.inputs for s in [*self.steps, step]):
                raise InputError(f"'{name}' is used as the number {NUMBERS[name]:.4f} before this.")
            self._known[name] = None
        self.steps.append(step)

    def require(self, names: Iterable[str], *, built_in: Iterable[str] = ()) -> None:
        """Refuse a name that has no value yet."""
        for name in names:
            if name not in self._known and name not in built_in:
                raise InputError(f"Unknown name '{name[:60]}'. {suggest(name, self._known)}")

    def margin(self, condition: str) -> Node:
        """Return the formula that is <= 0 where `condition` holds."""
        node = parse(condition)
        self.require(names_in(node), built_in=NUMBERS)
        named = {name: tree for name, tree in self._formulas().items() if is_condition(tree)}
        return margin_of(node, named)

    def modes(self, condition: str) -> Modes | None:
        return split_modes(self.margin(condition), self._formulas(), self._known)

    def _formulas(self) -> dict[str, Node]:
        return {step.name: step.node for step in self.steps if isinstance(step, Formula)}

    def evaluate(self, X: Array, solve: Callable[[Job, list[Values], Array], list[Any]]) -> Values:
        """Return every name's value at the rows of `X`.

        `solve(job, inputs, X)` returns the outputs of each run, or None for one that has none.
        Such a point goes no further, and all that follows is NaN there.
        """
        values: Values = {**self.constants, **dict(zip(self.variables, X.T, strict=True))}
        alive = np.ones(len(X), dtype=bool)
        for step in self.steps:
            if isinstance(step, Formula):
                value = formula_value(step.node, values, len(X))
                values[step.name] = value if alive.all() else np.where(alive, value, np.nan)
                continue
            for name in step.inputs:
                alive &= ~np.isnan(np.atleast_2d(values[name])).any(axis=0)
            rows = np.flatnonzero(alive)
            if isinstance(step, Vectorized):
                found = _call(step, values, rows) if len(rows) else {}
            else:
                runs = solve(step, [_point(step, values, int(row)) for row in rows], X[rows])
                alive[rows] = [run is not None for run in runs]
                found = _stacked(step, [run for run in runs if run is not None])
            for name in step.outputs:
                values[name] = _spread(found.get(name, np.empty(0)), alive)
        values[ALIVE] = alive
        return values


ALIVE = "#alive"
"""Among the values of a chain: whether each point got through every step."""


def formula_value(node: Node, values: Values, n: int) -> Array:
    """Return the value of a formula with one column a point, also where it is constant."""
    try:
        value = np.asarray(evaluate(node, values), dtype=float)
    except ValueError:
        series = [
            name for name in dict.fromkeys(names_in(node)) if np.ndim(values.get(name, 0)) == 2
        ]
        lengths = ", ".join(f"{name} has {len(values[name])} steps" for name in series)
        raise ModelError(f"A formula combines series of different lengths: {lengths}.") from None
    return np.full(n, value) if value.ndim == 0 else value


def _point(job: Job, values: Values, row: int) -> Values:
    return {
        name: values[name][..., row].tolist() if np.ndim(values[name]) else values[name]
        for name in job.inputs
    }


def _call(step: Vectorized, values: Values, rows: np.ndarray) -> Values:
    # Indexing copies, so a function that works in place harms no other step.
    given = {
        name: values[name][..., rows].T if np.ndim(values[name]) else values[name]
        for name in step.inputs
    }
    try:
        returned = by_name(step.function(**given), step.outputs, n_points=len(rows))
        found = {name: as_numbers(name, value) for name, value in returned.items()}
    except ModelError as error:
        raise ModelError(f"{step.label}: {error}") from error
    for name, value in found.items():
        if value.ndim == 0 and len(rows) == 1:
            found[name] = value[None]
        elif value.ndim not in (1, 2) or len(value) != len(rows):
            raise ModelError(
                f"{step.label}: '{name}' has shape {value.shape} for {len(rows)} points. A "
                "vectorized step returns one value, or one row, a point."
            )
        elif value.shape[1:] == (1,):
            found[name] = value[:, 0]
    return found


def _stacked(job: Job, runs: list[Values]) -> Values:
    try:
        return {name: np.array([run[name] for run in runs], dtype=float) for name in job.outputs}
    except ValueError:
        raise ModelError(f"{job.label}: a series has another length in some runs.") from None


def _spread(rows: Array, alive: np.ndarray) -> Array:
    full = np.full((*rows.shape[1:], len(alive)), np.nan)
    full[..., alive] = rows.T
    return full
