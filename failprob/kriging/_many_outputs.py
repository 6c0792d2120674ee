"""Gaussian processes for many outputs at once.

Neighbouring outputs share correlation lengths and one factorisation, so a time series costs
about as much as a few single outputs.
"""

from dataclasses import dataclass, replace

import numpy as np

from failprob._typing import Array, Mask
from failprob.kriging._algebra import factorise, fit_trend, leave_one_out, variance_correction
from failprob.kriging._blocks import for_blocks
from failprob.kriging._posterior import Posterior

_OWN_FITS = 6
_SHARED_FITS = 4


@dataclass(frozen=True, eq=False)
class Emulator:
    """The mean `gp.trend(x) @ coefficients + gp.correlation(x) @ weights`, a column an output.

    `gp` supplies the points, correlations and Cholesky factor; its own response is not used.
    """

    gp: Posterior
    weights: Array
    coefficients: Array
    variance: Array
    loo_residuals: Array
    loo_std: Array

    @classmethod
    def of(cls, gp: Posterior) -> "Emulator":
        """Wrap a fitted GP. The output is its response, less `y_offset` and over `y_scale`."""
        return cls(
            gp,
            gp.weights[:, None],
            gp.coefficients[:, None],
            np.array([gp.variance]),
            gp.loo_residuals[:, None] / gp.y_scale,
            gp.loo_std[:, None] / gp.y_scale,
        )

    @classmethod
    def sharing(cls, gp: Posterior, X: Array, Y: Array) -> "Emulator":
        """Condition on the runs `X (n, d)`, `Y (n, k)` with the parameters of `gp`."""
        if not np.array_equal(X, gp.X):
            gp = _with_points(gp, X)
        fit = fit_trend(gp.cholesky, gp.trend(X), Y)
        variance = (fit.whitened**2).sum(axis=0) / (len(X) - len(fit.coefficients))
        residuals, precision = leave_one_out(gp.cholesky, fit.weights, fit.basis)
        std = np.sqrt(variance / precision)
        return cls(gp, fit.weights, fit.coefficients, variance, residuals, std)

    def only(self, outputs: Mask) -> "Emulator":
        """Return the emulator of the marked outputs."""
        arrays = (self.weights, self.coefficients, self.variance, self.loo_residuals, self.loo_std)
        return Emulator(self.gp, *(array[..., outputs] for array in arrays))

    def predict(self, X: Array) -> Array:
        """Return the means, `(n, n_outputs)`."""
        mean = self.gp.trend(X) @ self.coefficients

        def work(rows: slice) -> None:
            mean[rows] += self.gp.correlation(X[rows]) @ self.weights

        for_blocks(len(X), len(self.weights), work)
        return mean

    def squared_error(self, X: Array) -> Array:
        """Return each output's expected squared error over the points `X`.

        The posterior variance is raised where leave-one-out shows it to be too confident.
        """
        std = replace(self.gp, variance=1.0, y_scale=1.0, weights=self.weights[:, 0])
        relative = np.mean(std.predict_with_std(X)[1] ** 2) + self.gp.nugget - self.gp.jitter
        return self.variance * relative * variance_correction(self.loo_residuals, self.loo_std)


def _with_points(gp: Posterior, X: Array) -> Posterior:
    matrix = gp.correlation(X, X)
    np.fill_diagonal(matrix, 1.0)
    factor, nugget = factorise(matrix, max(gp.nugget, 1e-14 * len(X)))
    return replace(gp, X=X, cholesky=factor, nugget=nugget, jitter=gp.jitter + nugget - gp.nugget)


def output_batches(n_outputs: int) -> list[slice]:
    """Return the runs of neighbouring outputs that share one set of GP parameters."""
    n_batches = n_outputs if n_outputs <= _OWN_FITS else _SHARED_FITS
    edges = np.linspace(0, n_outputs, n_batches + 1).round().astype(int)
    return [slice(edges[i], edges[i + 1]) for i in range(n_batches)]


def principal_components(Y: Array) -> tuple[Array, Array]:
    """Return `scores, loadings` whose product misses under 1e-8 of a unit-variance column."""
    if Y.shape[1] <= 1:
        return Y, np.eye(Y.shape[1])
    if Y.shape[1] > len(Y):
        _, singular, loadings = np.linalg.svd(Y, full_matrices=False)
        energy = singular**2
    else:
        energy, vectors = np.linalg.eigh(Y.T @ Y)
        energy, loadings = energy[::-1], vectors.T[::-1]
    loadings = loadings[np.cumsum(energy[::-1])[::-1] > 1e-8 * len(Y)]
    return Y @ loadings.T, loadings


def representative(Y: Array) -> Array:
    """Return one response that holds the features of all the columns of `Y`."""
    scores = principal_components(Y)[0]
    # The square root lifts the small components, which would otherwise not shape the fit.
    return (scores / np.sqrt(scores.std(axis=0))).sum(axis=1)
