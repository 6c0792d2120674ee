"""What a study file asks for: one study, or a sweep of several."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from failprob._errors import InputError
from failprob.study.spec._key_errors import PlacedError, dotted
from failprob.study.spec._load import Study, build_study
from failprob.study.spec._source import Source, read_source

MAX_CASES = 1000
_FLAGS = {"seed": "--seed", "execution.jobs": "--jobs", "execution.scheduler": "--scheduler"}


@dataclass(frozen=True)
class Case:
    values: dict[str, Any]
    study: Study

    @property
    def label(self) -> str:
        return _label(self.values)


@dataclass(frozen=True)
class Sweep:
    name: str
    axes: dict[str, list[Any]]
    cases: tuple[Case, ...]


def load_plan(
    path: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Study | Sweep:
    """Read and check a study file. `overrides` maps dotted keys to values, as --set does."""
    source = read_source(Path(path)).with_changes(overrides or {}, "--set")
    for (key, flag), value in zip(_FLAGS.items(), (seed, jobs, scheduler), strict=True):
        if value is not None:
            source = source.with_changes({key: value}, flag)
    with source.placing_errors():
        axes = _axes(source)
    if not axes:
        return build_study(source)
    rows = (dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values()))
    cases = tuple(_case(source, values, axes.get("analysis.method", [])) for values in rows)
    return Sweep(cases[0].study.name, axes, cases)


def load_study(
    path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None, **flags: Any
) -> Study:
    """As `load_plan`, for a file that must hold a single study."""
    plan = load_plan(path, overrides, **flags)
    if isinstance(plan, Sweep):
        raise InputError(f"{path}: this command takes no sweep. Add --set sweep=null.")
    return plan


def _axes(source: Source) -> dict[str, list[Any]]:
    """Return the swept keys, without those that the command line has fixed."""
    sweep = source.data.get("sweep")
    if not isinstance(sweep, dict):
        return {}
    for key, values in sweep.items():
        if key.split(".")[0] in ("name", "sweep"):
            raise PlacedError("this key cannot be swept.", ["sweep", key])
        if not isinstance(values, list) or not values:
            example = "as in 'seed: [0, 1]' or 'analysis.method: [form, egra]'"
            raise PlacedError(f"must be a list of values, {example}.", ["sweep", key])
        if len(set(map(str, values))) < len(values):
            raise PlacedError("a value is repeated.", ["sweep", key])
    fixed = set(map(dotted, source.changed))
    axes = {key: values for key, values in sweep.items() if key not in fixed}
    if math.prod(map(len, axes.values())) > MAX_CASES:
        raise PlacedError(f"a sweep may have at most {MAX_CASES:,} cases.", ["sweep"])
    return axes


def _case(source: Source, values: dict[str, Any], methods: list[Any]) -> Case:
    source = replace(source, data=source.data | {"sweep": None})
    return Case(
        values, build_study(source.with_changes(values, f"sweep {_label(values)}"), methods)
    )


def _label(values: Mapping[str, Any]) -> str:
    return ",".join(f"{key}={value}" for key, value in values.items())
