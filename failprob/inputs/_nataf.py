"""From Pearson correlations between the inputs to those of the underlying normal variables."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import brentq

from failprob._checks import number
from failprob._errors import InputError, suggest
from failprob._typing import Array
from failprob.inputs._families import Normal
from failprob.inputs._fitted import best_fit_of
from failprob.inputs._marginal import Marginal, normal_quadrature


def pearson_matrix(correlation: Any, names: tuple[str, ...]) -> Array:
    """Return the matrix for `None`, `(name, name, r)` triples, `{(name, name): r}` or a matrix."""
    if correlation is None:
        return np.eye(len(names))
    if isinstance(correlation, Mapping):
        correlation = [(*pair, r) for pair, r in correlation.items()]
    if hasattr(correlation, "columns") and set(correlation.columns) == set(names):
        correlation = correlation.loc[list(names), list(names)]
    if isinstance(correlation, list | tuple) and all(map(_starts_with_name, correlation)):
        return _from_triples(correlation, names)
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"correlation must be (name, name, r) triples or a {len(names)} x {len(names)} matrix."
        )
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError("A correlation matrix must be symmetric, with ones on its diagonal.")
    pairs = zip(*np.nonzero(np.triu(matrix, 1)), strict=True)
    return _from_triples([(names[i], names[j], matrix[i, j]) for i, j in pairs], names)


def _starts_with_name(entry: object) -> bool:
    return isinstance(entry, list | tuple) and len(entry) == 3 and isinstance(entry[0], str)


def _from_triples(triples: Any, names: tuple[str, ...]) -> Array:
    matrix = np.eye(len(names))
    seen = set()
    for a, b, value in triples:
        for name in (a, b):
            if name not in names:
                raise InputError(f"correlation: unknown input '{name}'. {suggest(name, names)}")
        pair = f"The correlation of '{a}' and '{b}'"
        r = number(pair, value)
        if a == b:
            raise InputError(f"{pair} pairs an input with itself.")
        if frozenset((a, b)) in seen:
            raise InputError(f"{pair} is given twice.")
        if abs(r) >= 1:
            raise InputError(
                f"{pair} is {r:g}; it must lie strictly between -1 and 1. If one input fixes the "
                "other, compute it in the model."
            )
        seen.add(frozenset((a, b)))
        i, j = names.index(a), names.index(b)
        matrix[i, j] = matrix[j, i] = r
    return matrix


def normal_correlation(marginals: Mapping[str, Marginal], pearson: Array) -> Array:
    """Return the correlation of the normal variables that gives `pearson` between the inputs."""
    names = list(marginals)
    _require_positive_definite(pearson, names, "")
    matrix = np.eye(len(names))
    for i, j in zip(*np.nonzero(np.triu(pearson, 1)), strict=True):
        matrix[i, j] = matrix[j, i] = _solve_pair(marginals, names[i], names[j], pearson[i, j])
    _require_positive_definite(matrix, names, " for these distributions (Nataf transform)")
    return matrix


def _require_positive_definite(matrix: Array, names: list[str], qualifier: str) -> None:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < 1e-12:
        weights = np.abs(vectors[:, 0])
        involved = [name for name, w in zip(names, weights, strict=True) if w > 0.1 * weights.max()]
        raise InputError(
            f"The correlations among {', '.join(involved)} are impossible together{qualifier}: "
            f"the matrix is not positive definite (smallest eigenvalue {values[0]:.3g})."
        )


def pearson_of(first: Marginal, second: Marginal) -> Callable[[float], float]:
    """Return the Pearson correlation as a function of that between the normal variables."""
    nodes, weights = normal_quadrature(64)
    # Moments from the same rule as the product, so that its error cancels as r nears 1.
    left, right = (m.to_x(nodes) - weights @ m.to_x(nodes) for m in (first, second))
    centre = weights @ second.to_x(nodes)
    scale = math.sqrt((weights @ left**2) * (weights @ right**2))

    def pearson(rho: float) -> float:
        z = np.clip(rho * nodes[:, None] + math.sqrt(1 - rho**2) * nodes, -10, 10)
        return float((weights * left) @ (second.to_x(z) - centre) @ weights) / scale

    return pearson


def _solve_pair(marginals: Mapping[str, Marginal], a: str, b: str, r: float) -> float:
    # A measured correlation is that of the scatter, without the uncertainty of fitted parameters.
    first, second = best_fit_of(marginals[a]), best_fit_of(marginals[b])
    if isinstance(first, Normal) and isinstance(second, Normal):
        return r
    for name in (a, b):
        if marginals[name].discrete:
            raise InputError(
                f"'{name}' is discrete, and only continuous inputs can be correlated. Let the "
                f"other depend on it in the model, as in 'load = where({name} > 0, high, low)'."
            )
        if not math.isfinite(marginals[name].std):
            raise InputError(f"'{name}' has no finite variance, so it has no Pearson correlation.")
    pearson = pearson_of(first, second)
    lowest, highest = pearson(-1.0), pearson(1.0)
    if not lowest < r < highest:
        raise InputError(
            f"A correlation of {r:g} between '{a}' and '{b}' is impossible: their distributions "
            f"allow only {lowest:.4f} to {highest:.4f}."
        )
    return brentq(lambda rho: pearson(rho) - r, -1.0, 1.0, xtol=1e-12)
