"""The warped GP's covariance, and the marginal likelihood of its hyperparameters.

The covariance is a sum: smooth (squared exponential), rough (Matern 3/2), linear in u, linear in x,
quadratic without cross terms, and noise. One optimisation sets the weight of each part, the length
scales and the warp, so no trend has to be chosen, and a trend may have more terms than there are
runs. The parameters are d log length scales, then the rows of `_SHAPE`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from failprob._typing import Array
from failprob.kriging._algebra import factorise, invert_lower
from failprob.kriging._jump import Jump
from failprob.kriging._kernels import exponent, length_gradient, lift_centres
from failprob.kriging._ridge import BOX_OF_DIRECTIONS, BOX_OF_WEIGHT, Ridge
from failprob.kriging._warp import warp_with_derivatives

# Prior mean, prior std, lower bound, upper bound. Weights are relative to the smooth part.
_SHAPE = np.array(
    [
        (-3.0, 4.0, -12.0, 6.0),  # log weight of the rough part
        (0.0, 4.0, -8.0, 14.0),  # linear in u
        (0.0, 4.0, -8.0, 14.0),  # linear in x
        (-1.0, 4.0, -8.0, 14.0),  # quadratic
        (-14.0, 6.0, -20.0, 2.0),  # noise
        (0.0, 1.5, -10.0, 10.0),  # bend of the warp
        (3.0, 2.0, -7.0, 8.0),  # log width of the warp
    ]
)
NOISE = -3  # its place among the parameters
_NO_WARP = ((0.0, 0.0), (30.0, 30.0))
_LENGTHS = (math.log(0.2), math.log(500.0))
# Prior stds of the mean log length scale, and of each one about that mean.
_LEVEL_SPREAD, _LENGTH_SPREAD = 0.7, 0.6
# The prior variance of the constant term, beside 1 for the smooth part.
_CONSTANT = 10.0
JITTER = 1e-10
# A smaller noise than this, beside the smooth part, is the error of the algebra itself.
_ROUNDING = 1e-6

# The same points in two coordinate systems. A model may be nearly linear in either.
Views = tuple[Array, Array]


def prior_mean(d: int) -> Array:
    """Return the parameters that the prior favours."""
    return np.append(np.full(d, math.log(2.5 * math.sqrt(d))), _SHAPE[:, 0])


@dataclass(frozen=True)
class Hyperparameters:
    """Those of `SumKernel` and the warp, the view of the distances, and at most one more part."""

    own: Array
    view: int
    ridge: Array | None = None
    jump: Array | None = None

    @classmethod
    def unpack(cls, packed: Array, d: int) -> "Hyperparameters":
        """Read the form that is stored: `own`, the other part, and the view plus 2 for a jump."""
        own, rest = np.split(packed[:-1], [d + len(_SHAPE)])
        is_jump, view = divmod(int(packed[-1]), 2)
        return cls(
            own, view, rest if len(rest) and not is_jump else None, rest if is_jump else None
        )

    def pack(self) -> Array:
        others = [part for part in (self.ridge, self.jump) if part is not None]
        return np.concatenate([self.own, *others, [self.view + 2 * (self.jump is not None)]])

    @property
    def n_inputs(self) -> int:
        return len(self.own) - len(_SHAPE)

    @property
    def part(self) -> Ridge | Jump | None:
        if self.ridge is not None:
            return Ridge(self.ridge, self.n_inputs)
        return None if self.jump is None else Jump(self.jump)

    @property
    def free(self) -> Array:
        """Those that a descent may move: all but the sides of a jump."""
        if self.jump is not None:
            return np.append(self.own, self.jump[0])
        return self.own if self.ridge is None else np.append(self.own, self.ridge)

    def moved_to(self, free: Array) -> "Hyperparameters":
        own, rest = np.split(free, [len(self.own)])
        if self.jump is not None:
            return replace(self, own=own, jump=np.append(rest, self.jump[1:]))
        return replace(self, own=own, ridge=rest if len(rest) else None)


class SumKernel:
    """The prior covariance at fixed parameters. `view` is the one that distances are taken in."""

    def __init__(self, parameters: Array, view: int) -> None:
        self._view = view
        self._lengths = np.exp(parameters[: -len(_SHAPE)])
        weights = np.exp(parameters[-len(_SHAPE) : -2])
        self.rough, self._roots, self.noise = weights[0], np.sqrt(weights[1:4]), weights[4]
        self.constant, self.solver_noise = _CONSTANT, max(self.noise - _ROUNDING, 0.0)

    def slope_variance(self) -> tuple[float, Array]:
        """Return the expected squared slope, and the gradient of its log, as `Gram` orders it."""
        by_length = self._lengths**-2
        by_weight = np.array([3 * self.rough, *self._roots[:2] ** 2, 0.0, 0.0])
        lengths, weights = by_length.sum(), 1 + by_weight.sum()
        return lengths * weights, np.append(-2 * by_length / lengths, by_weight / weights)

    def describe(self, views: Views) -> tuple[Array, Array]:
        """Return scaled points, and features whose inner products are the polynomial parts.

        The length scales divide both, so an input with no slope is expected to have no curvature.
        """
        normal, physical = scaled = views[0] / self._lengths, views[1] / self._lengths
        features = [
            self._roots[0] * normal,
            self._roots[1] * physical,
            0.5 * self._roots[2] * (normal**2 - self._lengths**-2),
            np.full((len(normal), 1), math.sqrt(self.constant)),
        ]
        return scaled[self._view], np.hstack(features)

    def parts(self, exponents: Array) -> tuple[Array, Array, Array]:
        """Return the smooth part, the rough part, and the rough part's exponential factor."""
        s = np.sqrt(np.abs(exponents * -6.0))
        decay = np.exp(-s)
        decay *= self.rough
        s += 1.0
        s *= decay
        return np.exp(exponents), s, decay

    def matrix(self, exponents: Array, left: Array, right: Array) -> Array:
        """Return covariances from -r^2 / 2 and the features of both sets of points."""
        matrix, rough, _ = self.parts(exponents)
        matrix += rough
        matrix += left @ right.T
        return matrix


class Gram:
    """The prior covariance `matrix` of some runs, with their noise."""

    def __init__(self, kernel: SumKernel, views: Views) -> None:
        self._points, self._features = points, features = kernel.describe(views)
        exponents, self._noise = exponent(points, lift_centres(points)), kernel.noise
        exponents.flat[:: len(points) + 1] = 0.0
        self._smooth, self._rough, self._decay = kernel.parts(exponents)
        self.matrix = self._smooth + self._rough + features @ features.T
        self.matrix.flat[:: len(points) + 1] += kernel.noise

    def gradient(self, by_matrix: Array) -> Array:
        """Return half the derivative of sum(by_matrix * matrix) by the lengths and the weights."""
        features, d = self._features, self._points.shape[1]
        by_feature = np.einsum("ik,ik->k", features, by_matrix @ features)[:-1].reshape(3, d)
        gradient = np.empty(d + 5)
        gradient[:d] = length_gradient(self._points, by_matrix * (self._smooth + 3.0 * self._decay))
        gradient[:d] -= 2.0 * (by_feature[0] + by_feature[1] + 2.0 * by_feature[2])
        gradient[d] = np.vdot(by_matrix, self._rough)
        gradient[d + 1 : d + 4] = by_feature.sum(axis=1)
        gradient[d + 4] = self._noise * by_matrix.trace()
        return 0.5 * gradient


@dataclass(frozen=True)
class MarginalLikelihood:
    """The negative log posterior of the parameters, with the process variance profiled out."""

    views: Views
    start: Hyperparameters
    y: Array
    span: Array  # the values that the warp must reach

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        """Return it and its gradient, scaled so that an optimiser's first step is sensible."""
        n, d = self.views[0].shape
        at = self.start.moved_to(parameters)
        parameters, part = at.own, at.part
        gram, seen = Gram(SumKernel(parameters, at.view), self.views), self.views[at.view]
        matrix = gram.matrix
        if part:
            along = part.parts(seen, seen)
            matrix += along[0]
        root = invert_lower(factorise(matrix, JITTER)[0])
        bend, width = parameters[-2:]
        _, z, log_jacobian, z_by, jacobian_by = warp_with_derivatives(
            self.y, bend, width, self.span
        )
        whitened = root @ z
        variance = whitened @ whitened / n
        alpha = whitened @ root
        by_matrix = root.T @ root - np.outer(alpha, alpha / variance)
        value, gradient = own_prior(parameters, d)
        gradient[:-2] += gram.gradient(by_matrix)
        gradient[-2:] += z_by @ alpha / variance - jacobian_by
        value += 0.5 * n * math.log(variance) - np.log(root.diagonal()).sum() - log_jacobian
        if part:
            prior, by_prior = part.prior()
            value += prior
            gradient = np.append(gradient, by_prior + part.gradient(seen, by_matrix, *along))
        return value / math.sqrt(n), gradient / math.sqrt(n)

    def descend(self, steps: int, *, warped: bool) -> tuple[float, Hyperparameters]:
        """Return the value and the parameters after about so many evaluations."""
        start = self.start.free
        box = own_box(self.views[0].shape[1], warped=warped)
        if extra := len(start) - len(box):
            box = np.vstack([box, BOX_OF_WEIGHT, np.tile(BOX_OF_DIRECTIONS, (extra - 1, 1))])
        value, found = descend(self, start, box, steps)
        return value * math.sqrt(len(self.y)), self.start.moved_to(found)


def descend(
    function: Callable[[Array], tuple[float, Array]], start: Array, box: Array, steps: int
) -> tuple[float, Array]:
    """Return the least value that about so many evaluations find in the box, and its place."""
    found = minimize(
        function,
        np.clip(start, box[:, 0], box[:, 1]),
        jac=True,
        method="L-BFGS-B",
        bounds=box,
        options={"ftol": 1e-4, "gtol": 0.01, "maxfun": steps, "maxls": 6},
    )
    return found.fun, found.x


def own_box(d: int, *, warped: bool) -> Array:
    """Return the bounds of the parameters of `SumKernel` and the warp."""
    box = np.vstack([np.tile(_LENGTHS, (d, 1)), _SHAPE[:, 2:]])
    if not warped:
        box[-2:] = _NO_WARP
    return box


def own_prior(parameters: Array, d: int) -> tuple[float, Array]:
    """Return the negative log prior of the same parameters, and its gradient."""
    offsets = parameters - prior_mean(d)
    level = offsets[:d].mean() / _LEVEL_SPREAD
    # Length scales lean towards each other, with Student tails that let an idle input go.
    value, pull = student_prior(offsets[:d] - offsets[:d].mean(), _LENGTH_SPREAD)
    shape = offsets[d:] / _SHAPE[:, 1]
    value += 0.5 * (level**2 + shape @ shape)
    by_length = pull - pull.mean() + level / _LEVEL_SPREAD / d
    return value, np.concatenate([by_length, shape / _SHAPE[:, 1]])


def student_prior(offsets: Array, spread: float) -> tuple[float, Array]:
    """Return the negative log of Student's t with 4 degrees of freedom, and its gradient."""
    scores = offsets / spread
    return 2.5 * np.log1p(scores**2 / 4).sum(), 5 * scores / (4 + scores**2) / spread
