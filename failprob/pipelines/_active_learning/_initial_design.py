"""The first runs, and what a set of safe runs rules out.

A failure region with a flat face at distance b in direction a cannot exist if some safe run has
a . u > b. So runs should reach far in many directions.
"""

import numpy as np
from scipy.special import ndtr

from failprob._typing import Array
from failprob.inputs import Inputs, Normal, decorrelate, fitted_in, unit_points
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._bounds import Bounds


def reaching_design(bounds: Bounds, n: int | None, rng: np.random.Generator) -> Array:
    """Return the origin and n - 1 points that reach out in as many directions as they can."""
    d, width = len(bounds.inputs), tuning.DESIGN_HALF_WIDTH
    if (every := bounds.inputs.levels.every_point(n or tuning.EVERY_POINT)) is not None:
        return bounds.clip(bounds.inputs.to_u(every))
    n, directions = n or max(8, d + 3), sparse_directions(d, rng)
    designs = [
        width * (2 * unit_points(max(n - 1, 1), d, "lhs", rng) - 1)
        for _ in range(tuning.DESIGN_TRIALS if d <= tuning.DESIGN_TRIALS_UP_TO_INPUTS else 1)
    ]
    best = max(designs, key=lambda U: np.minimum((directions @ U.T).max(axis=1), width).mean())
    return bounds.clip(np.vstack([np.zeros(d), _at_levels(best, bounds.inputs)])[:n])


def _at_levels(U: Array, inputs: Inputs) -> Array:
    """Return points that a solver can run, with rare levels as often as common ones."""
    safe = keep_signs(U, inputs)
    if not inputs.levels:
        return safe
    return inputs.to_u(inputs.levels.spread(inputs.to_x(safe), U, tuning.DESIGN_HALF_WIDTH))


def quadratic_design(bounds: Bounds, n: int | None, rng: np.random.Generator) -> Array:
    """Return a Latin hypercube with a run for each term of a quadratic (McFarland et al., 4.3)."""
    d = len(bounds.inputs)
    bounds.inputs.levels.refuse(
        "The published preset searches a continuous box", "Use the default preset."
    )
    return bounds.from_unit(unit_points(n or (d + 1) * (d + 2) // 2, d, "lhs", rng))


def spanning_design(bounds: Bounds, n: int | None, rng: np.random.Generator) -> Array:
    """Return the origin and a Latin hypercube over the likely values of the inputs."""
    d = len(bounds.inputs)
    U = tuning.PRIOR_HALF_WIDTH * (2 * unit_points((n or 3 * d + 5) - 1, d, "lhs", rng) - 1)
    return bounds.clip(np.vstack([np.zeros(d), keep_signs(U, bounds.inputs)]))


def keep_signs(U: Array, inputs: Inputs) -> Array:
    """Keep a size or a modulus from changing sign: solvers crash there, and margins have poles."""
    normal = np.array([isinstance(m, Normal) for m in inputs.marginals.values()])
    to_zero = np.where(normal, -inputs.mean / inputs.std, 0.0)
    limit = np.where(np.abs(to_zero) >= tuning.POSITIVE_FROM, tuning.TOWARDS_ZERO * to_zero, 0.0)
    lower, upper = np.where(limit < 0, limit, -8.0), np.where(limit > 0, limit, 8.0)
    for j, marginal in enumerate(inputs.marginals.values()):
        # Few data give long tails, in which such an input would be absurd on either side.
        sized = abs(inputs.mean[j]) >= tuning.POSITIVE_FROM * inputs.std[j]
        if sized and fitted_in(marginal) and not marginal.discrete:
            least = 1 - tuning.TOWARDS_ZERO
            ends = marginal.to_u(inputs.mean[j] * np.array([least, 1 / least]))
            lower[j], upper[j] = np.sort(ends).clip(-8.0, 8.0)
    Z = U if inputs.independent else U @ inputs.cholesky.T
    return decorrelate(inputs, np.clip(Z, lower, upper))


def sparse_directions(d: int, rng: np.random.Generator) -> Array:
    """Return unit vectors that lean on few inputs each, as real failure modes do."""
    n = tuning.N_REGIONS
    vectors = rng.standard_normal((n, d))
    if d > 2:
        rank = np.argsort(rng.random((n, d)), axis=1)
        vectors *= rank < rng.choice([1, 2, 2, 3, 4, d], n)[:, None]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def unreached_probability(U: Array, confidence: float, rng: np.random.Generator) -> float:
    """Return the probability of a flat-faced region that these runs hit in most directions."""
    reach = (sparse_directions(U.shape[1], rng) @ U.T).max(axis=1)
    return float(ndtr(-np.quantile(reach, 1 - confidence)))
