"""Everything that a formula can do.

A value is a number, an array of shape (n,) or a series of shape (n_steps, n). With the runs
last, the three broadcast against each other. No operation turns a NaN into an answer.
"""

from collections.abc import Callable
from functools import reduce
from math import inf
from typing import Any, NamedTuple

import numpy as np

Operation = Callable[..., Any]


class Allowed(NamedTuple):
    """A function, and the fewest and most arguments that it takes."""

    apply: Operation
    fewest: int = 1
    most: float = 1


def _truth(test: Operation) -> Operation:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, a, b))


def _gather(combine: np.ufunc) -> Operation:
    """Combine several terms, or the steps of one series."""

    def apply(*terms: Any) -> Any:
        if len(terms) == 1 and np.ndim(terms[0]) == 2:
            return combine.reduce(terms[0], axis=0)
        return reduce(combine, terms)

    return apply


def _mean(*terms: Any) -> Any:
    is_series = len(terms) == 1 and np.ndim(terms[0]) == 2
    return _gather(np.add)(*terms) / (len(terms[0]) if is_series else len(terms))


def _step(index: int) -> Operation:
    """One step of a series. A series of one step is stored as a number."""
    return lambda term: term[index] if np.ndim(term) == 2 else term


def _special(name: str) -> Operation:
    """Import SciPy on first use, so that worker processes start without it."""

    def apply(term: Any) -> Any:
        from scipy import special

        return getattr(special, name)(term)

    return apply


def _strict_minus(a: Any, b: Any) -> Any:
    # A tie is safe: `cracks > 0` must not fail where there are no cracks.
    return np.where(a == b, np.finfo(float).tiny, a - b)


STRICT_MINUS = "strict minus"
"""The margin of `a < b`. No formula can spell this operator."""

COMPARISONS = {
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
}
OPERATORS: dict[str, Operation] = {
    "+": np.add,
    "-": np.subtract,
    STRICT_MINUS: _strict_minus,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "^": np.power,
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    **COMPARISONS,
}

_NUMPY_NAMES = (
    *("abs", "sqrt", "cbrt", "exp", "expm1", "log", "log2", "log10", "log1p", "sign"),
    *("floor", "ceil", "round", "radians", "degrees", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
    *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
)
FUNCTIONS = {
    "min": Allowed(_gather(np.minimum), 1, inf),
    "max": Allowed(_gather(np.maximum), 1, inf),
    "sum": Allowed(_gather(np.add), 1, inf),
    "mean": Allowed(_mean, 1, inf),
    "first": Allowed(_step(0)),
    "last": Allowed(_step(-1)),
    "where": Allowed(_where, 3, 3),
    "clip": Allowed(np.clip, 3, 3),
    "hypot": Allowed(_gather(np.hypot), 2, inf),
    "pow": Allowed(np.power, 2, 2),
    "atan2": Allowed(np.arctan2, 2, 2),
    "arctan2": Allowed(np.arctan2, 2, 2),
    "ln": Allowed(np.log),
    "erf": Allowed(_special("erf")),
    "erfc": Allowed(_special("erfc")),
    "gamma": Allowed(_special("gamma")),
    **{name: Allowed(getattr(np, name)) for name in _NUMPY_NAMES},
}
REDUCTIONS = ("min", "max", "sum", "mean", "first", "last")
NUMBERS = {"pi": np.pi, "e": np.e}
