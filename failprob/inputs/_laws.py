"""The families that can be fitted to data, each as a location and a scale of x or of log x."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, log_ndtr

from failprob._typing import Array

Curve = Callable[[Any, Any], Array]
"""A function of the distance from the location, and of the scale."""


@dataclass(frozen=True)
class Law:
    """The logarithms of a density and of its two tails.

    `parameters` turns a location and a scale into the arguments of the named distribution.
    """

    density: Curve
    below: Curve
    above: Curve
    parameters: Callable[[float, float], dict[str, float]]
    in_logs: bool = False
    fixed_scale: bool = False
    widest: float = math.inf

    def coordinate(self, x: Any) -> Array:
        """Return x or log x."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0.0)) if self.in_logs else np.asarray(x, dtype=float)


def _normal_density(d: Any, scale: Any) -> Array:
    return -0.5 * (d / scale) ** 2 - np.log(scale * math.sqrt(2 * math.pi))


def _normal_below(d: Any, scale: Any) -> Array:
    return log_ndtr(d / scale)


def _smallest_density(d: Any, scale: Any) -> Array:
    z = np.minimum(d / scale, 700.0)
    return z - np.exp(z) - np.log(scale)


def _smallest_below(d: Any, scale: Any) -> Array:
    z = d / scale
    return np.where(z < -30, z, np.log(-np.expm1(-np.exp(np.clip(z, -30, 700)))))


def _smallest_above(d: Any, scale: Any) -> Array:
    return -np.exp(np.minimum(d / scale, 700.0))


def _mirrored(curve: Curve) -> Curve:
    return lambda d, scale: curve(-d, scale)


def _gamma_density(d: Any, cov: Any) -> Array:
    """Of log x, about the logarithm of the mean. The scale is the c.o.v."""
    shape, d = cov**-2.0, np.minimum(d, 600.0)
    # The direct form loses all its digits at a large shape, where Stirling's series is exact.
    direct = shape * np.log(shape) - shape - gammaln(shape)
    series = 0.5 * np.log(shape / (2 * math.pi)) - 1 / (12 * shape)
    return shape * (d - np.expm1(d)) + np.where(shape > 1e4, series, direct)


def _gamma_tail(tail: Any) -> Curve:
    return lambda d, cov: np.log(tail(cov**-2.0, np.exp(np.minimum(d, 600.0)) / cov**2))


def _shape_and_scale(location: float, scale: float) -> dict[str, float]:
    return {"shape": 1 / scale, "scale": math.exp(location)}


_NORMAL = _normal_density, _normal_below, _mirrored(_normal_below)
_SMALLEST = _smallest_density, _smallest_below, _smallest_above
_LARGEST = _mirrored(_smallest_density), _mirrored(_smallest_above), _mirrored(_smallest_below)
_GAMMA = _gamma_density, _gamma_tail(gammainc), _gamma_tail(gammaincc)

LAWS = {
    "normal": Law(*_NORMAL, lambda m, s: {"mean": m, "std": s}),
    "lognormal": Law(*_NORMAL, lambda m, s: {"log_mean": m, "log_std": s}, in_logs=True),
    "weibull": Law(*_SMALLEST, _shape_and_scale, in_logs=True),
    "gumbel": Law(*_LARGEST, lambda m, s: {"loc": m, "scale": s}),
    "gumbel_min": Law(*_SMALLEST, lambda m, s: {"loc": m, "scale": s}),
    "frechet": Law(*_LARGEST, _shape_and_scale, in_logs=True),
    "gamma": Law(
        *_GAMMA, lambda m, s: {"shape": s**-2, "scale": math.exp(m) * s**2}, in_logs=True, widest=10
    ),
    "exponential": Law(
        *_SMALLEST, lambda m, s: {"mean": math.exp(m)}, in_logs=True, fixed_scale=True
    ),
}
