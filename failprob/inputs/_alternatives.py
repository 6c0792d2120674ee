"""The distributions that a fitted input may have, many at once, to reweight a sample with."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from failprob._typing import Array
from failprob.inputs._discrete import Intermittent
from failprob.inputs._family_fit import FamilyFit
from failprob.inputs._fitted import cut_like, fitted_in
from failprob.inputs._marginal import Marginal, Truncated, normal_mass, u_from_tails


@dataclass(frozen=True)
class Alternatives:
    """Draws from the posterior of `marginal`: one of the `fits`, a location and a scale each."""

    marginal: Marginal
    fits: tuple[FamilyFit, ...]
    family: NDArray[np.intp]
    location: Array
    scale: Array

    @classmethod
    def at(cls, marginal: Marginal, points: Array) -> "Alternatives":
        """Return the draw for each of `(k, 3)` points of the unit cube."""
        fitted = fitted_in(marginal)
        assert fitted is not None
        fits = tuple(fitted.fits[name] for name in fitted.weights)
        family = np.searchsorted(np.cumsum(list(fitted.weights.values()))[:-1], points[:, 2])
        location, scale = np.empty((2, len(points)))
        for k in np.unique(family):
            location[family == k], scale[family == k] = fits[k].draws(points[family == k, :2])
        return cls(marginal, fits, family, location, scale)

    def one(self, k: int) -> Marginal:
        member = self.fits[self.family[k]].member(self.location[k], self.scale[k])
        return cut_like(self.marginal, member)

    def logpdf(self, x: Array) -> Array:
        """Return each draw's log density at `(n,)` values, shape (k, n)."""
        if isinstance(self.marginal, Intermittent):
            p, present = self.marginal.probability, self.marginal.distribution
            return np.where(
                x == 0, np.log1p(-p), replace(self, marginal=present).logpdf(x) + np.log(p)
            )
        density = self._each("logpdf", x)
        if not isinstance(self.marginal, Truncated):
            return density
        return density - np.log(np.maximum(normal_mass(*self._ends()), 1e-300))

    def to_u(self, x: Array) -> Array:
        """Return each draw's normal scores, shape (k, n)."""
        u = self._each("to_u", x)
        if not isinstance(self.marginal, Truncated):
            return u
        low, high = self._ends()
        u, kept = np.clip(u, low, high), np.maximum(normal_mass(low, high), 1e-300)
        return u_from_tails(normal_mass(low, u) / kept, normal_mass(u, high) / kept)

    def _ends(self) -> tuple[Array, Array]:
        assert isinstance(self.marginal, Truncated)
        ends = self._each("to_u", np.array([self.marginal._lower, self.marginal._upper]))
        return ends[:, :1], ends[:, 1:]

    def _each(self, method: str, x: Array) -> Array:
        values = np.empty((len(self.family), len(x)))
        for k in np.unique(self.family):
            rows = self.family == k
            function = getattr(self.fits[k], method)
            values[rows] = function(x, self.location[rows, None], self.scale[rows, None])
        return values
