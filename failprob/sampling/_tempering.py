"""Sample a standard normal prior times a likelihood, by sequential Monte Carlo."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from failprob._typing import Array
from failprob.sampling._sample import effective_size, resample

LogDensity = Callable[[Array], Array]

# Student's tails keep a chain from sticking where the fitted density is too thin.
_FREEDOM = 6.0
# The share of moves that ignore the present point. They cross between modes; the others are steps.
_JUMPS = 0.7
_MOST_CLUSTERS, _POINTS_A_DIMENSION, _K_MEANS_STEPS = 24, 12, 4
# At each temperature, the points move until each has made so many moves on average.
_MOVES, _MOST_TRIES = 2.0, 12
_MOST_TEMPERATURES = 200


class Proposal:
    """Metropolis-Hastings moves that follow the shape of a sample: a curved ridge, or modes.

    They come from a mixture with one component for the whole sample and one for each cluster.
    """

    def __init__(self, points: Array, rng: np.random.Generator) -> None:
        points = np.unique(points, axis=0)
        parts = [points, *_clusters(points, rng)]
        self._rng, self._d = rng, points.shape[1]
        self._centres = np.array([part.mean(axis=0) for part in parts])
        self._factors = np.array([_factor(part) for part in parts])
        self._inverses = np.linalg.inv(self._factors)
        sizes = np.array([len(points) / 2, *map(len, parts[1:])])
        self._shares = sizes / sizes.sum()
        self._offsets = np.log(self._shares) - np.linalg.slogdet(self._factors)[1]

    def _log_density(self, V: Array) -> Array:
        Z = (V[None] - self._centres[:, None]) @ self._inverses.transpose(0, 2, 1)
        tails = np.log1p(np.einsum("knj,knj->kn", Z, Z) / _FREEDOM)
        return np.logaddexp.reduce(self._offsets[:, None] - (_FREEDOM + self._d) / 2 * tails)

    def __call__(self, V: Array) -> tuple[Array, Array]:
        """Return a new point for each of `V`, and log q(old | new) - log q(new | old)."""
        rng, n = self._rng, len(V)
        picks = rng.choice(len(self._shares), n, p=self._shares)
        steps = np.einsum("nij,nj->ni", self._factors[picks], rng.standard_normal(V.shape))
        lengths = 2.4 / math.sqrt(self._d) * 10 ** rng.uniform(-1, 0, (n, 1))
        drawn = self._centres[picks] + steps * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (n, 1)))
        jumps = rng.random(n) < _JUMPS
        back, forth = self._log_density(np.vstack([V, drawn])).reshape(2, n)
        return np.where(jumps[:, None], drawn, V + lengths * steps), (back - forth) * jumps


def _factor(points: Array) -> Array:
    centred = points - points.mean(axis=0)
    covariance = centred.T @ centred / len(points)
    return np.linalg.cholesky(covariance + np.diag(1e-12 * covariance.diagonal() + 1e-24))


def _clusters(points: Array, rng: np.random.Generator) -> list[Array]:
    n, d = points.shape
    count = min(n // (_POINTS_A_DIMENSION * (d + 1)), _MOST_CLUSTERS)
    if count < 2:
        return []
    Z = np.linalg.solve(_factor(points), points.T).T
    centres = Z[rng.choice(n, count, replace=False)]
    for _ in range(_K_MEANS_STEPS):
        nearest = cdist(Z, centres, "sqeuclidean").argmin(axis=1)
        members = nearest == np.unique(nearest)[:, None]
        centres = members @ Z / members.sum(axis=1, keepdims=True)
    return [points[rows] for rows in members if rows.sum() >= 3 * (d + 1)]


def temper(log_likelihood: LogDensity, d: int, n: int, rng: np.random.Generator) -> Array:
    """Return `(n, d)` points of the posterior. The likelihood's power rises from 0 to 1.

    Each rise halves the effective sample, so modes keep their shares of the probability
    (Del Moral, Doucet and Jasra 2006).
    """
    V = rng.standard_normal((n, d))
    values, power = log_likelihood(V), 0.0
    for stage in range(_MOST_TEMPERATURES, 0, -1):
        rise = _rise(values, 1 - power) if stage > 1 else 1 - power
        last, power = rise == 1 - power, power + rise
        rows = resample(np.exp(rise * values - logsumexp(rise * values)), n, rng)
        V, values = V[rows], values[rows]
        propose, moved = Proposal(V, rng), 0.0
        for _ in range(_MOST_TRIES):
            new, ratio = propose(V)
            found = log_likelihood(new)
            ratio += power * (found - values) - 0.5 * (new**2 - V**2).sum(axis=1)
            taken = -rng.exponential(size=n) < ratio
            V[taken], values[taken] = new[taken], found[taken]
            if (moved := moved + taken.mean()) >= _MOVES:
                break
        if last:
            break
    return V


def _rise(values: Array, most: float) -> float:
    def spare(log_rise: float) -> float:
        weights = np.exp(math.exp(log_rise) * (values - values.max()))
        return effective_size(weights) - np.isfinite(values).sum() / 2

    if spare(math.log(most)) >= 0:
        return most
    return math.exp(brentq(spare, -700.0, math.log(most), xtol=0.02))
