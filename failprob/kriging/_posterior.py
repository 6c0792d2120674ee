"""A fitted Gaussian process: everything that prediction needs, as plain arrays."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from failprob._stored import Stored
from failprob._typing import Array
from failprob.kriging._algebra import explained_variance, fit_trend, invert_lower, solve_lower
from failprob.kriging._blocks import for_blocks
from failprob.kriging._kernels import correlate, exponent, lift_centres


def trend_matrix(standardised: Array, columns: NDArray[np.intp]) -> Array:
    """Return a column of ones, then the inputs that have a linear term."""
    return np.column_stack([np.ones(len(standardised)), standardised[:, columns]])


@dataclass(frozen=True, eq=False)
class Posterior(Stored, part="posterior"):
    """The mean is `y_offset + y_scale * (f(s) @ coefficients + k(x) @ weights)`.

    Here `s = (x - x_offset) / x_scale`, `f(s) = [1, s[trend_columns]]`, and k holds the
    correlations of x with the rows of X at `length_scales` (in the units of x).
    `cholesky` is the lower factor of `R + nugget I`. `nugget` is the noise variance over the
    process variance, plus `jitter`, the part that only keeps the factorisation stable.
    `variance` is the process variance of the scaled response.
    """

    X: Array
    y: Array
    kernel: str
    x_offset: Array
    x_scale: Array
    y_offset: float
    y_scale: float
    length_scales: Array
    trend_columns: NDArray[np.intp]
    coefficients: Array
    weights: Array
    cholesky: Array
    variance: float
    nugget: float
    jitter: float
    log_likelihood: float
    rcond: float
    loo_residuals: Array  # observed minus predicted without that run
    loo_std: Array

    @property
    def process_std(self) -> float:
        """The process standard deviation, in the units of y."""
        return self.y_scale * math.sqrt(self.variance)

    @property
    def noise_std(self) -> float:
        """The noise standard deviation, in the units of y."""
        return self.process_std * math.sqrt(self.nugget - self.jitter)

    @property
    def fit_residuals(self) -> Array:
        """Observed minus predicted at the training points."""
        return self.y_scale * self.nugget * self.weights

    def r2(self, residuals: Array) -> float:
        """Return 1 - SSE / SST (McFarland et al., eq. 3); 1 for a constant response."""
        if np.ptp(self.y) == 0:
            return 1.0
        return 1.0 - float(np.mean((residuals / self.y_scale) ** 2))

    def trend(self, X: Array) -> Array:
        """Return f(s) for each row."""
        columns = self.trend_columns
        if not len(columns):
            return np.ones((len(X), 1))
        linear = (X[:, columns] - self.x_offset[columns]) / self.x_scale[columns]
        return trend_matrix(linear, np.arange(len(columns)))

    def correlation(self, A: Array, B: Array | None = None) -> Array:
        """Return the prior correlations of the rows of A with those of B (default: X)."""
        lifted = self._lifted if B is None else lift_centres(self._scaled(B))
        return correlate(exponent(A, lifted, self.x_offset, self.length_scales), self.kernel)

    def _scaled(self, X: Array) -> Array:
        return (X - self.x_offset) / self.length_scales

    @cached_property
    def _lifted(self) -> Array:
        return lift_centres(self._scaled(self.X))

    @cached_property
    def _inverse_factor(self) -> Array:
        return np.ascontiguousarray(invert_lower(self.cholesky))

    @cached_property
    def _trend_factors(self) -> tuple[Array, Array]:
        basis, triangle = fit_trend(self.cholesky, self.trend(self.X), self.weights)[:2]
        return solve_lower(self.cholesky, basis, transposed=True), np.linalg.inv(triangle).astype(
            float
        )

    def _trend_error(self, correlations: Array, trend: Array) -> Array:
        """Return rows t such that t t' is the covariance that the uncertain trend adds."""
        from_data, from_trend = self._trend_factors
        return np.dot(trend, from_trend) - correlations @ from_data

    def remaining_variance(self, prior: Array | float, correlations: Array, trend: Array) -> Array:
        """Return the posterior variance of values, or of averages, over the process variance."""
        left = np.maximum(prior - explained_variance(correlations, self._inverse_factor), 0.0)
        error = self._trend_error(correlations, trend)
        # The jitter smooths the data a little, so it belongs to the error.
        return left + np.einsum("ij,ij->i", error, error) + self.jitter

    def predict(self, X: Array) -> Array:
        """Return the posterior mean."""
        return self._predict(X, None)

    def predict_with_std(self, X: Array) -> tuple[Array, Array]:
        """Return the mean, and the std of the noise-free response, trend uncertainty included."""
        std = np.empty(len(X))
        return self._predict(X, std), std

    def _predict(self, X: Array, std: Array | None) -> Array:
        mean = np.empty(len(X))
        if std is not None:
            _ = self._inverse_factor  # Made here, once, rather than by each thread.

        def work(rows: slice) -> None:
            k = self.correlation(X[rows])
            mean[rows] = k @ self.weights
            if std is None and not len(self.trend_columns):
                mean[rows] += self.coefficients[0]
                return
            f = self.trend(X[rows])
            mean[rows] += np.dot(f, self.coefficients)
            if std is not None:
                std[rows] = self.remaining_variance(1.0, k, f)

        for_blocks(len(X), len(self.X), work, min_rows=32 if std is None else 256)
        if std is not None:
            np.sqrt(std, out=std)
            std *= self.process_std
        mean *= self.y_scale
        mean += self.y_offset
        return mean

    def covariance(self, X: Array) -> Array:
        """Return the `(m, m)` posterior covariance of the noise-free response."""
        k = self.correlation(X)
        whitened = solve_lower(self.cholesky, k.T)
        trend = self._trend_error(k, self.trend(X))
        matrix = self.correlation(X, X) - whitened.T @ whitened + trend @ trend.T
        return self.process_std**2 * (matrix + self.jitter * np.eye(len(X)))
