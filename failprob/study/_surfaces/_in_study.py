"""A surface as a step of a study's model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from failprob._errors import ModelError
from failprob._typing import Array
from failprob.io import ResponseSurface, outside_range


@dataclass
class SurfaceCall:
    """Predicts from named values. `names` are the study's, one for each input of the surface.

    `shift` moves the prediction by that many standard deviations.
    """

    source: str
    surface: ResponseSurface
    names: tuple[str, ...]
    outputs: tuple[str, ...]
    warnings: tuple[str, ...]
    shift: float = 0.0
    n_points: int = 0
    n_outside: int = 0

    def __call__(self, /, **values: Any) -> dict[str, Array]:
        X = self.points(values)
        if not np.isfinite(X).all():
            raise ModelError("one of its inputs is infinite.")
        self.n_points += len(X)
        self.n_outside += int(outside_range(self.surface, X).any(axis=1).sum())
        if len(self.outputs) == 1 and not self.shift:
            return {self.outputs[0]: self.surface.predict(X)}
        mean, std = self.surface.predict(X, return_std=True)
        mean = mean + self.shift * std if self.shift else mean
        return dict(zip(self.outputs, (mean, std), strict=False))

    def points(self, values: dict[str, Any]) -> Array:
        for name in self.names:
            if np.ndim(values[name]) > 1:
                raise ModelError(f"'{name}' is a series, and a surface takes single numbers.")
        return np.column_stack(np.broadcast_arrays(*(values[name] for name in self.names)))
