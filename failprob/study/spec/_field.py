"""A variable's `field` block: its points, its expansion and the names of its coordinates."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from failprob._checks import percentage
from failprob._errors import InputError
from failprob.inputs import Inputs, Marginal, RandomField
from failprob.io import TableFormat, read_table
from failprob.models import FieldInput
from failprob.study.spec._key_errors import PlacedError, at, validate
from failprob.study.spec._schema import FormatSpec, Keys, Names, Text

_ENOUGH_VARIANCE, _CORRELATION_ERROR = 0.99, 0.05
_LONGEST_LIST = 6


class FieldSpec(Keys):
    """RandomField checks the values of its own arguments."""

    length: Any
    grid: Any = None
    points: Any = None
    table: Text | None = None
    columns: Names = Field(default_factory=list)
    format: FormatSpec = FormatSpec()
    correlation: str = "squared_exponential"
    kept_variance: Any = None
    terms: Any = None
    coordinates: Names = Field(default_factory=list)


def random_field(marginal: Marginal, block: Any, folder: Path) -> tuple[RandomField, list[str]]:
    """Return the field, and what the reader of its table had to guess."""
    with at("field"):
        spec = validate(FieldSpec, block)
        options = spec.model_dump(exclude={"table", "columns", "format", "coordinates"})
        options["kept_variance"] = percentage(spec.kept_variance) or spec.kept_variance
        notes: list[str] = []
        if sum(given is not None for given in (spec.grid, spec.points, spec.table)) != 1:
            raise InputError("give one of grid: [first, last, points], points and table.")
        if (spec.table is None) != (not spec.columns):
            raise InputError("table and columns go together: table: mesh.csv, columns: [x, y].")
        if spec.table is not None:
            with at("format"):
                form = TableFormat(**spec.format.model_dump())
            with at("table"):
                table = read_table(folder / spec.table, form)
            with at("columns"):
                options["points"], notes = table.numbers(spec.columns), list(table.notes)
        return RandomField(marginal, **options), notes


def field_inputs(inputs: Inputs, entries: Mapping[str, Any]) -> dict[str, FieldInput]:
    """Return each field as the model gets it, with its coordinates by name."""
    found: dict[str, FieldInput] = {}
    known: dict[str, Any] = {}
    for name, field in inputs.fields.items():
        axes = field.points.T
        names = FieldSpec.model_validate(entries[name]["field"]).coordinates
        names = names or [f"{name}_{axis}" for axis in "xyz"[: len(axes)]]
        place = ["variables", name, "field", "coordinates"]
        if len(set(names)) != len(axes) or len(names) != len(axes):
            raise PlacedError(f"give {len(axes)} different name(s), one for each axis.", place)
        coordinates = dict(zip(names, axes, strict=True))
        for own, axis in coordinates.items():
            # Fields on the same points may share their coordinates.
            if own in entries or not np.array_equal(known.setdefault(own, axis), axis):
                raise PlacedError(f"'{own}' already has another value.", place)
        found[name] = FieldInput(inputs.columns[name], field.values, coordinates)
    return found


def field_facts(inputs: Inputs) -> dict[str, Any]:
    """Return the `fields` key of a result, or nothing if there is no field."""
    facts = {
        name: {
            "n_points": len(field.points),
            "n_terms": field.n_terms,
            "kept_variance": round(field.kept_variance, 6),
            "correlation_error": round(field.correlation_error, 6),
        }
        for name, field in inputs.fields.items()
    }
    return {"fields": facts} if facts else {}


def points_digests(inputs: Inputs) -> dict[str, str]:
    """Return a fingerprint of each field's points, which may come from a table."""
    return {
        f"points of {name}": hashlib.sha256(field.points.tobytes()).hexdigest()
        for name, field in inputs.fields.items()
    }


def field_warnings(inputs: Inputs) -> Iterator[str]:
    for name, field in inputs.fields.items():
        if field.kept_variance < _ENOUGH_VARIANCE:
            yield (
                f"variables.{name}: {field.n_terms} terms keep {field.kept_variance:.1%} of the "
                "variance, so the field is smoother than stated. Its peaks are too low and its "
                "averages vary too much, which no interval covers. Raise 'terms' to see the effect."
            )
        elif field.correlation_error > _CORRELATION_ERROR:
            yield (
                f"variables.{name}: the field's correlation is up to {field.correlation_error:.2f} "
                "from the stated one. It has too few terms, or too skewed a distribution for this "
                "correlation function."
            )


def brief_field(block: Mapping[str, Any]) -> str:
    """Return a `field` block as text, without a long list of points."""

    def brief(value: Any) -> Any:
        is_long = isinstance(value, list) and len(value) > _LONGEST_LIST
        return f"<{len(value):,} points>" if is_long else value

    return "{" + ", ".join(f"{key}: {brief(value)}" for key, value in block.items()) + "}"
