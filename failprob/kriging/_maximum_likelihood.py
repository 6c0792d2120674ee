"""Fit a Gaussian process by maximum likelihood (McFarland et al., section 2)."""

import math
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, qr
from scipy.optimize import minimize
from scipy.stats import qmc

from failprob._typing import Array
from failprob.kriging._algebra import leave_one_out
from failprob.kriging._blocks import single_blas_thread
from failprob.kriging._kernels import SQUARED_EXPONENTIAL
from failprob.kriging._posterior import Posterior, trend_matrix
from failprob.kriging._profile_likelihood import ProfileLikelihood

# Length scales in standard deviations of each input.
BOUNDS = (0.02, 1e3)
# "No bounds" still has to keep exp() and the distances finite.
_UNBOUNDED = (1e-5, 1e10)
_NOISE_RATIO = (1e-12, 1e6)
_PILOT_ROWS = 300
_THREADED_ROWS = 800


def fit_posterior(
    X: Array,
    y: Array,
    *,
    trend: str = "constant",
    kernel: str = SQUARED_EXPONENTIAL,
    noise: float | str = 0.0,
    optimizer: str = "gradient",
    bounds: tuple[float, float] | None = BOUNDS,
    length_scales: Array | None = None,
) -> Posterior:
    """Fit to finite `X (n, d)` and `y (n,)`, n >= 2. Given `length_scales` are held fixed."""
    X, y = np.array(X, dtype=float, order="C"), np.array(y, dtype=float)
    x_offset, x_scale = standardisation(X)
    y_offset, y_scale = map(float, standardisation(y))
    points = (X - x_offset) / x_scale
    columns = _trend_columns(points) if trend == "linear" else np.arange(0)
    likelihood = ProfileLikelihood(
        points,
        trend_matrix(points, columns),
        (y - y_offset) / y_scale,
        kernel,
        None if noise == "fit" else float(noise) / y_scale,
    )
    box = np.tile(np.log(bounds or _UNBOUNDED), (X.shape[1], 1))
    if length_scales is not None:
        box[:] = np.log(length_scales / x_scale)[:, None]
    if likelihood.noise is None:
        box = np.vstack([box, np.log(_NOISE_RATIO)])
    elif likelihood.noise:
        # The ratio fixes the process variance, which may be 1e-6 to 1e8 of the data's.
        box = np.vstack([box, 2 * math.log(likelihood.noise) + np.log([1e-8, 1e6])])
    with single_blas_thread() if len(y) < _THREADED_ROWS else nullcontext():
        parameters = _search(likelihood, box, optimizer)
        solution = likelihood.solve(parameters)[0]
        variance = solution.variance
        if likelihood.noise == 0:
            # Maximum likelihood forgets the degrees of freedom that the trend used.
            variance *= len(y) / (len(y) - len(solution.trend.coefficients))
        weights = solution.trend.weights
        precision = leave_one_out(solution.cholesky, weights, solution.trend.basis)[1]
        rcond = _rcond(solution.cholesky)
    spread = len(y) * (math.log(2 * math.pi * variance) + 2 * math.log(y_scale))
    return Posterior(
        X=X,
        y=y,
        kernel=kernel,
        x_offset=x_offset,
        x_scale=x_scale,
        y_offset=y_offset,
        y_scale=y_scale,
        length_scales=np.exp(parameters[: X.shape[1]]) * x_scale,
        trend_columns=columns,
        coefficients=solution.trend.coefficients,
        weights=weights,
        cholesky=np.ascontiguousarray(solution.cholesky),
        variance=variance,
        nugget=solution.nugget,
        jitter=solution.jitter,
        log_likelihood=-0.5 * (spread + solution.log_det + solution.misfit / variance),
        rcond=rcond,
        loo_residuals=y_scale * weights / precision,
        loo_std=y_scale * np.sqrt(variance / precision),
    )


def standardisation(values: Array) -> tuple[Array, Array]:
    """Return each column's mean and std. A constant column is scaled by its own size."""
    size = np.abs(values).max(axis=0)
    size = np.where(size > 0, size, 1.0)
    spread = (values / size).std(axis=0)
    constant = spread < 1e-14
    offset = np.where(constant, values[0], (values / size).mean(axis=0) * size)
    return offset, np.where(constant, size, spread * size)


def _trend_columns(points: Array) -> NDArray[np.intp]:
    """Return independent columns, or none if a plane would leave nothing to estimate."""
    triangle, order = qr(points, mode="r", pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > 1e-8 * math.sqrt(len(points))).sum())
    return np.sort(order[: rank if len(points) > rank + 1 else 0]).astype(np.intp)


def _rcond(factor: Array) -> float:
    # Correlations are not negative, so the 1-norm is the largest row sum.
    norm = float((factor @ factor.sum(axis=0)).max())
    return float(lapack.dpocon(factor, norm, uplo="L")[0])


def _search(likelihood: ProfileLikelihood, box: Array, optimizer: str) -> Array:
    n, d = likelihood.points.shape
    starts = _starts(likelihood, box)
    plane = np.linalg.lstsq(likelihood.trend, likelihood.y, rcond=None)[0]
    exact = np.abs(likelihood.y - likelihood.trend @ plane).max() < 1e-12
    if np.all(box[:, 0] == box[:, 1]) or (exact and not likelihood.noise):
        return starts[0]
    if n > 2 * _PILOT_ROWS + 10 * d:
        # A fit to some of the rows costs little and ends near the optimum for all of them.
        rows = np.random.default_rng(0).permutation(n)[: _PILOT_ROWS + 5 * d]
        pilot = replace(
            likelihood,
            points=likelihood.points[rows],
            trend=likelihood.trend[rows],
            y=likelihood.y[rows],
        )
        if np.linalg.matrix_rank(pilot.trend) == pilot.trend.shape[1]:
            with single_blas_thread():
                found = _search(pilot, box, optimizer)
            starts = [found, *starts[:3]]
            if likelihood.noise is None:
                # A descent cannot climb out of the flat floor where the noise is nil.
                starts += [np.append(found[:d], ratio) for ratio in np.log([1e-8, 1e-5, 1e-2])]
    starts.sort(key=likelihood.value)
    if optimizer == "global":
        spread = qmc.Sobol(len(box), rng=0).random(128 if n <= 2 * _PILOT_ROWS else 16)
        low, high = np.clip(np.tile(np.log([0.1, 100.0]), (len(box), 1)), box[:, :1], box[:, 1:]).T
        low[d:], high[d:] = box[d:].T
        scattered = sorted(low + spread * (high - low), key=likelihood.value)
        starts = starts[:2] + scattered[: len(scattered) // 16]
    else:
        # Few rows for each input leave several optima, and make a second descent cheap.
        starts = starts[: 2 if n < 10 * d or n < 50 else 1]
        if likelihood.noise is None and n <= 2 * _PILOT_ROWS + 10 * d:
            starts.append(_without_noise(likelihood, box))
    return min((_descend(likelihood, start, box) for start in starts), key=lambda r: r[0])[1]


def _without_noise(likelihood: ProfileLikelihood, box: Array) -> Array:
    """Return a start that reads fine detail as signal. A free descent often calls it noise."""
    lengths = _search(replace(likelihood, noise=0.0), box[:-1], "gradient")
    return np.append(lengths, box[-1, 0] + 2.0)


def _starts(likelihood: ProfileLikelihood, box: Array) -> list[Array]:
    d = likelihood.points.shape[1]
    noise = likelihood.noise
    ratios = (
        [[1e-6], [0.05]] if noise is None else [[noise**2], [noise**2 / 100]] if noise else [[]]
    )
    return [
        np.clip(np.log([length * math.sqrt(d)] * d + ratio), box[:, 0], box[:, 1])
        for ratio in ratios
        for length in (1.0, 0.3, 3.0, 0.1)
    ]


class _Settled(Exception):
    """More steps would only chase the rounding noise of the likelihood."""


def _descend(likelihood: ProfileLikelihood, start: Array, box: Array) -> tuple[float, Array]:
    rows = len(likelihood.y)
    tried: list[tuple[float, Array]] = []

    def objective(parameters: Array) -> tuple[float, Array]:
        value, gradient = likelihood.value_and_gradient(parameters)
        # Per row, so that the first step, which is the gradient itself, has a sensible size.
        tried.append((value / rows, parameters.copy()))
        if len(tried) > 7 and np.ptp([value for value, _ in tried[-4:]]) < 3e-4:
            raise _Settled
        return value / rows, gradient / rows

    options = {"ftol": 1e-6, "gtol": 1e-4, "maxiter": 200, "maxls": 8}
    with suppress(_Settled):
        minimize(objective, start, jac=True, method="L-BFGS-B", bounds=box, options=options)
    return min(tried, key=lambda entry: entry[0])
