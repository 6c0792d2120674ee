"""The presets, each a choice of parts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from failprob._checks import one_of
from failprob.estimators import GPRegressor
from failprob.inputs import Coordinates
from failprob.kriging import WarpedGP
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._bounds import Bounds
from failprob.pipelines._active_learning._discrete import LevelProbes
from failprob.pipelines._active_learning._expected_feasibility import (
    LargestInBounds,
    expected_feasibility,
)
from failprob.pipelines._active_learning._exploration import Probes
from failprob.pipelines._active_learning._initial_design import quadratic_design, reaching_design
from failprob.pipelines._active_learning._learning_functions import (
    BestOfSample,
    Pointwise,
    checked,
    u_function,
)
from failprob.pipelines._active_learning._loop import Parts, stream
from failprob.pipelines._active_learning._plateau import OffPlateau
from failprob.pipelines._active_learning._stopping_rules import (
    SmallError,
    SmallFeasibility,
)
from failprob.pipelines._active_learning._surrogates import (
    ModeSurrogates,
    ScaledGP,
    StdTest,
    UserSurrogate,
)

_LEARNING_FUNCTIONS = {
    "variance_reduction": None,
    "expected_feasibility": expected_feasibility,
    "u": u_function,
}


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the user has chosen. None leaves the choice to the preset."""

    bounds: Bounds
    seed: int
    n_initial: int | None
    surrogate: Any
    learning_function: Any
    tolerance: float | None
    axes: tuple[int, ...] = ()  # those along which a surrogate can be wrong, if not all
    kinked: bool = True  # whether the default surrogate looks for hidden modes

    def default_surrogate(self) -> Callable[[], WarpedGP]:
        return partial(WarpedGP, Coordinates(self.bounds.inputs), kinked=self.kinked)

    def pointwise(self, default: str) -> Pointwise | None:
        """Return the learning function of the mean and std, or None for variance reduction."""
        chosen = default if self.learning_function is None else self.learning_function
        if callable(chosen):
            return checked(chosen)
        name = one_of("learning_function", "u" if chosen == "U" else chosen, _LEARNING_FUNCTIONS)
        return _LEARNING_FUNCTIONS[name]

    def surrogate_or(self, default: Callable[[], Any]) -> Callable[[], Any]:
        own = self.surrogate
        return default if own is None else partial(UserSurrogate, own, self.bounds.inputs)


def default_parts(user: Choices) -> Parts:
    """Run where that removes the most misclassified probability, and probe far from every run."""
    inputs, tolerance = user.bounds.inputs, user.tolerance or tuning.TOLERANCE
    probes = Probes(inputs, tolerance, stream(user.seed, "probes"), user.axes)
    return Parts(
        initial_design=reaching_design(user.bounds, user.n_initial, stream(user.seed, "design")),
        surrogates=ModeSurrogates(user.surrogate_or(user.default_surrogate()), StdTest()),
        learning_function=OffPlateau(BestOfSample(user.pointwise("variance_reduction"))),
        exploration=LevelProbes(inputs, probes) if inputs.levels else probes,
        stopping_rule=SmallError(tolerance),
    )


def published_parts(user: Choices) -> Parts:
    """The method of Bichon et al. (2008) as NESSUS sets it (McFarland et al., section 4.3)."""
    bounds, function = user.bounds, user.pointwise("expected_feasibility")
    feasibility = LargestInBounds(expected_feasibility, least=user.tolerance or 1e-5)
    other = BestOfSample() if function is None else LargestInBounds(function)
    return Parts(
        initial_design=quadratic_design(bounds, user.n_initial, stream(user.seed, "design")),
        surrogates=ModeSurrogates(
            user.surrogate_or(partial(ScaledGP, GPRegressor(), bounds)), None
        ),
        learning_function=feasibility if function is expected_feasibility else other,
        exploration=None,
        stopping_rule=SmallFeasibility(feasibility),
    )


@dataclass(frozen=True)
class Preset:
    parts: Callable[[Choices], Parts]
    half_width: float  # of the bounds, in u
    budget: Callable[[int, int], int]  # from the number of inputs and the first design's size
    sampling: str | None  # of the final surrogate; None for the loop's own importance density


PRESETS = {
    "default": Preset(default_parts, 8.0, lambda d, n_design: 150 + 5 * max(0, d - 10), None),
    "published": Preset(published_parts, 5.0, lambda d, n_design: n_design + 300, "importance"),
}
