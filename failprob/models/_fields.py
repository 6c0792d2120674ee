"""Random fields as a model sees them: series that are made from some columns of the points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from failprob._typing import Array


@dataclass(frozen=True)
class FieldInput:
    """`values` maps the `columns` of X to `(n, n_points)`. `coordinates` are `(n_points,)` each."""

    columns: tuple[int, ...]
    values: Callable[[Array], Array]
    coordinates: Mapping[str, Array]

    @property
    def n_points(self) -> int:
        return len(next(iter(self.coordinates.values())))

    def series(self, name: str, X: Array) -> dict[str, Array]:
        """Return the field and its coordinates, each `(n_points, n)`."""
        values = self.values(X[:, self.columns]).T
        axes = self.coordinates.items()
        return {name: values} | {own: np.broadcast_to(x[:, None], values.shape) for own, x in axes}
