"""What the loop needs of a surrogate, scikit-learn regressors in that form, and a test of the std.

The default surrogate is `kriging.WarpedGP`, which has that form as it is.
"""

import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, Protocol

import numpy as np
from sklearn.base import clone

from failprob._errors import FailprobWarning
from failprob._typing import Array, Mask
from failprob.inputs import Inputs
from failprob.kriging import rounded
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._bounds import Bounds
from failprob.pipelines._active_learning._goal import LimitStateGoal
from failprob.pipelines._coherence import calibration
from failprob.pipelines._dropped_inputs import DroppedEffect
from failprob.pipelines._posterior import ModePosterior, SystemPosterior, nearness
from failprob.pipelines._surrogate import (
    dropped_inputs,
    final_features,
    final_step,
    predict_with_std,
)


class Surrogate(ModePosterior, Protocol):
    """One failure mode's margin, learnt from runs."""

    def fit(self, U: Array, y: Array) -> None: ...
    def to_warped(self, y: Array) -> Array: ...
    def to_margin(self, z: Array) -> Array: ...
    def left_out(self) -> Array | None: ...


class UserSurrogate:
    """The user's regressor or Pipeline, which sees physical units.

    If it drops inputs, their effect is taken out of the runs, and it models the rest.
    """

    def __init__(self, template: Any, inputs: Inputs) -> None:
        self._template = template
        self._features: Callable[[Array], Array] = inputs.to_x
        self._effect = DroppedEffect(inputs)

    def fit(self, U: Array, y: Array) -> None:
        self._U, self._y, self._unit = U, y, float(np.abs(y).max())
        effect, d = self._effect, U.shape[1]
        effect.dropped = self._fit_model(y)
        if effect.dropped:
            effect.fit(U, y)
        # The screener may drop more once the first effects are out of the way.
        for _ in range(d if effect.dropped else 0):
            dropped = {*effect.dropped, *self._fit_model(y - effect(U))}
            if len(dropped) == len(effect.dropped):
                break
            effect.dropped = tuple(sorted(dropped))

    def _fit_model(self, y: Array) -> tuple[int, ...]:
        """Return the inputs that the fit drops."""
        with warnings.catch_warnings():
            # Runs crowd at the limit state by design; what matters reaches the result's warnings.
            warnings.simplefilter("ignore", FailprobWarning)
            self._model = clone(self._template).fit(self._features(self._U), y)
        return dropped_inputs(self._model, self._U.shape[1])

    def predict(self, U: Array) -> tuple[Array, Array]:
        mean, std = predict_with_std(self._model, self._features(U))
        assert std is not None
        if self._effect.dropped:
            mean, std = mean + self._effect(U), np.hypot(std, self._effect.std(U))
        return mean / self._unit, std / self._unit

    def covariance(self, U: Array) -> Array:
        posterior = getattr(final_step(self._model), "posterior_", None)
        if posterior is None:
            return nearness(U, self._U)
        features = np.asarray(final_features(self._model, self._features(U)), dtype=float)
        matrix = posterior.covariance(features)
        if self._effect.dropped:
            matrix += self._effect.covariance(U)
        return matrix / self._unit**2

    def to_warped(self, y: Array) -> Array:
        return y / self._unit

    def to_margin(self, z: Array) -> Array:
        return z * self._unit

    def left_out(self) -> Array | None:
        residuals = getattr(final_step(self._model), "loo_residuals_", None)
        return None if residuals is None else self._y - residuals


class ScaledGP(UserSurrogate):
    """The published method's GPRegressor: of a scaled response, in the space of the bounds."""

    def __init__(self, template: Any, bounds: Bounds) -> None:
        super().__init__(template, bounds.inputs)
        self._features, self._physical = bounds.coordinates, bounds.physical

    def fit(self, U: Array, y: Array) -> None:
        self._U, self._unit = U, float(y.std() or abs(y[0]) or 1.0)
        self._y = rounded(y / self._unit)
        self._fit_model(self._y)

    def predict(self, U: Array) -> tuple[Array, Array]:
        # DIRECT asks for one point at a time, where scikit-learn's checks would cost the most.
        return self._model.posterior_.predict_with_std(self._features(U))

    def covariance(self, U: Array) -> Array:
        return self._model.posterior_.covariance(self._features(U))

    def left_out(self) -> Array:
        return self.to_margin(self._y - self._model.loo_residuals_)

    def as_data(self) -> dict[str, Any]:
        own = {"model": self._model, "physical": self._physical, "unit": self._unit}
        return {"kind": "regressor", **own}


class StdTest:
    """Each new run tests the std that was predicted for it.

    A GP that has been too sure of itself, as it is when young or at a kink, has its std widened by
    the factor by which it has lately missed.
    """

    _squared_scores: Array

    @property
    def inflation(self) -> Array:
        return np.sqrt(np.maximum(self._squared_scores, 1.0))

    def start(self, n_records: int) -> None:
        self._squared_scores = np.full(n_records, tuning.FIRST_SQUARED_SCORE)

    def copy(self) -> "StdTest":
        return deepcopy(self)

    def record(self, index: int, scores: Array) -> bool:
        """Take in misses, counted in std, and return whether one is a surprise."""
        for z in np.minimum(scores, tuning.SURPRISE):
            self._squared_scores[index] += tuning.RENEWAL * (z**2 - self._squared_scores[index])
        return bool(np.any(scores >= tuning.SURPRISE))

    def test(self, surrogates: Sequence[Surrogate], U: Array, Y: Array, probed: Mask) -> bool:
        """Record how the surrogates predict new runs, and return whether one is a surprise."""
        if not surrogates:
            self.start(Y.shape[1])
        last = slice(-tuning.TESTS_A_BATCH, None)
        U, Y, probed = U[last], Y[last], probed[last]
        surprised = False
        for mode, surrogate in enumerate(surrogates):
            if not _has_one_warp(surrogate):
                continue
            (mean, std), y = surrogate.predict(U), Y[:, mode]
            # Only the sign matters for a probe, which lies far from the limit state, and for a
            # zero or an infinity, which is learnt as some other value.
            sign_only = probed | (y == 0) | np.isinf(y)
            tests = ~np.isnan(y) & (~sign_only | ((y <= 0) != (mean <= 0)))
            misses = np.abs(surrogate.to_warped(y[tests]) - mean[tests])
            surprised |= self.record(mode, misses / np.maximum(std[tests], 1e-12))
        return surprised


def _has_one_warp(surrogate: Any) -> bool:
    """Any other surrogate is made of several, and tests their stds itself."""
    return hasattr(surrogate, "to_warped")


class ModeSurrogates:
    """A surrogate from `make` for the margin of each failure mode."""

    def __init__(self, make: Callable[[], Surrogate], std_test: StdTest | None) -> None:
        self._make, self._test = make, std_test
        self.fitted: list[Any] = []
        self._shifts: Array | float = 0.0

    def refit(
        self, goal: LimitStateGoal, U: Array, Y: Array, probed: Mask, rng: np.random.Generator
    ) -> bool:
        runs, test = goal.runs, self._test
        Y = runs.Y[-len(U) :]
        surprised = bool(test and test.test(self.fitted, U, Y - self._shifts, probed))
        self._shifts = np.array([runs.shift(mode) for mode in range(Y.shape[1])])
        self.fitted = self.fitted or [self._make() for _ in range(Y.shape[1])]
        surprised |= self._fit_modes(goal, probed, rng)
        tested = [test is not None and _has_one_warp(surrogate) for surrogate in self.fitted]
        inflation = np.where(tested, test.inflation if test else 1.0, 1.0)
        # Runs on a plateau make an analysis long, and add little to what it knows.
        heights = runs.heights
        n_flat = int(np.sum(heights == heights.max())) - 1
        factor = calibration(int(runs.training.sum()) - n_flat, runs.U.shape[1])
        goal.update(SystemPosterior(self.fitted, inflation, runs.sets, factor), rng)
        return surprised

    def _fit_modes(self, goal: LimitStateGoal, probed: Mask, rng: np.random.Generator) -> bool:
        surprises = [self._fit_mode(mode, goal, probed, rng) for mode in range(len(self.fitted))]
        return any(surprises)

    def _fit_mode(
        self, mode: int, goal: LimitStateGoal, probed: Mask, rng: np.random.Generator
    ) -> bool:
        """Fit one mode, and return whether a test of its own found a surprise."""
        self.fitted[mode].fit(goal.runs.U[goal.runs.training], goal.runs.targets(mode))
        return False
