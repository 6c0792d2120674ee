"""A distribution with heavy tails that is known at a table of points."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from failprob._typing import Array
from failprob.inputs._marginal import Marginal, u_from_tails


class QuantileTable(Marginal):
    """Interpolates u, the normal score, at rising points y, which are x or log x.

    It works in asinh((y - centre) / width), in which a tail like Student's is a gentle curve.
    """

    def __init__(self, y: Array, u: Array, centre: float, width: float, *, in_logs: bool) -> None:
        self._centre, self._width, self.in_logs = centre, width, in_logs
        s, u = np.arcsinh((y - centre) / width)[np.abs(u) < 30], u[np.abs(u) < 30]
        rising = np.r_[True, (np.diff(s) > 1e-9) & (u[1:] > np.maximum.accumulate(u)[:-1] + 1e-9)]
        self._s, self._u = s[rising], u[rising]
        self._curve = PchipInterpolator(self._s, self._u)
        self._inverse = PchipInterpolator(self._u, self._s)
        self.mean = self.std = math.nan

    @classmethod
    def mixed(cls, parts: list["QuantileTable"], weights: Array) -> "QuantileTable":
        """Return the mixture of distributions."""
        in_logs = all(part.in_logs for part in parts)
        x = np.unique([part.to_x(np.linspace(-9, 9, 601)) for part in parts])
        scores = np.array([part.to_u(x) for part in parts])
        u = u_from_tails(weights @ ndtr(scores), weights @ ndtr(-scores))
        y = np.log(x) if in_logs else x
        low, centre, high = np.interp([-1, 0, 1], u, y)
        return cls(y, u, centre, (high - low) / 2, in_logs=in_logs)

    def _coordinates(self, x: ArrayLike) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            y = np.log(np.maximum(x, 0.0)) if self.in_logs else np.asarray(x, dtype=float)
        return y, np.arcsinh((y - self._centre) / self._width)

    def to_u(self, x: ArrayLike) -> Array:
        s = self._coordinates(x)[1]
        inside = np.clip(s, self._s[0], self._s[-1])
        return self._curve(inside) + (s - inside)

    def to_x(self, u: ArrayLike) -> Array:
        u = np.clip(u, self._u[0], self._u[-1])
        s = self._inverse(u)
        for _ in range(2):  # Newton's method makes this the exact inverse of `to_u`.
            step = (self._curve(s) - u) / np.maximum(self._curve(s, 1), 1e-6)
            s = np.clip(s - np.clip(step, -1e-2, 1e-2), self._s[0], self._s[-1])
        y = self._centre + self._width * np.sinh(s)
        return np.exp(y) if self.in_logs else y

    def logpdf(self, x: ArrayLike) -> Array:
        y, s = self._coordinates(x)
        inside = np.clip(s, self._s[0], self._s[-1])
        with np.errstate(all="ignore"):
            slope = np.maximum(self._curve(inside, 1), 1e-300) / (self._width * np.cosh(s))
            density = np.log(slope / math.sqrt(2 * math.pi)) - 0.5 * self.to_u(x) ** 2
            return np.where(np.isinf(y), -np.inf, density - (y if self.in_logs else 0))
