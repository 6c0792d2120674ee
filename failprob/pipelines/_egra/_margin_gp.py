"""The default surrogate: a GP of the warped margin, whose shape the evidence decides.

Its covariance is a sum: smooth, rough, linear in u, linear in x, quadratic without cross terms,
and noise. One optimisation sets the weight of each part, the length scales and the warp, so no
trend has to be chosen, and a trend may have more terms than there are runs.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from failprob._kriging._blocks import for_blocks
from failprob._kriging._kernels import exponent, length_gradient, lift_centres
from failprob._kriging._likelihood import factorise
from failprob._kriging._posterior import whitened_norms
from failprob._typing import Array
from failprob.pipelines._egra._coordinates import Coordinates
from failprob.pipelines._egra._warp import warp_with_derivatives

# After the log length scales come these: (prior mean, prior std, lower bound, upper bound).
_SHAPE = np.array(
    [
        (-3.0, 4.0, -12.0, 6.0),  # log weight of the rough part, relative to the smooth one
        (0.0, 4.0, -8.0, 14.0),  # linear in u
        (0.0, 4.0, -8.0, 14.0),  # linear in x
        (-1.0, 4.0, -8.0, 14.0),  # quadratic
        (-16.0, 4.0, -20.0, 0.0),  # noise
        (0.0, 1.5, -10.0, 10.0),  # bend of the warp
        (3.0, 2.0, -7.0, 8.0),  # log width of the warp
    ]
)
_WEIGHTS, _WARP = slice(0, 5), slice(5, 7)
_LENGTHS = (math.log(0.2), math.log(500.0))
_LENGTH_SPREAD = 0.6
_CONSTANT = 10.0


def rounded(scaled: Array) -> Array:
    """Drop the last digits, so that a run is the same, bit for bit, whatever the margin's units."""
    return np.clip(scaled, -1e30, 1e30).astype(np.float32).astype(float)


def _stationary(exponents: Array, rough: float) -> Array:
    """Return squared exponential plus `rough` times Matern 3/2, overwriting `exponents`."""
    s = np.sqrt(np.abs(exponents * -6.0))
    decay = np.exp(-s)
    s += 1.0
    s *= decay
    s *= rough
    s += np.exp(exponents, out=exponents)
    return s


def _features(views: tuple[Array, Array], lengths: Array, weights: Array) -> list[Array]:
    """Return the columns whose inner products are the linear and quadratic covariances."""
    normal, physical = views[0] / lengths, views[1] / lengths
    roots = np.sqrt(weights)
    return [roots[1] * normal, roots[2] * physical, 0.5 * roots[3] * (normal**2 - lengths**-2)]


@dataclass(frozen=True)
class _Evidence:
    """The negative log posterior of the parameters, with the process variance profiled out."""

    views: tuple[Array, Array]
    view: int
    y: Array
    warped: bool

    def prior(self, parameters: Array) -> tuple[float, Array]:
        d = len(parameters) - len(_SHAPE)
        # Length scales lean towards each other, with tails that let an idle input go.
        apart = (parameters[:d] - parameters[:d].mean()) / _LENGTH_SPREAD
        pull = 5 * apart / (4 + apart**2) / _LENGTH_SPREAD
        level = (parameters[:d].mean() - math.log(2.5 * math.sqrt(d))) / 0.7
        shape = (parameters[d:] - _SHAPE[:, 0]) / _SHAPE[:, 1]
        value = 2.5 * np.log1p(apart**2 / 4).sum() + 0.5 * (level**2 + shape @ shape)
        return value, np.concatenate([pull - pull.mean() + level / 0.7 / d, shape / _SHAPE[:, 1]])

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        n, d = self.views[0].shape
        lengths, weights = np.exp(parameters[:d]), np.exp(parameters[d:][_WEIGHTS])
        points = self.views[self.view] / lengths
        exponents = exponent(points, lift_centres(points))
        exponents.flat[:: n + 1] = 0.0
        s = np.sqrt(np.abs(exponents * -6.0))
        smooth, decay = np.exp(exponents), weights[0] * np.exp(-s)
        rough = (1.0 + s) * decay
        slope = 3 * decay
        features = np.hstack(_features(self.views, lengths, weights))
        matrix = smooth + rough + features @ features.T + _CONSTANT
        matrix.flat[:: n + 1] += weights[4]
        factor = factorise(matrix, 1e-10)[0]
        root = lapack.dtrtri(factor, lower=True)[0]
        _, z, log_jacobian, z_by, jacobian_by = warp_with_derivatives(self.y, *parameters[-2:])
        whitened = root @ z
        variance = whitened @ whitened / n
        alpha = whitened @ root
        by_matrix = root.T @ root - np.outer(alpha, alpha / variance)
        by_feature = np.einsum("ik,ik->k", features, by_matrix @ features).reshape(3, d)
        value, gradient = self.prior(parameters)
        gradient[:d] += 0.5 * length_gradient(points, by_matrix * (smooth + slope))
        gradient[:d] -= by_feature[0] + by_feature[1] + 2.0 * by_feature[2]
        gradient[d] += 0.5 * np.vdot(by_matrix, rough)
        gradient[d + 1 : d + 4] += 0.5 * by_feature.sum(axis=1)
        gradient[d + 4] += 0.5 * weights[4] * by_matrix.trace()
        gradient[-2:] += z_by @ alpha / variance - jacobian_by
        value += 0.5 * n * math.log(variance) + np.log(factor.diagonal()).sum() - log_jacobian
        # Scaled so that the optimiser's first step, the gradient itself, has a sensible size.
        return value / math.sqrt(n), gradient / math.sqrt(n)

    def descend(self, start: Array, steps: int) -> tuple[float, Array]:
        d = self.views[0].shape[1]
        box = np.vstack([np.tile(_LENGTHS, (d, 1)), _SHAPE[:, 2:]])
        if not self.warped:
            box[-2:] = [[0.0, 0.0], [30.0, 30.0]]
        found = minimize(
            self,
            np.clip(start, box[:, 0], box[:, 1]),
            jac=True,
            method="L-BFGS-B",
            bounds=box,
            options={"ftol": 1e-4, "gtol": 0.01, "maxfun": steps, "maxls": 6},
        )
        return found.fun, found.x


class MarginGP:
    """One failure mode's surrogate, in independent normal space and warped units."""

    def __init__(self, coordinates: Coordinates, *, warped: bool = True) -> None:
        self._coordinates = coordinates
        self._warped = warped
        self._best: tuple[Array, int] | None = None
        self._restarted_at = 0
        self._restarts = 0

    def fit(self, U: Array, y: Array) -> None:
        """Refit, starting from the last parameters, and now and then afresh."""
        self._unit = float(np.quantile(np.abs(y[y != 0] if y.any() else 1.0), 0.75, method="lower"))
        scaled = rounded(y / self._unit)
        views = self._coordinates(U)
        d = U.shape[1]
        starts = [] if self._best is None else [(*self._best, 20)]
        if len(y) >= 1.12 * self._restarted_at:
            self._restarted_at = len(y)
            self._restarts += 1
            fresh = np.append(np.full(d, math.log(2.5 * math.sqrt(d))), _SHAPE[:, 0])
            if self._restarts % 2 == 0:
                fresh[:d] -= 1.0
            starts += [(fresh, view, 50) for view in range(1 + bool(len(self._coordinates.skewed)))]
        results = [
            (*_Evidence(views, view, scaled, self._warped).descend(start, steps), view)
            for start, view, steps in starts
        ]
        _, parameters, view = min(results, key=lambda result: result[0])
        self._best = parameters, view
        self._condition(views, scaled, parameters, view)

    def _condition(
        self, views: tuple[Array, Array], y: Array, parameters: Array, view: int
    ) -> None:
        n, d = views[0].shape
        self._view = view
        self._lengths, self._weights = np.exp(parameters[:d]), np.exp(parameters[d:][_WEIGHTS])
        self._warp, z = warp_with_derivatives(y, *parameters[-2:])[:2]
        self._training = self._describe(views)
        self._lifted = lift_centres(self._training[0])
        matrix = self._prior(self._training, self._lifted, self._training[1])
        matrix.flat[:: n + 1] += self._weights[4]
        self._root = np.ascontiguousarray(lapack.dtrtri(factorise(matrix, 1e-10)[0], lower=True)[0])
        whitened = self._root @ z
        # In units of the data's spread, so that the modes of a system can be compared.
        self._spread = math.sqrt(np.mean(z**2))
        self._alpha = whitened @ self._root / self._spread
        self._std = math.sqrt(whitened @ whitened / max(n - 3, 1)) / self._spread
        self._loo = z / self._spread - self._alpha / (self._root**2).sum(axis=0)

    def _describe(self, views: tuple[Array, Array]) -> tuple[Array, Array]:
        features = _features(views, self._lengths, self._weights)
        constant = np.full((len(views[0]), 1), math.sqrt(_CONSTANT))
        return views[self._view] / self._lengths, np.hstack([*features, constant])

    def _prior(self, described: tuple[Array, Array], lifted: Array, features: Array) -> Array:
        matrix = _stationary(exponent(described[0], lifted), self._weights[0])
        matrix += described[1] @ features.T
        return matrix

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the mean and std, in warped units."""
        mean, variance = np.empty(len(U)), np.empty(len(U))

        def work(rows: slice) -> None:
            described = self._describe(self._coordinates(U[rows]))
            k = self._prior(described, self._lifted, self._training[1])
            mean[rows] = k @ self._alpha
            own = 1.0 + self._weights[0] + np.einsum("ij,ij->i", described[1], described[1])
            variance[rows] = np.maximum(own - whitened_norms(k, self._root), 1e-14 * own)

        for_blocks(len(U), 2 * len(self._alpha), work, min_rows=256)
        return mean, self._std * np.sqrt(variance + self._weights[4])

    def covariance(self, U: Array) -> Array:
        """Return the posterior covariance, in warped units."""
        described = self._describe(self._coordinates(U))
        whitened = self._prior(described, self._lifted, self._training[1]) @ self._root.T
        matrix = self._prior(described, lift_centres(described[0]), described[1])
        matrix.flat[:: len(U) + 1] += self._weights[4] + 1e-14 * matrix.diagonal()
        return self._std**2 * (matrix - whitened @ whitened.T)

    def to_warped(self, y: Array) -> Array:
        """Return margins in the units of `predict`."""
        return self._warp.apply(y / self._unit) / self._spread

    def to_margin(self, z: Array) -> Array:
        """Return values of `predict` in the units of the margin."""
        return self._warp.invert(z * self._spread) * self._unit

    def left_out(self) -> Array:
        """Return each training margin as the other runs predict it."""
        return self.to_margin(self._loo)
