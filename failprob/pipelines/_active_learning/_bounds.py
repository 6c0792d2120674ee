"""The box within which runs may be made."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from failprob._checks import number
from failprob._errors import InputError, suggest
from failprob._typing import Array, Mask
from failprob.inputs import Inputs, ordered


@dataclass(frozen=True)
class Bounds:
    """A box in u, or with `physical` in x."""

    inputs: Inputs
    lower: Array
    upper: Array
    physical: bool

    @classmethod
    def parse(cls, bounds: Any, inputs: Inputs, default: float) -> "Bounds":
        """Read a half-width in u, or `{name: (lower, upper)}` for some or all inputs."""
        if not isinstance(bounds, Mapping):
            width = default if bounds is None else number("bounds", bounds)
            if not 0 < width <= 8:
                raise InputError(f"bounds must be above 0 and at most 8 in u, not {width:g}.")
            return cls(inputs, np.full(len(inputs), -width), np.full(len(inputs), width), False)
        box = {name: m.to_x([-default, default]) for name, m in inputs.marginals.items()}
        for name, pair in bounds.items():
            if name not in box:
                raise InputError(f"bounds: unknown input '{name}'. {suggest(name, box)}")
            if inputs.marginals[name].discrete:
                raise InputError(f"bounds: '{name}' is discrete, and is run at its own values.")
            try:
                low, high = pair
                low, high = ordered(number("lower", low), number("upper", high))
                # Beyond the input's own range there is no u to run.
                reach = inputs.marginals[name].to_x([-8.0, 8.0])
                box[name] = np.array(ordered(max(low, reach[0]), min(high, reach[1])))
            except (TypeError, ValueError) as error:
                raise InputError(f"bounds of '{name}' must be (lower, upper): {error}") from None
        lower, upper = np.array(list(box.values())).T
        return cls(inputs, lower, upper, True)

    def coordinates(self, U: Array) -> Array:
        """Return points in the space of the box."""
        return self.inputs.to_x(U) if self.physical else U

    def _to_u(self, points: Array) -> Array:
        return self.inputs.to_u(points) if self.physical else points

    def from_unit(self, points: Array) -> Array:
        """Map the unit cube onto the box, and return u."""
        return self._to_u(self.lower + points * (self.upper - self.lower))

    def contains(self, U: Array) -> Mask:
        points = self.coordinates(U)
        return np.all((points >= self.lower) & (points <= self.upper), axis=1)

    def clip(self, U: Array) -> Array:
        # The margin keeps a round trip through u from stepping outside.
        margin = 1e-9 * (self.upper - self.lower)
        inside = self._to_u(np.clip(self.coordinates(U), self.lower + margin, self.upper - margin))
        levels = self.inputs.levels
        if self.physical:
            inside[:, levels.columns] = np.clip(U[:, levels.columns], -8.0, 8.0)
        return levels.snap(np.where(self.contains(U)[:, None], U, inside))
