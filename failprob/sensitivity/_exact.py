"""Var(E[f | some inputs]) for the mean f of a squared-exponential GP (Oakley and O'Hagan 2004).

The closed form is w'Qw for the GP's weights w. An ill-conditioned GP has huge weights of both
signs, and rounding then costs eps |w|^2, often more than the variance itself. |Rw|^2 with
R'R = Q costs only eps |w|, so R is then built input by input, without ever forming Q.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import qr

from failprob._typing import Array
from failprob.inputs import unit_points
from failprob.kriging import Posterior
from failprob.sensitivity._emulator import Emulator
from failprob.sensitivity._integrals import Measure, Quadrature, integrals
from failprob.sensitivity._responses import Subset, others

CLOSED_FORM = "exact GP integrals"
FACTORED = "exact GP integrals, factored for an ill-conditioned GP"
SAMPLED = "exact GP main effects, with interactions sampled for a large ill-conditioned GP"

# Shares of the variance that rounding may cost: first choice, and still better than sampling.
_NEGLIGIBLE, _TOLERABLE = 1e-6, 3e-4
_MAX_FLOPS = 1e11
_N_SAMPLES = 2**14


def total_indices(
    gp: Posterior, marginals: Sequence[Measure], groups: Sequence[Sequence[int]] | None = None
) -> Array:
    """Return the total index of each group of columns (default: each input); NaN if f is flat."""
    d = len(marginals)
    members = [(i,) for i in range(d)] if groups is None else [tuple(group) for group in groups]
    closed, variance, _ = variances(Emulator.of(gp), marginals, [others(u, d) for u in members])
    if not variance[0] > 1e-24:
        return np.full(len(members), np.nan)
    return np.clip(1 - closed[:, 0] / variance[0], 0.0, 1.0)


def variances(
    emulator: Emulator, marginals: Sequence[Measure], subsets: Sequence[Subset]
) -> tuple[Array, Array, str]:
    """Return Var(E[f | subset]) `(n_subsets, n_outputs)`, Var(f), and the route taken."""
    gp, d = emulator.gp, len(marginals)
    wanted = [*subsets, tuple(range(d))]
    arguments = list(zip(marginals, gp.X.T, gp.x_offset, gp.length_scales, strict=True))
    parts = [integrals(*each) for each in arguments]
    found = _closed_form(emulator, parts, wanted) + _from_trend(emulator, parts, wanted)
    rounding = 4 * np.finfo(float).eps * np.sqrt(d) * (emulator.weights**2).sum(axis=0)
    loss = np.max(rounding / np.maximum(np.abs(found[-1]), 1e-24))
    if loss <= _NEGLIGIBLE:
        return found[:-1], found[-1], CLOSED_FORM
    # One rule for every integral, so that their errors cancel as the weights do.
    parts = [Quadrature(*each) for each in arguments]
    if _factoring_cost(parts, wanted) <= _MAX_FLOPS:
        found = _factored(emulator, parts, wanted) + _from_trend(emulator, parts, wanted)
        return found[:-1], found[-1], FACTORED
    if loss <= _TOLERABLE:
        return found[:-1], found[-1], CLOSED_FORM
    found = _sampled(emulator, parts, wanted)
    return found[:-1], found[-1], SAMPLED


def _averaged_weights(emulator: Emulator, means: Array, kept: Subset) -> Array:
    """Return the weights of E[f | kept], which is a GP mean in those inputs alone."""
    return emulator.weights * np.delete(means, kept, axis=0).prod(axis=0)[:, None]


def _closed_form(emulator: Emulator, parts: list[Quadrature], subsets: list[Subset]) -> Array:
    means = np.array([part.mean() for part in parts])
    d, n = means.shape
    inside = np.array([[i in subset for i in range(d)] for subset in subsets], dtype=float)
    outside = np.array([np.delete(means, subset, axis=0).prod(axis=0) for subset in subsets])
    weights = emulator.weights
    second = np.zeros((len(subsets), weights.shape[1]))
    step = max(1, 2**20 // (n * max(d, len(subsets))))
    for start in range(0, n, step):
        rows = slice(start, start + step)
        pairs = np.exp(np.tensordot(inside, [part.log_pairs(rows) for part in parts], axes=1))
        pairs *= outside[:, rows, None] * outside[:, None, :]
        second += ((pairs @ weights) * weights[rows]).sum(axis=1)
    return second - (means.prod(axis=0) @ weights) ** 2


def _from_trend(emulator: Emulator, parts: list[Quadrature], subsets: list[Subset]) -> Array:
    """Return what the linear trend adds. It is additive, so it touches only main effects."""
    gp = emulator.gp
    means = np.array([part.mean() for part in parts])
    added = np.zeros((len(parts), emulator.weights.shape[1]))
    for i, coefficient in zip(gp.trend_columns, emulator.coefficients[1:], strict=True):
        slope = coefficient * gp.length_scales[i] / gp.x_scale[i]
        shared = parts[i].covariance() @ _averaged_weights(emulator, means, (i,))
        added[i] = slope**2 * parts[i].moments()[1] + 2 * slope * shared
    return np.array([added[list(subset)].sum(axis=0) for subset in subsets])


def _factoring_cost(parts: list[Quadrature], subsets: list[Subset]) -> float:
    n = len(parts[0].centres)
    prefixes = {subset[:k] for subset in subsets for k in range(2, len(subset) + 1)}
    return sum(2.0 * len(parts[prefix[-1]].root) * n**3 for prefix in prefixes)


def _factored(emulator: Emulator, parts: list[Quadrature], subsets: list[Subset]) -> Array:
    means = np.array([part.mean() for part in parts])
    n = means.shape[1]

    @cache
    def root(subset: Subset) -> Array:
        if not subset:
            return np.ones((1, n))
        product = (root(subset[:-1])[:, None] * parts[subset[-1]].root).reshape(-1, n)
        return product if len(product) <= n else qr(product, mode="r")[0][:n].copy()

    second = [((root(u) @ _averaged_weights(emulator, means, u)) ** 2).sum(axis=0) for u in subsets]
    return np.array(second) - (means.prod(axis=0) @ emulator.weights) ** 2


def _sampled(emulator: Emulator, parts: list[Quadrature], subsets: list[Subset]) -> Array:
    """Pick-freeze on f, whose own rounding error is only eps |w|. The last subset is all inputs."""
    d = len(parts)
    unit = unit_points(_N_SAMPLES, 2 * d, "sobol", np.random.default_rng(0))
    draws = []
    for column, part in zip(unit.T, parts * 2, strict=True):
        nodes, weights = part.rule
        draws.append(nodes[np.searchsorted(np.cumsum(weights)[:-1], column)])
    A, B = np.hsplit(np.column_stack(draws), 2)
    base = emulator.predict(A)
    variance = np.vstack([base, emulator.predict(B)]).var(axis=0)

    def closed(subset: Subset) -> Array:
        if len(subset) <= 1 < d:
            exact = _factored(emulator, parts, [subset]) + _from_trend(emulator, parts, [subset])
            return exact[0]
        mixed = emulator.predict(np.where(np.isin(np.arange(d), subset), A, B))
        return variance - 0.5 * np.mean((mixed - base) ** 2, axis=0)

    return np.array([closed(subset) for subset in subsets])
