"""Variables that are fitted to test data: `{data: coupons.csv, column: Rm, dist: normal}`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy.special import ndtr

from failprob._errors import InputError
from failprob.inputs import (
    Fitted,
    Inputs,
    Marginal,
    Truncated,
    akaike_weights,
    family_names,
    fitted_in,
    with_presence,
)
from failprob.io import TableFormat, read_table
from failprob.study.spec._key_errors import PlacedError, at, validate
from failprob.study.spec._library import without_labels
from failprob.study.spec._schema import FormatSpec, Keys, Text
from failprob.study.spec._source import Source
from failprob.toolkit import measurements, without_summaries

_PARAMETERS = ("mean", "std", "cov", "shape", "scale", "loc", "log_mean", "log_std", "rate")
# Values below zero that are rarer than this are seldom run.
_RARE = 1e-5
# With less weight than this, the data speak clearly against a family.
_REJECTED = 0.005


class _Fit(Keys):
    dist: Any = "auto"
    present: Any = 1
    lower: Any = None
    upper: Any = None
    truncate: tuple[Any, Any] | None = None


class _FromTable(_Fit):
    model_config = _Fit.model_config | {"coerce_numbers_to_str": True}

    data: Text
    column: str | None = None
    censored: str | None = None
    format: FormatSpec = FormatSpec()


class _FromValues(_Fit):
    data: list[float]
    censored: list[int] | None = None


def with_data(source: Source) -> Source:
    """Put each table's values in the place of its name, so that the study needs no other file."""
    entries = source.entries_with("data")
    if not entries:
        return source
    variables, warnings = dict(source.data["variables"]), list(source.warnings)
    for name, entry in entries.items():
        with source.placing_errors(), at("variables", name):
            for key in (key for key in _PARAMETERS if key in entry):
                raise PlacedError("this is fitted to the data: give one or the other.", [key])
            with at("dist"):
                family_names(entry.get("dist", "auto"))
            if not isinstance(entry["data"], list):
                entry, notes = _read(name, entry, source)
                warnings += notes
        variables[name] = {"dist": "auto"} | entry
    data = source.data | {"variables": variables}
    return replace(source, data=data, warnings=tuple(dict.fromkeys(warnings)))


def _read(name: str, entry: dict[str, Any], source: Source) -> tuple[dict[str, Any], list[str]]:
    spec = validate(_FromTable, without_labels(entry))
    with at("format"):
        form = TableFormat(**spec.format.model_dump())
    with at("data"):
        table = without_summaries(read_table(source.folder / spec.data, form))
    column = spec.column or (table.names[0] if len(table.names) == 1 else name)
    with at("column"):
        table.require([column])
    with at("data"):
        found = measurements(table, column, spec.censored)
        found.fit(spec.dist)
    resolved = {k: v for k, v in entry.items() if k not in ("column", "censored", "format")}
    resolved["data"] = found.values.tolist()
    if found.censored.any():
        resolved["censored"] = found.censored.tolist()
    if found.unit:
        resolved.setdefault("unit", found.unit)
    file = PurePath(spec.data).name
    resolved.setdefault("source", f"{file}, column {found.column}")
    return resolved, [f"{file}: {note}" for note in (*table.notes, *found.warnings())]


def fitted_marginal(entry: dict[str, Any]) -> Marginal:
    """Return the distribution of an entry whose `data` is a list of values."""
    spec = validate(_FromValues, entry)
    with at("data"):
        fitted = Fitted(spec.data, spec.dist, censored=spec.censored)
    if spec.truncate and (spec.lower, spec.upper) != (None, None):
        raise PlacedError("give one truncation, as truncate: [lower, upper].", ["truncate"])
    lower, upper = spec.truncate or (spec.lower, spec.upper)
    if lower is None and upper is None:
        return with_presence(fitted, spec.present)
    cut = Truncated(fitted, lower=lower, upper=upper)
    for value in spec.data:
        if (lower is not None and value < lower) or (upper is not None and value > upper):
            raise InputError(f"the data hold {value:g}, which is outside the bounds.")
    return with_presence(cut, spec.present)


def describe_data(entry: dict[str, Any]) -> dict[str, Any]:
    """Return an entry with counts in place of its lists."""
    counts = {"data": f"{len(entry['data'])} values"}
    if "censored" in entry:
        counts["censored"] = str(sum(map(bool, entry["censored"] or ())))
    dist = entry["dist"]
    return entry | counts | {"dist": " or ".join(dist) if isinstance(dist, list) else dist}


def _tails_make_the_variance(marginal: Marginal) -> bool:
    """Compare the variance that a large sample sees with that of a small one."""
    u = np.linspace(-5, 5, 201)
    squares = np.exp(-(u**2) / 2) * (marginal.to_x(u) - marginal.mean) ** 2
    return bool(squares.sum() > 1.25 * squares[np.abs(u) < 3].sum())


def data_warnings(inputs: Inputs, *, has_solver: bool, for_variance: bool) -> Iterator[str]:
    for name, marginal in inputs.marginals.items():
        if (fitted := fitted_in(marginal)) is None:
            continue
        weights = akaike_weights(list(fitted.rivals.values()))
        if weights[fitted.family] < _REJECTED:
            yield (
                f"variables.{name}: {next(iter(weights))} fits the data far better than "
                f"{fitted.family}. `failprob fit-inputs` shows the fits."
            )
        if for_variance and _tails_make_the_variance(marginal):
            yield (
                f"variables.{name}: with {len(fitted.data)} values, its far tails make up much "
                "of its variance, so indices of variance are unreliable. Bound it with 'truncate', "
                "or give the parameters that `failprob fit-inputs` prints."
            )
        negative = float(ndtr(marginal.to_u(np.array([-1e-300]))[0]))
        if has_solver and fitted.data.min() > 0 and negative > _RARE:
            yield (
                f"variables.{name}: {len(fitted.data)} values leave a probability of "
                f"{negative:.1g} below zero, and the solver may be run there. If that cannot "
                "happen, use dist: lognormal or weibull, or give 'lower'."
            )
