"""The `surrogate` step of a study: a saved model file, or a table to fit first."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from failprob._errors import InputError, ModelError, suggest
from failprob._typing import Array
from failprob.io import (
    MAX_MODEL_BYTES,
    MODEL_SUFFIX,
    ResponseSurface,
    TableFormat,
    assign_roles,
    is_model,
    outside_range,
    parse_model,
    parse_table,
    read_bytes,
)
from failprob.models import Chain, Vectorized, absolute
from failprob.study.spec._key_errors import PlacedError, at, validate
from failprob.study.spec._schema import SurrogateSpec
from failprob.toolkit import (
    KINDS,
    choose_roles,
    design_beside,
    fit_table,
    make_estimator,
    quality_warnings,
)

_TABLE_KEYS = ("response", "ignore", "model", "options", "format")


def surrogate_step(entry: dict[str, Any], chain: Chain, folder: Path) -> Vectorized:
    spec = validate(SurrogateSpec, entry)
    path = absolute(spec.surrogate, folder)
    with at("surrogate"):
        content = read_bytes(path, MAX_MODEL_BYTES)
    if is_model(content) or path.suffix.lower() in (MODEL_SUFFIX, ".rsm"):
        surface, warnings = _saved(spec, content)
        aliases: dict[str, str] = {}
    else:
        surface, warnings, aliases = _fitted(spec, content, path, chain)
    with at("inputs"):
        renamed = _renamed(surface, spec, aliases, warnings)
        names = _study_names(surface, renamed, chain)
    outputs = tuple(spec.outputs) or (surface.response,)
    if not spec.outputs and not surface.response.isidentifier():
        raise InputError(f"a formula cannot use the name '{surface.response}': give 'outputs'.")
    call = SurfaceCall(spec.surrogate, surface, names, outputs, tuple(warnings))
    return Vectorized(f"The surrogate {spec.surrogate}", call, tuple(dict.fromkeys(names)), outputs)


def _saved(spec: SurrogateSpec, content: bytes) -> tuple[ResponseSurface, list[str]]:
    with at("surrogate"):
        surface = parse_model(content, spec.surrogate)
    for key in _TABLE_KEYS:
        if key in spec.model_fields_set and (key, spec.response) != ("response", surface.response):
            raise PlacedError("this key is for a table; a model file is already fitted.", [key])
    return surface, quality_warnings(surface)


def _fitted(
    spec: SurrogateSpec, content: bytes, path: Path, chain: Chain
) -> tuple[ResponseSurface, list[str], dict[str, str]]:
    """Return the surface, its warnings, and the study's names for columns that have two."""
    with at("options" if spec.model in KINDS else "model"):
        estimator = make_estimator(spec.model, spec.options)
    with at("format"):
        form = TableFormat(**spec.format.model_dump())
    with at("surrogate"):
        table = parse_table(content, spec.surrogate, form)
        # A table with several responses must not give the last in place of the one asked for.
        named = [
            column
            for name in spec.outputs[:1]
            if (column := table.find(name)) and column not in (*chain.names, *spec.inputs)
        ]
        listed = spec.inputs if isinstance(spec.inputs, list) else []
        aliases = {
            column: name
            for name in chain.names
            if (column := table.find_alias(name)) and column not in chain.names
        }
        # A list of other names is matched by position, so it needs every column.
        named_columns = table.names if listed else (*chain.names, *aliases, *spec.inputs)
        roles = choose_roles(
            table,
            inputs=listed if table.has_header or any(map(table.find, listed)) else (),
            responses=[spec.response] if spec.response else named,
            ignore=spec.ignore,
            design=design_beside(path, table),
            known=[column for column in map(table.find, named_columns) if column],
            only_known=True,
            option="'inputs'",
        )
        guessed = spec.outputs and not (spec.response or named or listed)
        if guessed and roles.inputs != assign_roles(table, ignore=spec.ignore).inputs:
            raise InputError(
                f"the table has several results, and none is called '{spec.outputs[0]}'. "
                "Name its column with 'response'."
            )
        surface, warnings = fit_table(table, roles, estimator)
    return surface, warnings, {key: name for key, name in aliases.items() if key in roles.inputs}


def _renamed(
    surface: ResponseSurface, spec: SurrogateSpec, aliases: dict[str, str], warnings: list[str]
) -> Mapping[str, str]:
    """Match a list of inputs by name, or else by position if no name contradicts that."""
    given, own = spec.inputs, surface.inputs
    if isinstance(given, Mapping):
        return aliases | given
    if not given or set(given) == {aliases.get(column, column) for column in own}:
        return aliases
    meant = [[name] if name in own else [c for c in own if _alike(c, name)] for name in given]
    if len(given) != len(own) or any(m and c not in m for c, m in zip(own, meant, strict=True)):
        raise InputError(
            f"the surface's inputs are {', '.join(own)}. List a value for each in that order, or "
            f"name those that differ, as in inputs: {{{own[0]}: {given[0]}}}."
        )
    pairs = dict(zip(own, given, strict=True))
    guessed = ", ".join(
        f"{column}: {name}" for column, name in pairs.items() if not _alike(column, name)
    )
    if guessed:
        warnings.append(
            f"Inputs were matched by position. To confirm, write inputs: {{{guessed}}}."
        )
    return pairs


def _alike(column: str, name: str) -> bool:
    """Whether they differ at most in case, or by a unit in brackets."""
    return re.split(r"\s?[\[(]", column)[0].casefold() == name.casefold()


def _study_names(
    surface: ResponseSurface, renamed: Mapping[str, str], chain: Chain
) -> tuple[str, ...]:
    for name in renamed:
        if name not in surface.inputs:
            hint = suggest(name, surface.inputs)
            raise PlacedError(f"the surface has no input '{name}'. {hint}", [name])
    chain.require(renamed.values())
    for name in surface.inputs:
        if name not in renamed and name not in chain.names:
            raise InputError(
                f"the surface's input '{name}' has no value in this study. Define it, map it "
                f"with inputs: {{{name}: NAME}}, or, if it is another result in a table, leave it "
                f"out with ignore: [{name}]. {suggest(name, chain.names)}"
            )
    return tuple(renamed.get(name, name) for name in surface.inputs)


def surface_calls(chain: Chain) -> dict[int, "SurfaceCall"]:
    """Return the chain's surrogate steps, by their place in it."""
    return {
        k: step.function
        for k, step in enumerate(chain.steps)
        if isinstance(step, Vectorized) and isinstance(step.function, SurfaceCall)
    }


def surface_warnings(chain: Chain) -> list[str]:
    """Return what reading and fitting the chain's surfaces gave."""
    calls = surface_calls(chain).values()
    return [f"{call.source}: {text}" for call in calls for text in call.warnings]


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
