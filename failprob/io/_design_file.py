"""A design of experiments with the settings that made it, and its file."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, NonNegativeInt, model_validator

from failprob._errors import InputError
from failprob._typing import Array
from failprob.inputs import Inputs, augment, latin_hypercube, max_correlation, min_distance
from failprob.io._tables._format import MAX_TABLE_BYTES
from failprob.io._tables._read import read_bytes
from failprob.io._versions import parse_header

VERSION = 1
DESIGN_SUFFIX = ".design.json"
DESIGN_DEFAULTS: dict[str, Any] = {"seed": 0, "iterations": 100, "reduce_correlation": False}

Bounds = Sequence[tuple[str, float, float]]


class Variable(BaseModel):
    name: str
    lower: FiniteFloat
    upper: FiniteFloat


class Stage(BaseModel):
    """The settings of the first design or of one augmentation, and the size after it."""

    n_samples: int
    seed: NonNegativeInt
    iterations: int
    reduce_correlation: bool


class Design(BaseModel):
    format: Literal["failprob-design"] = "failprob-design"
    version: Literal[1]
    variables: list[Variable] = Field(min_length=1)
    stages: list[Stage] = Field(min_length=1)
    points: list[list[FiniteFloat]] = Field(min_length=2)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_bounds([(v.name, v.lower, v.upper) for v in self.variables])
        if any(len(point) != len(self.variables) for point in self.points):
            raise ValueError("a point does not have one value for each variable")
        return self

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    def unit_points(self) -> Array:
        lower, width = _box(self.variables)
        return (np.array(self.points) - lower) / width

    def quality(self) -> dict[str, float]:
        unit = self.unit_points()
        return {
            "min_distance": min_distance(unit),
            "max_correlation": max_correlation(unit),
        }

    def to_json(self) -> str:
        return json.dumps(self.model_dump(), indent=1) + "\n"


def new_design(
    bounds: Bounds, n_samples: int, *, seed: int, iterations: int, reduce_correlation: bool
) -> Design:
    _check_bounds(bounds)
    variables = [Variable(name=name, lower=lower, upper=upper) for name, lower, upper in bounds]
    unit = latin_hypercube(
        n_samples,
        len(variables),
        iterations=iterations,
        reduce_correlation=reduce_correlation,
        rng=np.random.default_rng(seed),
    )
    stage = Stage(
        n_samples=n_samples, seed=seed, iterations=iterations, reduce_correlation=reduce_correlation
    )
    return Design(version=1, variables=variables, stages=[stage], points=_scaled(unit, variables))


def augmented(design: Design, changes: Mapping[str, Any] | None = None) -> Design:
    """Double a design, keeping its points first, and its last settings but for `changes`."""
    n = len(design.points)
    stage = design.stages[-1].model_copy(update={**(changes or {}), "n_samples": 2 * n})
    unit = augment(
        design.unit_points(),
        iterations=stage.iterations,
        reduce_correlation=stage.reduce_correlation,
        # With the first stage's stream, the new points would repeat its permutations.
        rng=np.random.default_rng([stage.seed, n]),
    )
    points = design.points + _scaled(unit[n:], design.variables)
    return design.model_copy(update={"stages": [*design.stages, stage], "points": points})


def bounds_of(inputs: Inputs, half_width: float) -> Bounds:
    """Return each variable's values at u = -half_width and +half_width."""
    if not 0 < half_width <= 8:
        raise InputError(f"--half-width must be above 0 and at most 8, not {half_width}.")
    inputs.levels.refuse(
        "A design fills a range of each variable",
        "For points at allowed values, use 'failprob ask' with the method egra or rsm_gp.",
    )
    for name in inputs.fields:
        raise InputError(
            f"A design fills a range of each variable, and '{name}' is a field. For its values, "
            "use 'failprob ask' with the method egra or rsm_gp."
        )
    bounds = []
    for name, marginal in inputs.marginals.items():
        ends, farthest = marginal.to_x([-half_width, half_width]), marginal.to_x([-8.0, 8.0])
        # A bounded variable gets its own bounds, rather than a sliver less.
        own = np.abs(farthest - ends) < 0.005 * (ends[1] - ends[0])
        lower, upper = (float(f"{end:.12g}") for end in np.where(own, farthest, ends))
        bounds.append((name, lower, upper))
    return bounds


def load_design(path: str | os.PathLike[str]) -> Design:
    return parse_design(read_bytes(path, MAX_TABLE_BYTES), str(path))


def parse_design(content: bytes, source: str) -> Design:
    try:
        return parse_header(content, Design, "design", VERSION)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _check_bounds(bounds: Bounds) -> None:
    seen = set()
    for name, lower, upper in bounds:
        if not name or name in seen:
            raise InputError(f"Each variable needs a name of its own, and '{name}' is not one.")
        if not (lower < upper and math.isfinite(upper - lower)):
            raise InputError(
                f"Variable '{name}': the bounds must be finite, the lower one first, "
                f"not {lower:g} and {upper:g}."
            )
        seen.add(name)


def _box(variables: list[Variable]) -> tuple[Array, Array]:
    lower, upper = np.array([(v.lower, v.upper) for v in variables]).T
    return lower, upper - lower


def _scaled(unit: Array, variables: list[Variable]) -> list[list[float]]:
    lower, width = _box(variables)
    return (lower + width * unit).tolist()
