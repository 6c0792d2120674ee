"""An input that is known from test data."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from failprob._errors import InputError, suggest
from failprob._stored import State
from failprob._typing import Array
from failprob.inputs._by_name import FAMILIES
from failprob.inputs._discrete import Intermittent
from failprob.inputs._family_fit import FamilyFit
from failprob.inputs._laws import LAWS
from failprob.inputs._marginal import Marginal, Truncated
from failprob.inputs._quantile_table import QuantileTable
from failprob.inputs._slips import distribution_hint

MIN_VALUES, MAX_VALUES = 3, 5000
# What `auto` weighs. For values that are not all positive, the two in logs give way to the
# Gumbel for smallest values, which is skewed as the Weibull is.
_POSITIVE = ("normal", "lognormal", "weibull", "gumbel")
_ANY_SIGN = ("normal", "gumbel", "gumbel_min")
# A family with less weight has been ruled out by the data.
_LEAST_WEIGHT = 1e-3


class BadValueError(InputError):
    """A fault in the value at `index`, which a reader of tables turns into a row."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(f"value {index + 1}: {cause}")
        self.index, self.cause = index, cause


class Fitted(Marginal):
    """The distribution of the next value, given test data: the predictive distribution.

    It is wider than the best fit, since it includes the uncertainty of the parameters. For normal
    data it is Student's t with n - 1 degrees of freedom and scale s sqrt(1 + 1/n). With such an
    input, a `ReliabilityResult` also has `pf_best_fit`, `pf_data_range` and `fits`.

    Parameters
    ----------
    data : array_like of shape (n,)
        From 3 to 5,000 independent values.
    dist : str or list of str, default="auto"
        "normal", "lognormal", "weibull", "gumbel", "gumbel_min", "frechet", "gamma" or
        "exponential". A list is weighed by the data (Akaike weights); "auto" is the first four.
    censored : array_like of shape (n,), optional
        True or 1 where the true value is above the one given (a run-out), -1 where it is below.

    Attributes
    ----------
    best_fit : distribution
        The family with the most weight, at its best parameters.
    weights : dict
        The weight of each family.
    mean, std : float
        Those of `best_fit`. The predictive distribution's own can be infinite.
    data, censored : ndarray of shape (n,)

    Examples
    --------
    >>> strength = Fitted([512, 498, 530, 505, 521, 489, 515], dist="normal")
    >>> round(float(strength.to_x(-3))), round(float(strength.best_fit.to_x(-3)))
    (437, 468)
    """

    def __init__(
        self,
        data: ArrayLike,
        dist: str | Sequence[str] = "auto",
        *,
        censored: ArrayLike | None = None,
    ) -> None:
        self.data, self.censored = _checked(data, censored)
        self.dist = dist if isinstance(dist, str) else family_names(dist)
        names = family_names(dist) or usual_families(self.data)
        for name in names:
            if LAWS[name].in_logs and self.data.min() <= 0:
                index = int(np.argmax(self.data <= 0))
                raise BadValueError(
                    index,
                    f"{self.data[index]:g} is outside the range of {name}, whose values are above "
                    "0. Correct it, or choose normal, gumbel, gumbel_min or auto.",
                )
        fits = [FamilyFit(name, self.data, self.censored) for name in names]
        weights = akaike_weights(fits)
        self.fits = {f.name: f for f in fits if weights[f.name] >= _LEAST_WEIGHT}
        self.weights = akaike_weights(list(self.fits.values()))
        best = self.fits[self.family]
        self.best_fit = best.member(best.location, best.scale)
        self.mean, self.std = self.best_fit.mean, self.best_fit.std

    @property
    def family(self) -> str:
        """The name of the family with the most weight."""
        return next(iter(self.weights))

    @cached_property
    def _table(self) -> QuantileTable:
        tables = [self.fits[name].predictive for name in self.weights]
        weights = np.array(list(self.weights.values()))
        return tables[0] if len(tables) == 1 else QuantileTable.mixed(tables, weights)

    @cached_property
    def rivals(self) -> dict[str, FamilyFit]:
        """The fits of the families in use, and for a single named one also of the usual ones."""
        names = usual_families(self.data) if len(family_names(self.dist)) == 1 else ()
        others = (name for name in names if name not in self.fits)
        return self.fits | {name: FamilyFit(name, self.data, self.censored) for name in others}

    def to_u(self, x: ArrayLike) -> Array:
        return self._table.to_u(x)

    def to_x(self, u: ArrayLike) -> Array:
        return self._table.to_x(u)

    def logpdf(self, x: ArrayLike) -> Array:
        return self._table.logpdf(x)

    def _state(self) -> State:
        return {"data": self.data, "dist": self.dist, "censored": self.censored}

    def _restore(self, state: State, version: int) -> None:
        Fitted.__init__(self, **state)

    def __repr__(self) -> str:
        return f"Fitted(<{len(self.data)} values>, dist={self.dist!r})"


def fitted_in(marginal: Marginal) -> Fitted | None:
    """Return the marginal, or the one within it, if that is fitted to data."""
    if isinstance(marginal, Intermittent):
        return fitted_in(marginal.distribution)
    if isinstance(marginal, Truncated):
        return fitted_in(marginal._base)
    return marginal if isinstance(marginal, Fitted) else None


def cut_like(marginal: Marginal, other: Marginal) -> Marginal:
    """Return `other`, truncated and sometimes absent as `marginal` is."""
    if isinstance(marginal, Intermittent):
        return Intermittent(cut_like(marginal.distribution, other), marginal.probability)
    if not isinstance(marginal, Truncated):
        return other
    return Truncated(cut_like(marginal._base, other), lower=marginal._lower, upper=marginal._upper)


def best_fit_of(marginal: Marginal) -> Marginal:
    """Return a marginal without the uncertainty of its parameters."""
    fitted = fitted_in(marginal)
    return marginal if fitted is None else cut_like(marginal, fitted.best_fit)


def akaike_weights(fits: Sequence[FamilyFit]) -> dict[str, float]:
    """Return each family's weight, the largest first."""
    ranked = sorted(fits, key=lambda fit: fit.aic)
    odds = np.exp([(ranked[0].aic - fit.aic) / 2 for fit in ranked])
    return {fit.name: float(share) for fit, share in zip(ranked, odds / odds.sum(), strict=True)}


def usual_families(values: Array) -> tuple[str, ...]:
    return _POSITIVE if values.min() > 0 else _ANY_SIGN


def family_names(dist: Any) -> tuple[str, ...]:
    """Return the families that `dist` names: none for "auto"."""
    given = dist if isinstance(dist, list | tuple) and dist else [dist]
    names = tuple(dict.fromkeys(str(name).strip().lower() for name in given))
    if names == ("auto",):
        return ()
    for name in names:
        if name in LAWS:
            continue
        if name in FAMILIES or name == "auto" or name.startswith("scipy."):
            raise InputError(f"{name} cannot be fitted to data. {suggest('', LAWS)}")
        hint = distribution_hint(name) or suggest(name, ["auto", *LAWS])
        raise InputError(f"unknown distribution '{name:.60}'. {hint}")
    return names


def _checked(data: Any, censored: Any) -> tuple[Array, Array]:
    try:
        values = np.array(data, dtype=float)
        sides = np.zeros(values.shape) if censored is None else np.array(censored, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("data and censored must be lists of numbers.") from None
    if values.ndim != 1:
        raise InputError("data must be one list of numbers.")
    if sides.shape != values.shape or not np.isin(sides, (-1, 0, 1)).all():
        raise InputError(
            f"censored must hold one mark for each of the {len(values)} values: 0 for an exact "
            "one, 1 if the true value is above it, -1 if below."
        )
    for index in np.flatnonzero(~(np.abs(values) < 1e90)):
        raise BadValueError(int(index), f"{values[index]:g} is not a number that can be fitted.")
    if len(values) > MAX_VALUES:
        raise InputError(
            f"{len(values):,} values are more than the limit of {MAX_VALUES:,}. With so many the "
            "parameters are well known: give them as numbers."
        )
    exact = values[sides == 0]
    if len(exact) < MIN_VALUES:
        which = " that are not censored" if sides.any() else ""
        raise InputError(
            f"too few values: a fit needs at least {MIN_VALUES}{which}, and got {len(exact)}."
        )
    if np.ptp(exact) <= max(1e-9 * np.abs(exact).max(), 1e-90):
        raise InputError(
            f"all {len(exact)} values are {exact[0]:g}, so they show no scatter to fit. Record "
            "more digits, or make it a constant."
        )
    return values, sides.astype(int)
