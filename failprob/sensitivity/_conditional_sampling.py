"""Indices of a cheap function by conditional sampling (Kucherenko, Tarantola and Annoni 2012)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtri

from failprob._typing import Array
from failprob.inputs import Inputs, unit_points
from failprob.sensitivity._arguments import Subset, others
from failprob.sensitivity._result import Band

Predict = Callable[[Array], Array]

N_REPLICATES = 16
# A surrogate that misses more of the variance than this gets a warning.
POOR_FIT = 0.05


@dataclass(frozen=True, eq=False)
class Copula:
    """Correlated standard normal scores, and the map from them to physical units."""

    correlation: Array
    to_x: Callable[[Array], Array]

    @classmethod
    def of(cls, inputs: Inputs) -> "Copula":
        # Without their correlation, the inputs map each score through its own marginal.
        return cls(inputs.normal_correlation, Inputs(inputs.marginals).to_x)

    @property
    def independent(self) -> bool:
        return not np.triu(self.correlation, 1).any()

    def scores(self, U: Array) -> Array:
        return U @ np.linalg.cholesky(self.correlation).T

    def mix(self, A: Array, B: Array, kept: Subset) -> Array:
        """Keep some scores of A. Draw the rest given those, with the randomness of B."""
        columns = list(kept)
        slopes = np.linalg.solve(
            self.correlation[np.ix_(columns, columns)], self.correlation[columns]
        )
        mixed = B + (A - B)[:, columns] @ slopes
        mixed[:, columns] = A[:, columns]
        return mixed


def replicate(
    predict: Predict,
    copula: Copula,
    subsets: Sequence[Subset],
    rng: np.random.Generator,
    n_points: int = 1024,
) -> Array:
    """Return first-order and total indices, `(2, n_subsets, n_outputs)`, from one Sobol sample."""
    d = len(copula.correlation)
    A, B = map(copula.scores, np.hsplit(ndtri(unit_points(n_points, 2 * d, "sobol", rng)), 2))
    f_a, f_b = predict(copula.to_x(A)), predict(copula.to_x(B))
    both = np.vstack([f_a, f_b])
    centred, variance = f_a - both.mean(axis=0), both.var(axis=0)
    first, total = [], []
    for subset in subsets:
        change = predict(copula.to_x(copula.mix(A, B, subset))) - f_b
        first.append(np.mean(centred * change, axis=0))
        if not copula.independent:
            change = predict(copula.to_x(copula.mix(A, B, others(subset, d)))) - f_a
        total.append(0.5 * np.mean(change**2, axis=0))
    return np.array([first, total]) / np.maximum(variance, 1e-300)


def sampled_bands(
    predict: Predict, inputs: Inputs, subsets: Sequence[Subset], rng: np.random.Generator
) -> tuple[Band, Band]:
    """Return first-order and total indices of a cheap function with `(n, n_outputs)` values."""
    copula = Copula.of(inputs)
    replicates = np.array([replicate(predict, copula, subsets, rng) for _ in range(N_REPLICATES)])
    return mean_of(replicates[:, 0]), mean_of(replicates[:, 1])


def mean_of(replicates: Array) -> Band:
    """Return the mean of independent estimates along the first axis, with Student's interval."""
    n = len(replicates)
    error = replicates.std(axis=0, ddof=1) / np.sqrt(n)
    return Band.around(replicates.mean(axis=0), stats.t.ppf(0.975, n - 1) * error)


def with_surrogate_error(band: Band, unexplained: Array, n_runs: int) -> Band:
    """Widen a surrogate's indices for the share of the variance that it misses.

    The missed share could belong to any input or to none. It also perturbs the fitted effects,
    as noise of that size would in a regression on `n_runs` points.
    """
    value = np.clip(band.value, 0.0, 1.0)
    noise = 6 * np.sqrt(value * (1 - value) * unexplained / n_runs)
    return Band(
        band.value,
        band.lower - unexplained * value - noise,
        band.upper + unexplained * (1 - value) + noise,
    )


def fit_warnings(unexplained: Array) -> list[str]:
    worst = unexplained.max(initial=0.0)
    if worst <= POOR_FIT:
        return []
    return [
        f"The surrogate misses about {100 * worst:.0f} % of the variance (noise, a missing input "
        "or too few runs). That share could belong to any input, and the intervals allow for it."
    ]
