"""Steps in order, each of which sees the variables, the constants and all earlier outputs."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from failprob._errors import InputError, ModelError, suggest
from failprob._typing import Array
from failprob.models._fields import FieldInput
from failprob.models._formula._functions import NUMBERS
from failprob.models._formula._margin import is_condition, margin_of, whole_margin
from failprob.models._formula._modes import Modes, split_modes
from failprob.models._formula._parse import parse
from failprob.models._formula._tree import Node, evaluate, names_in
from failprob.models._runs._job import Job
from failprob.models._runs._sources import Sources
from failprob.models._series import Ragged, at_rows, by_length, has_nan, joined
from failprob.models._values import as_numbers, by_name

# Every named value of a block is in memory at once.
_CELLS_A_BLOCK = 4_000_000

Values = dict[str, Any]
"""By name: a constant, an array of shape (n,), or a series of shape (n_steps, n) or `Ragged`."""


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
    sources: Sources | None = dataclasses.field(default=None, compare=False)


Step = Formula | Vectorized | Job


class Chain:
    """A model made of steps. Every name is given its value once.

    `variables` names the columns of the points. Steps see those of the `fields` only as series.
    """

    def __init__(
        self,
        variables: Sequence[str],
        constants: Mapping[str, float],
        fields: Mapping[str, FieldInput] | None = None,
    ) -> None:
        self.variables = tuple(variables)
        self.constants = dict(constants)
        self.parameters: dict[str, float] = {}  # constants that are varied, with their own values
        self.steps: list[Step] = []
        self.fields = dict(fields or {})
        owners = {j: name for name, field in self.fields.items() for j in field.columns}
        self.inputs = tuple(dict.fromkeys(owners.get(j, x) for j, x in enumerate(variables)))
        self.coordinates = tuple(x for field in self.fields.values() for x in field.coordinates)
        self._known: dict[str, float | None] = dict.fromkeys((*self.inputs, *self.coordinates))
        self._known |= constants

    @property
    def longest_field(self) -> int:
        return max((field.n_points for field in self.fields.values()), default=0)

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

    def vary(self, names: Sequence[str]) -> None:
        """Make constants the last columns of the points."""
        self.parameters |= {name: self.constants.pop(name) for name in names}
        self.variables, self.inputs = (*self.variables, *names), (*self.inputs, *names)
        self._known |= dict.fromkeys(names)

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
        return whole_margin(margin_of(node, named))

    def modes(self, condition: str, criteria: Mapping[str, str] | None = None) -> Modes | None:
        named = {name: self.margin(own) for name, own in (criteria or {}).items()}
        modes = split_modes(self.margin(condition), self._formulas(), self._known, named)
        # Conditions that must hold together on a field must hold at the same point of it.
        joint = modes is not None and any(len(cut) > 1 for cut in modes.all_cut_sets())
        return None if joint and self.fields else modes

    def _formulas(self) -> dict[str, Node]:
        return {step.name: step.node for step in self.steps if isinstance(step, Formula)}

    def blocks(self, X: Array) -> list[Array]:
        """Return the rows of `X` in parts that are small enough to evaluate."""
        size = max(1000, _CELLS_A_BLOCK // len(self.names))
        size = min(size, _CELLS_A_BLOCK // max(self.longest_field, 1))
        return [X[start : start + size] for start in range(0, max(len(X), 1), size)]

    def given(self, X: Array) -> Values:
        """Return the values that need no step."""
        values: Values = {**self.constants, **dict(zip(self.variables, X.T, strict=True))}
        for name, field in self.fields.items():
            values |= field.series(name, X)
        return values

    def evaluate(self, X: Array, solve: Callable[[Job, list[Values], Array], list[Any]]) -> Values:
        """Return every name's value at the rows of `X`.

        `solve(job, inputs, X)` returns the outputs of each run, or None for one that has none.
        Such a point goes no further, and all that follows is NaN there.
        """
        values = self.given(X)
        alive = np.ones(len(X), dtype=bool)
        for step in self.steps:
            if isinstance(step, Formula):
                values[step.name] = any_value(step.node, values, alive)
                continue
            for name in step.inputs:
                alive &= ~has_nan(values[name])
            rows = np.flatnonzero(alive)
            if isinstance(step, Vectorized):
                groups = by_length(values, step.inputs, rows)
                found = [(group, _call(step, given, len(group))) for group, given in groups]
            else:
                runs = solve(step, [_point(step, values, int(row)) for row in rows], X[rows])
                alive[rows] = [run is not None for run in runs]
                found = [
                    (
                        np.array([row]),
                        {name: np.asarray(run[name], dtype=float)[None] for name in step.outputs},
                    )
                    for row, run in zip(rows, runs, strict=True)
                    if run is not None
                ]
            for name in step.outputs:
                values[name] = joined([(group, own[name].T) for group, own in found], len(X))
        values[ALIVE] = alive
        return values


ALIVE = "#alive"
"""Among the values of a chain: whether each point got through every step."""


def any_value(node: Node, values: Values, alive: np.ndarray) -> Array | Ragged:
    """Return the value of a formula whose series may differ in length from run to run."""
    names = set(names_in(node))
    if not any(isinstance(values.get(name), Ragged) for name in names):
        value = formula_value(node, values, len(alive))
        return value if alive.all() else np.where(alive, value, np.nan)
    groups = by_length(values, names, np.flatnonzero(alive))
    return joined([(rows, formula_value(node, own, len(rows))) for rows, own in groups], len(alive))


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
    found = {name: at_rows(values[name], row) for name in job.inputs}
    # A constant keeps its own type: 10 and 10.0 are different text in a deck.
    return {name: x.tolist() if hasattr(x, "tolist") else x for name, x in found.items()}


def _call(step: Vectorized, values: Values, n: int) -> Values:
    # These are copies, so a function that works in place harms no other step.
    given = {name: value.T if np.ndim(value) else value for name, value in values.items()}
    try:
        returned = by_name(step.function(**given), step.outputs, n_points=n)
        found = {name: as_numbers(name, value) for name, value in returned.items()}
    except ModelError as error:
        raise ModelError(f"{step.label}: {error}") from error
    for name, value in found.items():
        if value.ndim == 0 and n == 1:
            found[name] = value[None]
        elif value.ndim not in (1, 2) or len(value) != n:
            raise ModelError(
                f"{step.label}: '{name}' has shape {value.shape} for {n} points. A "
                "vectorized step returns one value, or one row, a point."
            )
        elif value.shape[1:] == (1,):
            found[name] = value[:, 0]
    return found
