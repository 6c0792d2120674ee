"""Runs that keep, beside each margin, the response and the field that it came from."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.models import Response, Tail, Terms
from failprob.pipelines._active_learning._runs import TrainingRuns
from failprob.pipelines._fields import _tuning as tuning

Indices = NDArray[np.intp]


class Field:
    """Values at the same places in several runs, as `origin + unit * stored`.

    Single precision halves the memory, and the origin keeps the digits that vary.
    """

    def __init__(self, rows: Sequence[NDArray[np.floating]], origin: float, unit: float) -> None:
        self._rows, self._origin, self._unit = rows, origin, unit
        self.n_runs, self.n_places = len(rows), len(rows[0])

    @classmethod
    def of(cls, values: Array) -> "Field":
        """Return the field of one place. An infinite value counts as a large one."""
        most = 2 * np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
        return cls(list(np.clip(values, -most, most)[:, None]), 0.0, 1.0)

    def at(self, places: Indices | slice) -> Array:
        """Return the values at these places, shape (n_runs, n)."""
        values = np.array([row[places] for row in self._rows], dtype=float)
        values *= self._unit
        values += self._origin
        return values

    def blocks(self, places: Indices | None = None, rows: int = 0) -> Iterator[tuple[slice, Array]]:
        """Yield parts of the `places`, by default of all, each with its values.

        A caller that makes more `rows` of each part than there are runs gets smaller parts.
        """
        size = max(1, tuning.BLOCK // max(self.n_runs, rows))
        for start in range(0, self.n_places if places is None else len(places), size):
            part = slice(start, start + size)
            yield part, self.at(part if places is None else places[part])

    def lowest(self, places: Indices | None = None) -> tuple[Array, Indices]:
        """Return the least value in each run, among these places or all, and where it is."""
        choose = np.argmin if self._unit > 0 else np.argmax
        if places is None:
            where = np.array([choose(row) for row in self._rows])
        else:
            where = places[[choose(row.take(places)) for row in self._rows]]
        stored = np.array([row[j] for row, j in zip(self._rows, where, strict=True)], dtype=float)
        return self._origin + self._unit * stored, where


class Responses:
    """One term's response in each run that is learnt from. It depends on these `columns` only."""

    def __init__(self, columns: Sequence[int], tail: Tail | None) -> None:
        self.columns, self.tail = list(columns), tail
        self.ends = np.empty((0, 2))
        self._rows: list[NDArray[np.float32]] = []
        self._width = 0
        # Whether the field's least, and its largest, value has always been that of the response.
        self._holds = np.ones(2, dtype=bool)

    def add(self, response: Response) -> None:
        ends, field = response
        self.ends = np.vstack([self.ends, ends])
        if field is not None:
            self._holds &= np.array([field.min(), field.max()]) == ends
        if field is None or not self._holds.any() or not np.isfinite(field).any():
            self._rows, self._holds[:] = [], False
            return
        size = np.abs(field[np.isfinite(field)]).max() or 1.0
        if not self._rows:
            self._origin = float(np.clip(ends.mean(), -size, size)) if self.tail else 0.0
            self._unit = float(size)
        scaled = (np.clip(field, -2 * size, 2 * size) - self._origin) / self._unit
        row = np.clip(scaled, -1e30, 1e30).astype(np.float32)
        # A strict comparison gives a tie the least margin above zero, which must stay there.
        row[(field > self._origin) & (row == 0)] = np.finfo(np.float32).tiny
        self._rows.append(row)

    def worst(self, sign: float) -> Array:
        """Return the least of `sign` times the response, in each run."""
        return sign * self.ends[:, int(sign < 0)]

    def field(self, sign: float) -> Field | None:
        """Return the field of which `worst` is the least value, if there is one."""
        if not (self._holds[int(sign < 0)] and tuning.LEARN_PLACES):
            return None
        return Field(self._rows, sign * self._origin, sign * self._unit)


class FieldRuns(TrainingRuns):
    """The margins of each mode, and `responses` for each mode that has more to learn from.

    They come from the `terms` of a study's criterion. Without these, very many margins in series
    are the field of one mode.
    """

    def __init__(self, inputs: Inputs, system: Any, terms: Terms | None = None) -> None:
        super().__init__(inputs, system)
        self.terms = terms
        self.responses: dict[int, Responses] = {}
        self.matters = np.ones(len(inputs), dtype=bool)  # the axes along which a run may differ
        self.signs: dict[int, float] = {}  # of the responses that have a limit
        self._n_margins = 0
        self._may_be_field = terms is None and (system is None or _is_series(system))
        for mode, term in enumerate(terms or ()):
            if term.response is not None:
                self.responses[mode] = Responses(term.columns, term.tail)

    @property
    def heights(self) -> Array:
        # A random limit hides a plateau of the response from the margin.
        if self.Y.shape[1] == 1 and 0 in self.signs:
            return self.responses[0].worst(self.signs[0])
        return super().heights

    def as_run(self, U: Array) -> Array:
        return super().as_run(U) * self.matters

    def width(self, given: int) -> int:
        return (self._n_margins or given) if self._is_field(given) else super().width(given)

    def _is_field(self, given: int) -> bool:
        return self._may_be_field and (self._n_margins or given) > tuning.MOST_MODES

    def add(self, X: Array, Y: Array, n_design: int, rng: np.random.Generator) -> None:
        self._n_margins = Y.shape[1]
        is_field = self._is_field(Y.shape[1])
        super().add(X, Y.min(axis=1, keepdims=True) if is_field else Y, n_design, rng)
        if is_field and not self.responses:
            self.responses[0] = Responses(range(X.shape[1]), None)
        for row in np.flatnonzero(self.training[len(self) - len(X) :]) if self.responses else ():
            if self.terms is None:
                found = [Response(np.array([Y[row].min(), Y[row].max()]), Y[row])]
            else:
                found = self.terms.responses(X[row])  # type: ignore[assignment]
            for mode, responses in self.responses.items():
                responses.add(found[mode])


def _is_series(system: Any) -> bool:
    return isinstance(system, str) and system == "series"
