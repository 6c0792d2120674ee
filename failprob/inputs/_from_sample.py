"""Describe a large sample by named marginals and a normal copula, and measure what that misses."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import least_squares
from scipy.special import ndtr

from failprob._errors import InputError
from failprob._typing import Array
from failprob.inputs._by_name import marginal_from_spec
from failprob.inputs._inputs import Inputs, finite_u, normal_scores
from failprob.inputs._marginal import Marginal
from failprob.inputs._nataf import pearson_of

Entry = dict[str, Any]
# Gives a variable's entry for parameters of order 1, and how many it takes.
Candidate = tuple[Callable[[Array], Entry], int]

_SCORES = np.linspace(-2.8, 2.8, 29)


def support(marginal: Marginal) -> tuple[float | None, float | None]:
    """Return the bounds of a distribution, with None for a side that has none."""
    with np.errstate(all="ignore"):
        low, below, above, high = marginal.to_x([-np.inf, -1.0, 1.0, np.inf]).tolist()
    # A tabulated distribution ends where its table does, far out in the tail.
    far = 1e3 * (above - below)
    return low if below - low < far else None, high if high - above < far else None


def describe_sample(
    X: Array, within: Mapping[str, Marginal], effective_size: float
) -> tuple[dict[str, Entry], list[list[Any]]]:
    """Return `variables` and `correlation` as a study has them, for the columns of `X`.

    Each variable stays in the range of its distribution in `within`.
    """
    names = list(within)
    variables = {
        name: _entry(x, *support(within[name]), effective_size)
        for name, x in zip(names, X.T, strict=True)
    }
    marginals = [marginal_from_spec(entry) for entry in variables.values()]
    Z = np.clip(normal_scores(Inputs(dict(zip(names, marginals, strict=True))), X), -6, 6)
    # The thinnest ridge must still give a matrix that is positive definite.
    rho = np.atleast_2d(np.corrcoef(Z.T)) * (1 - 1e-10)
    return variables, [
        [names[i], names[j], pearson_of(marginals[i], marginals[j])(rho[i, j])]
        for i, j in combinations(range(len(names)), 2)
    ]


def _entry(x: Array, low: float | None, high: float | None, effective_size: float) -> Entry:
    """Return the first family whose quantiles agree with the sample's, or else the nearest."""
    quantiles, std = np.quantile(x, ndtr(_SCORES)), x.std()
    # The standard error of each quantile, were the sample normal.
    errors = (
        std * np.sqrt(ndtr(_SCORES) * ndtr(-_SCORES) / effective_size) / stats.norm.pdf(_SCORES)
    )
    best: tuple[float, Entry] = (math.inf, {})
    for entry, n_parameters in _candidates(x, low, high):

        def gaps(parameters: Array, entry: Callable[[Array], Entry] = entry) -> Array:
            try:
                found = marginal_from_spec(entry(parameters)).to_x(_SCORES)
            except InputError:
                found = np.full(len(_SCORES), np.nan)
            return np.clip(np.nan_to_num((found - quantiles) / errors, nan=1e4), -1e4, 1e4)

        parameters = np.zeros(n_parameters)
        if n_parameters:
            options = {"bounds": (-6, 6), "ftol": 1e-3, "max_nfev": 20}
            parameters = least_squares(gaps, parameters, **options).x
        gap = math.sqrt(np.mean(gaps(parameters) ** 2))
        # A later family must be clearly better.
        if gap < 0.8 * best[0]:
            best = gap, entry(parameters)
        if best[0] < 1.5:
            break
    return {key: item if isinstance(item, str) else float(item) for key, item in best[1].items()}


def _candidates(x: Array, low: float | None, high: float | None) -> Iterator[Candidate]:
    mean, std = x.mean(), x.std()
    ends = {key: end for key, end in (("lower", low), ("upper", high)) if end is not None}
    near = {key: end for key, end in ends.items() if abs(end - mean) < 10 * std}

    yield (lambda p: {"dist": "normal", "mean": mean, "std": std, **near}), 0
    if low is not None and low >= 0:
        cut = {key: end for key, end in ends.items() if end > 0}
        logs = np.log(np.maximum(x, 1e-300))
        lognormal = {"dist": "lognormal", "log_mean": logs.mean(), "log_std": logs.std(), **cut}
        yield (lambda p: lognormal), 0

    def moved(p: Array) -> Entry:
        return {"dist": "normal", "mean": mean + 5 * std * p[0], "std": std * np.exp(p[1]), **ends}

    def johnson(p: Array) -> Entry:
        """Any skew, and tails from normal to heavy."""
        a, b = p[2], 3 * np.exp(p[3])
        scale = std * b * np.exp(p[1]) / np.cosh(a)
        loc = np.median(x) + std * p[0] + scale * np.sinh(a)
        return {"dist": "scipy.johnsonsu", "a": a * b, "b": b, "loc": loc, "scale": scale, **ends}

    if near:
        yield moved, 2
    if len(ends) == 2:
        yield (lambda p: {"dist": "beta", "mean": mean, "std": std, **ends}), 0
    yield johnson, 4


def sample_mismatch(inputs: Inputs, X: Array) -> float:
    """Return the largest error of `inputs` in the probability of an event, judged by a sample.

    The events are half-spaces across each input, each principal axis and each pair's diagonals,
    and balls, all in standard normal space. So a bent ridge shows, and so do separate modes.
    """
    U = finite_u(inputs, X)
    d = U.shape[1]
    axes = np.eye(d)
    diagonals = [axes[i] + s * axes[j] for i, j in combinations(range(d), 2) for s in (1, -1)]
    principal = np.linalg.eigh(inputs.normal_correlation)[1].T @ inputs.cholesky
    directions = np.vstack([inputs.cholesky, principal, axes, *diagonals])
    along = U @ (directions / np.linalg.norm(directions, axis=1, keepdims=True)).T
    levels = np.column_stack([ndtr(along), stats.chi2.cdf((U**2).sum(axis=1), d)])
    even = (np.arange(len(U))[:, None] + 0.5) / len(U)
    return float(np.abs(np.sort(levels, axis=0) - even).max())
