"""Find the run that a row answers, though a spreadsheet may have rounded and sorted the table."""

import numpy as np

from failprob._errors import InputError
from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.models import Entry, Job, Point
from failprob.study._by_hand._ask import flat_inputs, id_column

# As shares of an input's size. Beside its run number, a row may show as few as three digits.
_ROUNDING_WITH_NUMBER, _ROUNDING_WITHOUT = 1e-2, 1e-4


class AskedRuns:
    """The runs of one step that were asked for. `columns` are their inputs in a table."""

    def __init__(self, job: Job, entries: list[Entry], inputs: Inputs) -> None:
        points = [flat_inputs(job, entry.inputs) for entry in entries]
        self.columns = list(points[0] if points else job.inputs)
        self._id = id_column(job)
        self._entries = entries
        self._places = {float(entry.id): place for place, entry in enumerate(entries)}
        self._exact = {tuple(point.values()): e for point, e in zip(points, entries, strict=True)}
        self._points = np.array([list(point.values()) for point in points], dtype=float)
        spread = dict(zip(inputs.names, np.nan_to_num(inputs.std, posinf=0), strict=True))
        self._spread = np.array([max(spread.get(name, 0), 1e-300) for name in self.columns])

    def match(self, row: Point) -> Entry | None:
        """Return the run that a row answers, or None if it is a run of the user's own."""
        values = np.array([row.get(name, np.nan) for name in self.columns])
        if self._id in row:
            return self._numbered(row[self._id], values)
        if not self._entries or tuple(values) in self._exact:
            return self._exact.get(tuple(values))
        gaps = self._gaps(self._points, values).max(axis=1)
        nearest = np.argmin(gaps)
        # Among points as close as those of a finite difference, rounding leaves no way to tell.
        if np.sum(gaps <= _ROUNDING_WITHOUT) > 1 and np.sum(gaps <= 10 * gaps[nearest]) > 1:
            raise InputError(f"it is close to several asked points. Keep the column '{self._id}'.")
        return self._entries[nearest] if gaps[nearest] <= _ROUNDING_WITHOUT else None

    def _gaps(self, points: Array, values: Array) -> Array:
        return np.abs(points - values) / np.maximum(np.abs(points), self._spread)

    def _numbered(self, number: float, values: Array) -> Entry:
        if number not in self._places:
            raise InputError(
                f"run {number:g} was not asked for. Has the model changed, or are --out and --seed "
                f"not those of 'failprob ask'? Leave '{self._id}' empty for a run of your own."
            )
        place = self._places[number]
        far = self._gaps(self._points[place], values) > _ROUNDING_WITH_NUMBER
        if far.any():
            column = np.argmax(far)
            raise InputError(
                f"run {number:g} was asked at {self.columns[column]} = "
                f"{self._points[place, column]:.6g}, not {values[column]:.6g}. Leave '{self._id}' "
                "empty if you ran another point."
            )
        return self._entries[place]
