"""A scikit-learn regressor or Pipeline as EGRA's surrogate."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone

from failprob._errors import FailprobWarning
from failprob._typing import Array
from failprob.inputs import Inputs, decorrelate
from failprob.pipelines._egra._acquisition import nearness
from failprob.pipelines._egra._coordinates import Coordinates
from failprob.pipelines._egra._margin_gp import MarginGP, rounded
from failprob.pipelines._surrogate import (
    dropped_inputs,
    final_features,
    final_step,
    predict_with_std,
)


class Wrapped:
    """The user's surrogate, which sees physical units.

    Ignoring the inputs that a screener drops would narrow the response and lower Pf. So their
    effect is taken from a GP of all inputs, and the user's surrogate models the rest.
    """

    def __init__(self, template: Any, inputs: Inputs) -> None:
        self._template, self._inputs = template, inputs
        self._features: Callable[[Array], Array] = inputs.to_x
        self._whole = MarginGP(Coordinates(inputs), warped=False)
        self.dropped: tuple[int, ...] = ()

    def fit(self, U: Array, y: Array) -> None:
        self._U, self._y = U, y
        self._unit = float(np.abs(y).max())
        self._fit_model(U, y)
        self.dropped = dropped_inputs(self.model, U.shape[1])
        if self.dropped:
            self._whole.fit(U, y)
            # The screener may drop more once the first effects are out of the way.
            for _ in range(U.shape[1]):
                self._fit_model(U, y - self._dropped_effect(U)[0])
                dropped = tuple(sorted({*self.dropped, *dropped_inputs(self.model, U.shape[1])}))
                if dropped == self.dropped:
                    break
                self.dropped = dropped

    def _fit_model(self, U: Array, y: Array) -> None:
        with warnings.catch_warnings():
            # Runs crowd at the limit state by design; what matters reaches the result's warnings.
            warnings.simplefilter("ignore", FailprobWarning)
            self.model = clone(self._template).fit(self._features(U), y)

    def _dropped_effect(self, U: Array) -> tuple[Array, Array]:
        Z = U @ self._inputs.cholesky.T
        Z[:, self.dropped] = 0.0
        mean, std = self._whole.predict(U)
        without = self._whole.predict(decorrelate(self._inputs, Z))[0]
        return self._whole.to_margin(mean - without), self._whole.to_margin(std)

    def predict(self, U: Array) -> tuple[Array, Array]:
        mean, std = predict_with_std(self.model, self._features(U))
        assert std is not None
        if self.dropped:
            effect, effect_std = self._dropped_effect(U)
            mean, std = mean + effect, np.hypot(std, effect_std)
        return mean / self._unit, std / self._unit

    def covariance(self, U: Array) -> Array:
        posterior = getattr(final_step(self.model), "posterior_", None)
        if posterior is None:
            return nearness(U, self._U)
        features = np.asarray(final_features(self.model, self._features(U)), dtype=float)
        matrix = posterior.covariance(features)
        if self.dropped:
            matrix += self._whole.covariance(U) * self._whole.to_margin(np.ones(1)) ** 2
        return matrix / self._unit**2

    def to_warped(self, y: Array) -> Array:
        return y / self._unit

    def to_margin(self, z: Array) -> Array:
        return z * self._unit

    def left_out(self) -> Array | None:
        residuals = getattr(final_step(self.model), "loo_residuals_", None)
        return None if residuals is None else self._y - residuals


class Plain(Wrapped):
    """A GPRegressor on a scaled response, in u or in x: the published method's surrogate."""

    def __init__(self, template: Any, inputs: Inputs, *, physical: bool) -> None:
        super().__init__(template, inputs)
        if not physical:
            self._features = np.asarray

    def fit(self, U: Array, y: Array) -> None:
        self._scale = float(y.std() or abs(y[0]) or 1.0)
        self._U, self._y, self._unit = U, rounded(y / self._scale), 1.0
        self._fit_model(U, self._y)

    def predict(self, U: Array) -> tuple[Array, Array]:
        # DIRECT asks for one point at a time, where scikit-learn's checks would cost the most.
        return self.model.posterior_.predict_with_std(self._features(U))

    def to_warped(self, y: Array) -> Array:
        return y / self._scale

    def to_margin(self, z: Array) -> Array:
        return z * self._scale

    def left_out(self) -> Array:
        return self.to_margin(self._y - self.model.loo_residuals_)
