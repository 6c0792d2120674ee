"""Predict at the rows of a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from failprob._errors import InputError
from failprob._typing import Array
from failprob.io import ResponseSurface, Table, outside_range


@dataclass(frozen=True)
class Prediction:
    table: Table
    response: str
    mean: Array
    std: Array
    extrapolated: np.ndarray
    warnings: tuple[str, ...]

    def columns(self) -> dict[str, list[Any]]:
        """The table's own columns, then the new ones, which replace any of an earlier run."""
        new = {
            f"{self.response}_predicted": self.mean.tolist(),
            f"{self.response}_std": self.std.tolist(),
            "extrapolated": self.extrapolated.astype(int).tolist(),
        }
        return {name: self.table.values(name) for name in self.table.names if name not in new} | new


def predict_table(surface: ResponseSurface, table: Table) -> Prediction:
    warnings = list(table.notes)
    X = table.numbers(_input_columns(surface, table, warnings))
    mean, std = surface.predict(X, return_std=True)
    outside = outside_range(surface, X)
    rows = outside.max(axis=1)
    if rows.any():
        warnings.append(
            f"Extrapolation: {rows.sum():,} of {len(X):,} rows, the first being row "
            f"{table.lines[rows.argmax()]}, lie outside the range of the training data "
            f"({ranges(surface, outside.max(axis=0))}). Predictions there may be far off."
        )
    return Prediction(table, surface.response, mean, std, rows, tuple(warnings))


def ranges(surface: ResponseSurface, chosen: np.ndarray) -> str:
    """Describe the training range of the first few chosen inputs."""
    return "; ".join(
        f"{surface.inputs[j]}: {surface.X[:, j].min():.6g} to {surface.X[:, j].max():.6g}"
        for j in np.flatnonzero(chosen)[:5]
    )


def _input_columns(surface: ResponseSurface, table: Table, warnings: list[str]) -> list[str]:
    if table.has_header:
        columns = table.require(surface.inputs)
        warnings += [
            f"Column '{column}' was taken as the input '{name}'."
            for name, column in zip(surface.inputs, columns, strict=True)
            if column != name
        ]
        return columns
    if len(table.names) != len(surface.inputs):
        if {*surface.inputs, surface.response} <= set(table.names):
            return list(surface.inputs)  # laid out as the table that the model was fitted to
        raise InputError(
            f"{table.source}: it has no header and {len(table.names)} columns, but the model takes "
            f"{len(surface.inputs)} ({', '.join(surface.inputs)}). Add a header, or give --names."
        )
    warnings.append(
        f"The table has no header, so its columns were taken as {', '.join(surface.inputs)}."
    )
    return list(table.names)
