"""Checks and scaling that every method applies to its arguments and responses."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from failprob._checks import whole_number
from failprob._errors import InputError, ModelError, suggest
from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.models import CountedModel, describe_point
from failprob.sensitivity._result import Band, Mask, named

Subset = tuple[int, ...]

# A design of more numbers than this (1.6 GB) is refused before it is made.
MAX_DESIGN = 200_000_000


@dataclass(frozen=True, eq=False)
class Responses:
    """Finite responses. `values` holds the outputs that vary, with mean 0 and variance 1."""

    values: Array
    varies: Mask
    offset: Array
    scale: Array
    vector: bool

    @classmethod
    def of(cls, y: Array) -> "Responses":
        columns = y.reshape(len(y), -1)
        size = np.abs(columns).max(axis=0)
        # A spread in the last digits is rounding, which no input explains.
        varies = np.ptp(columns, axis=0) > 1e-14 * size
        values = columns[:, varies] / size[varies]
        mean = values.mean(axis=0)
        values -= mean
        spread = np.sqrt(np.einsum("ij,ij->j", values, values) / len(values))
        values /= spread
        offset, scale = columns[0].copy(), np.zeros(len(size))
        offset[varies], scale[varies] = mean * size[varies], spread * size[varies]
        return cls(values, varies, offset, scale, y.ndim > 1)

    def fields(self, names: Sequence[str], **bands: Band) -> dict[str, Any]:
        """Return the result's fields for each kind of index."""
        return named(names, self.varies, self.vector, **bands)

    @property
    def warnings(self) -> list[str]:
        constant = np.flatnonzero(~self.varies)
        if len(constant) == len(self.varies):
            return ["The response is constant, so its indices are undefined."]
        notes = []
        if len(constant):
            listed = ", ".join(map(str, constant[:10])) + (", ..." if len(constant) > 10 else "")
            notes.append(f"Indices are undefined for constant outputs (counted from 0): {listed}.")
        # The variance of the variance: fewer than 10 runs in effect carry it.
        carriers = len(self.values) / np.mean(np.square(np.square(self.values)), axis=0).max()
        if carriers < min(10, len(self.values) / 20):
            notes.append(
                "A few runs carry most of the variance, so the indices and their intervals are "
                "unreliable. Use more runs, or analyse the logarithm of the response."
            )
        return notes


def run(model: CountedModel, names: Sequence[str], X: Array) -> Array:
    """Return the model's values. NaN marks a failed run; an infinite value has no variance."""
    y = model(X)
    infinite = np.isinf(y).reshape(len(y), -1).any(axis=1)
    if infinite.any():
        point = describe_point(names, X[np.argmax(infinite)])
        raise ModelError(f"The model returned an infinite value at {point}.")
    if y.size == 0:
        raise ModelError("The model returned no outputs.")
    return y


def complete(y: Array, block: int, least: int) -> tuple[Mask, list[str]]:
    """Mark the rows whose whole block of runs gave values, and say what leaving the rest means."""
    failed = np.isnan(y).reshape(len(y), -1).any(axis=1)
    keep = np.repeat(~failed.reshape(-1, block).any(axis=1), block)
    if keep.all():
        return keep, []
    if keep.sum() < least * block:
        raise ModelError(f"{failed.sum()} of {len(y)} runs failed, which leaves too few to use.")
    return keep, [
        f"{failed.sum()} of {len(y)} runs failed, and {(~keep).sum()} were left out with them. "
        "The indices and intervals do not describe the region where the model fails."
    ]


def count(name: str, value: object, least: int, width: int = 1) -> int:
    """Return a whole number of at least `least`, each unit of which needs `width` numbers."""
    return whole_number(name, value, least, MAX_DESIGN // width)


def require_independent(inputs: Inputs, method: str) -> None:
    if not inputs.independent:
        raise InputError(
            f"'{method}' needs independent inputs, and these are correlated. "
            "Use 'kernel' or 'shapley', which allow for correlation."
        )


def subsets(names: Sequence[str], groups: Mapping[str, Sequence[str]] | None) -> dict[str, Subset]:
    """Return the column numbers of each input, then of each group."""
    found = {name: (i,) for i, name in enumerate(names)}
    result: dict[str, Subset] = dict(found)
    if not isinstance(groups, Mapping | None):
        raise InputError("groups must map each group's name to a list of inputs.")
    for label, members in (groups or {}).items():
        if label in found:
            raise InputError(f"The group '{label}' has the name of an input. Give it another.")
        if isinstance(members, str) or not len(members):
            raise InputError(f"The group '{label}' must be a list of at least one input.")
        for member in members:
            if member not in found:
                raise InputError(
                    f"The group '{label}' names '{member}', which is not an input. "
                    + suggest(member, names)
                )
        result[label] = tuple(sorted({found[member][0] for member in members}))
    return result


def others(subset: Subset, d: int) -> Subset:
    return tuple(i for i in range(d) if i not in subset)


@contextmanager
def quiet(message: str) -> Iterator[None]:
    """Silence one of SALib's warnings, about a part of its result that is not used."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=message)
        yield


@contextmanager
def own_global_seed() -> Iterator[None]:
    """Undo what SALib does to NumPy's global random state."""
    state = np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
