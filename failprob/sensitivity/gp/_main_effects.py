"""Main-effect curves E[y | one input], with a GP's 95 % bands (McFarland et al., section 3)."""

from collections.abc import Iterator

import numpy as np

from failprob._random import RandomState, as_generator
from failprob._typing import Array, Function
from failprob.inputs import Inputs
from failprob.kriging import SQUARED_EXPONENTIAL, Emulator, Posterior
from failprob.sensitivity._result import Z95, MainEffect
from failprob.sensitivity.gp._closed_form import integrals

_N_GRID = 41
_N_AVERAGED = 512

# For one input: its grid, and there the averaged correlations, trend terms and prior variance.
Averages = tuple[Array, Array, Array, float]


def main_effects(
    model: Posterior | Function, inputs: Inputs, X: Array, *, random_state: RandomState = 0
) -> dict[str, MainEffect]:
    """Return each input's curve over its range in `X`. A plain function gets no bands."""
    rng = as_generator(random_state)
    if isinstance(model, Posterior):
        curves = gp_curves(Emulator.of(model), inputs, X, rng)
        return {
            name: as_effect(x, model.y_offset + model.y_scale * mean[0], model.y_scale * std[0])
            for name, (x, mean, std) in zip(inputs.names, curves, strict=True)
        }
    points = inputs.sample(_N_AVERAGED, method="sobol", random_state=rng)
    return {
        name: MainEffect(
            grid, np.array([np.asarray(model(_fixed(points, i, x))).mean() for x in grid])
        )
        for i, (name, grid) in enumerate(zip(inputs.names, _grids(X), strict=True))
    }


def as_effect(x: Array, mean: Array, std: Array) -> MainEffect:
    return MainEffect(x, mean, mean - Z95 * std, mean + Z95 * std)


def gp_curves(
    emulator: Emulator, inputs: Inputs, X: Array, rng: np.random.Generator
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield for each input its grid, and the curve's mean and std, `(n_outputs, n_grid)`.

    An average of a GP is Gaussian too: the kriging formulas hold with averaged correlations.
    """
    gp = emulator.gp
    exact = gp.kernel == SQUARED_EXPONENTIAL
    averages = _exact(gp, inputs, X) if exact else _sampled(gp, inputs, X, rng)
    for grid, correlations, trend, prior in averages:
        mean = correlations @ emulator.weights + trend @ emulator.coefficients
        left = gp.remaining_variance(prior, correlations, trend)
        yield grid, mean.T, np.sqrt(np.outer(emulator.variance, left))


def _grids(X: Array) -> Array:
    return np.linspace(X.min(axis=0), X.max(axis=0), _N_GRID).T


def _fixed(points: Array, i: int, value: float | Array) -> Array:
    points = points.copy()
    points[:, i] = value
    return points


def _exact(gp: Posterior, inputs: Inputs, X: Array) -> Iterator[Averages]:
    columns = zip(inputs.marginals.values(), gp.X.T, gp.x_offset, gp.length_scales, strict=True)
    parts = [integrals(*column) for column in columns]
    means = np.array([part.mean() for part in parts])
    priors = np.array([part.self_correlation() for part in parts])
    centre = gp.x_offset + gp.length_scales * [part.moments()[0] for part in parts]
    for i, grid in enumerate(_grids(X)):
        own = np.exp(-0.5 * ((grid[:, None] - gp.X[:, i]) / gp.length_scales[i]) ** 2)
        trend = gp.trend(_fixed(np.tile(centre, (len(grid), 1)), i, grid))
        yield grid, own * np.delete(means, i, 0).prod(axis=0), trend, np.delete(priors, i).prod()


def _sampled(
    gp: Posterior, inputs: Inputs, X: Array, rng: np.random.Generator
) -> Iterator[Averages]:
    points = inputs.sample(_N_AVERAGED, method="sobol", random_state=rng)
    for i, grid in enumerate(_grids(X)):
        correlations = np.array([gp.correlation(_fixed(points, i, x)).mean(axis=0) for x in grid])
        trend = gp.trend(_fixed(np.tile(points.mean(axis=0), (len(grid), 1)), i, grid))
        level = _fixed(points, i, grid[0])
        yield grid, correlations, trend, gp.correlation(level, level).mean()
