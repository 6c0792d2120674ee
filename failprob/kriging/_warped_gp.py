"""A GP of a warped response, whose trend, roughness, noise and warp the runs decide."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from failprob._typing import Array
from failprob.kriging._blocks import for_blocks
from failprob.kriging._censored import plateau_sides
from failprob.kriging._conditioned import Conditioned
from failprob.kriging._hidden_modes import HiddenMode, HiddenModes, LeastOfModes, ModeSearch
from failprob.kriging._warped_likelihood import Hyperparameters, Views
from failprob.kriging._warped_search import Search

# A plateau at zero is failure, so it is predicted this far below.
_UNDER_ZERO = 1e-3
# A surface that misses a plateau by so many std does not run into it: there is a cliff between
# them, as where a model returns -999 for a collapse.
_CLIFF = 10.0
# Added to the last stored hyperparameter where tied runs are values, and not a plateau.
_NO_PLATEAU = 8


def rounded(scaled: Array) -> Array:
    """Drop the last digits, so that a run is the same, bit for bit, whatever the margin's units."""
    return np.clip(scaled, -1e30, 1e30).astype(np.float32).astype(float)


def _marked(packed: Array | None, mark: int) -> Array | None:
    return None if packed is None else np.append(packed[:-1], packed[-1] + mark)


class WarpedGP:
    """Predictions are in warped units, which have the sign of the response.

    `coordinates` gives both views of a point, or the same array twice if there is only one.
    `hyperparameters` holds those of `SumKernel`, the warp and any ridge, then the view of the
    distances; or else those of hidden modes. If `structured`, it looks for a ridge or a jump, and
    runs that tie at the largest or the least value are a plateau. If `kinked`, `fit` also looks for
    `hidden_modes`.
    """

    def __init__(
        self,
        coordinates: Callable[[Array], Views],
        *,
        warped: bool = True,
        structured: bool = True,
        kinked: bool = False,
    ) -> None:
        self._coordinates = coordinates
        self._search, self._plateau_search = (Search(warped, structured) for _ in range(2))
        self._mode_search = ModeSearch(self._search) if kinked else None
        self._structured, self._n_runs = structured, 0
        self._surface: Conditioned | LeastOfModes
        self._given: dict[str, Any] = {}
        self.hyperparameters: Array | None = None
        self.has_jump = False
        self.hidden_modes: list[HiddenMode] = []

    @property
    def has_hidden_modes(self) -> bool:
        return bool(self.hidden_modes)

    def fit(self, U: Array, y: Array, hyperparameters: Array | None = None) -> None:
        """Fit to values that are not all zero. Given `hyperparameters` are held fixed."""
        self._given = {"U": U, "y": y, "sides": None}
        seek = self._mode_search is not None and hyperparameters is None
        misses = self._misses(U[self._n_runs :], y[self._n_runs :]) if seek else None
        y = self._scaled(y)
        sides = plateau_sides(y) if self._structured else np.zeros(len(y))
        cliff = hyperparameters is not None and hyperparameters[-1] >= _NO_PLATEAU
        if sides.any() and not cliff:
            self._condition(U, y, sides, hyperparameters)
            cliff = not self._reaches_plateau(U, y, sides) and hyperparameters is None
        if cliff or not sides.any():
            sides = np.zeros(len(y))
            self._condition(U, y, sides, _marked(hyperparameters, -_NO_PLATEAU * cliff), misses)
            self.hyperparameters = _marked(self.hyperparameters, _NO_PLATEAU * cliff)
        z = self._surface.warp.apply(y) / self._surface.spread
        self._floor = min(z[sides < 0].max(initial=-math.inf), -_UNDER_ZERO)
        self._ceiling = z[sides > 0].min(initial=math.inf)
        self._ceiling = max(self._ceiling, _UNDER_ZERO)

    def fit_smooth(
        self, U: Array, y: Array, sides: Array, hyperparameters: Array | None = None
    ) -> None:
        """Fit a surface that is above `y` where `sides` is 1, and below it where that is -1.

        Predictions are of this surface, and are not cut off at any plateau.
        """
        self._given = {"U": U, "y": y, "sides": sides}
        self._condition(U, self._scaled(y), sides, hyperparameters)
        self._floor, self._ceiling = -math.inf, math.inf

    def as_data(self) -> dict[str, Any]:
        """Return the fit as plain data. Logged models hold it, so these keys do not change."""
        chosen = {"hyperparameters": self.hyperparameters, "structured": self._structured}
        return self._given | chosen

    def restore(self, data: dict[str, Any]) -> None:
        """Repeat the fit that `as_data` gave, which takes no search."""
        self._structured = data["structured"]
        if data["sides"] is None:
            self.fit(data["U"], data["y"], data["hyperparameters"])
        else:
            self.fit_smooth(data["U"], data["y"], data["sides"], data["hyperparameters"])

    def _scaled(self, y: Array) -> Array:
        self._unit = float(np.quantile(np.abs(y[y != 0]), 0.75, method="lower"))
        return rounded(y / self._unit)

    def _reaches_plateau(self, U: Array, y: Array, sides: Array) -> bool:
        """Tell whether the surface can meet the plateau, or else at least have its sign there."""
        assert isinstance(self._surface, Conditioned)
        assert self.hyperparameters is not None
        if self._surface.clash > _CLIFF:
            views, signs = self._coordinates(U), np.where(sides * y > 0, 0.0, y)
            chosen = Hyperparameters.unpack(self.hyperparameters, views[0].shape[1])
            self._surface = Conditioned(views, signs, sides, chosen, y)
        return self._surface.clash <= _CLIFF

    def _misses(self, U: Array, y: Array) -> Array:
        """Return how many std each new run is above what the fit so far predicts."""
        if not self._n_runs or not len(y):
            return np.empty(0)
        mean, std = self.predict(U)
        return (self.to_warped(y) - mean) / np.maximum(std, 1e-12)

    def _condition(
        self, U: Array, y: Array, sides: Array, packed: Array | None, misses: Array | None = None
    ) -> None:
        """Hidden modes are sought if there are `misses`."""
        views, self._n_runs = self._coordinates(U), len(y)
        search, d = self._plateau_search if sides.any() else self._search, views[0].shape[1]
        chosen: Hyperparameters | HiddenModes
        if packed is None:
            chosen = search.best(views, y, sides == 0)
            if self._mode_search and misses is not None:
                chosen = self._mode_search.best(views, y, misses) or chosen
        elif HiddenModes.are_in(packed):
            chosen = HiddenModes.unpack(packed, d)
        else:
            chosen = search.last = Hyperparameters.unpack(packed, d)
        self.hyperparameters, self.has_jump, self.hidden_modes = chosen.pack(), False, []
        if isinstance(chosen, HiddenModes):
            self._surface = LeastOfModes(views, y, chosen)
            self.hidden_modes = [HiddenMode(own, self._coordinates) for own in self._surface.modes]
        else:
            self._surface = Conditioned(views, y, sides, chosen, y)
            self.has_jump = chosen.jump is not None

    def _in_blocks(self, U: Array, work: Callable[[slice], None]) -> None:
        # Many arrays of this width are alive at once, so blocks are smaller than for one kernel.
        for_blocks(len(U), 16 * self._n_runs, work, min_rows=256)

    def mean(self, U: Array) -> Array:
        """Return the mean alone, in warped units."""
        mean = np.empty(len(U))

        def work(rows: slice) -> None:
            mean[rows] = self._surface.mean(self._coordinates(U[rows]))

        self._in_blocks(U, work)
        return np.clip(mean, self._floor, self._ceiling)

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the mean and std, in warped units. The std includes the noise."""
        return self._predict(U, for_sign=False)

    def predict_sign(self, U: Array) -> tuple[Array, Array]:
        """Return the same, with a std that is right about the sign at a jump or a kink."""
        return self._predict(U, for_sign=True)

    def _predict(self, U: Array, *, for_sign: bool) -> tuple[Array, Array]:
        smooth, variance = np.empty(len(U)), np.empty(len(U))

        def work(rows: slice) -> None:
            smooth[rows], variance[rows] = self._surface.moments(
                self._coordinates(U[rows]), for_sign=for_sign
            )

        self._in_blocks(U, work)
        mean = np.clip(smooth, self._floor, self._ceiling)
        # On a plateau, the std shrinks with the mean, which keeps the chance of the other sign.
        kept = np.divide(mean, smooth, out=np.ones(len(U)), where=mean * smooth > mean**2)
        return mean, kept * np.sqrt(variance)

    def noise(self, U: Array) -> Array:
        """Return the std of the noise, in warped units."""
        return np.full(len(U), self._surface.noise)

    def covariance(self, U: Array) -> Array:
        """Return the posterior covariance, in warped units."""
        return self._surface.covariance(self._coordinates(U))

    def to_warped(self, y: Array) -> Array:
        """Return margins in the units of `predict`."""
        return self._surface.warp.apply(y / self._unit) / self._surface.spread

    def to_margin(self, z: Array) -> Array:
        """Return values of `predict` in the units of the margin."""
        return self._surface.warp.invert(z * self._surface.spread) * self._unit

    def left_out(self) -> Array:
        """Return each training margin as the other runs predict it."""
        return self.to_margin(np.clip(self._surface.left_out, self._floor, self._ceiling))
