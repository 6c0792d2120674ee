"""The record of a model's runs, with every named value."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from failprob._typing import Array
from failprob.models._series import padded

MAX_ROWS = 100_000
MAX_CELLS = 5_000_000


def labels(name: str, value: Array) -> list[str]:
    """Return the column names of a value of shape (n,) or (n_steps, n)."""
    return [name] if value.ndim == 1 else [f"{name}[{step}]" for step in range(len(value))]


class RunLog:
    """One row a point, in the order of evaluation.

    With `bounded`, as for formulas that are sampled millions of times, only the first rows are
    kept. Otherwise each distinct point is kept once.
    """

    def __init__(self, variables: Sequence[str], outputs: Sequence[str], *, bounded: bool) -> None:
        self.n_runs = 0
        self._bounded = bounded
        self._labels = {name: [name] for name in (*variables, *outputs)}
        self._blocks: list[dict[str, Array]] = []
        self._seen: set[bytes] = set()
        self._n_kept = 0

    @property
    def names(self) -> list[str]:
        return [label for columns in self._labels.values() for label in columns]

    @property
    def truncated(self) -> bool:
        return self._n_kept < self.n_runs

    def add(self, X: Array, values: Mapping[str, Any]) -> None:
        values = {name: padded(values[name]) for name in self._labels}
        for name in self._labels:
            if values[name].ndim == 2 and len(values[name]) > len(self._labels[name]):
                self._labels[name] = labels(name, values[name])
        if self._bounded:
            self.n_runs += len(X)
            room = min(MAX_ROWS, MAX_CELLS // len(self.names)) - self._n_kept
            rows = list(range(min(room, len(X))))
        else:
            rows = [row for row, point in enumerate(X) if self._is_new(point)]
            self.n_runs += len(rows)
        if rows:
            self._blocks.append({name: values[name][..., rows] for name in self._labels})
            self._n_kept += len(rows)

    def _is_new(self, point: Array) -> bool:
        before = len(self._seen)
        self._seen.add(point.tobytes())
        return len(self._seen) > before

    def rows(self) -> Iterator[list[float | None]]:
        """Yield the rows under `names`, with None after a failed run or a series' end."""
        for block in self._blocks:
            table = np.vstack([self._padded(name, value) for name, value in block.items()]).T
            yield from np.where(np.isnan(table), None, table).tolist()  # type: ignore[call-overload]

    def _padded(self, name: str, value: Array) -> Array:
        # A later run may have a longer series.
        value = np.atleast_2d(value)
        missing = len(self._labels[name]) - len(value)
        return np.pad(value, ((0, missing), (0, 0)), constant_values=np.nan)
