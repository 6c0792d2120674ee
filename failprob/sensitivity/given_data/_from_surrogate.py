"""Indices of a table by conditional sampling on a GP, for where kernel weights do not hold."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.kriging import (
    KERNELS,
    Emulator,
    Posterior,
    fit_posterior,
    output_batches,
    principal_components,
    representative,
)
from failprob.sensitivity._arguments import Subset
from failprob.sensitivity._conditional_sampling import (
    N_REPLICATES,
    Predict,
    replicate,
    sampled_bands,
    with_surrogate_error,
)
from failprob.sensitivity._result import Band
from failprob.sensitivity.given_data._dependence import Dependence
from failprob.sensitivity.given_data._input_sample import LogScale, WeightedRuns

# Rows that the GP is conditioned on, and that the first and second search for its parameters use.
MAX_TRAINING = 2000
_FIRST_SEARCH, _SECOND_SEARCH = 400, 1200
_MAX_CHECKED = 10_000
_ACCURATE = 3e-4


class SampledIndices(NamedTuple):
    first: Band
    total: Band
    unexplained: Array
    name: str
    independent: bool


def indices_from_surrogate(
    X: Array,
    Y: Array,
    runs: WeightedRuns,
    inputs: Inputs | None,
    subsets: Sequence[Subset],
    rng: np.random.Generator,
) -> SampledIndices:
    """Return shares of the variance of the standardised `Y`, over `inputs` or the table's own."""
    rows = rng.permutation(len(X))[:_MAX_CHECKED]
    targets = None if inputs is None else inputs.sample(512, method="sobol", random_state=rng)
    predict, left_out, expected = _fit(X[rows], Y[rows], runs.weights[rows], targets)
    if inputs is None:
        dependence = Dependence.of(X, runs)
        first, total = _bootstrap(predict, dependence, subsets, rng)
        source, independent = dependence.describe(), dependence.independent
    else:
        first, total = sampled_bands(predict, inputs, subsets, rng)
        source, independent = "the given distributions", inputs.independent
    unexplained = np.minimum(np.maximum(left_out, expected), 1.0)
    n_runs = min(len(rows), MAX_TRAINING)
    # The GP's indices are shares of its own variance, which lacks what it cannot predict.
    explained = 1 - np.minimum(left_out, 1.0)
    first, total = (
        with_surrogate_error(Band(*(part * explained for part in band)), unexplained, n_runs)
        for band in (first, total)
    )
    name = f"conditional sampling on a GP surrogate ({source})"
    return SampledIndices(first, total, unexplained, name, independent)


def _bootstrap(
    predict: Predict, dependence: Dependence, subsets: Sequence[Subset], rng: np.random.Generator
) -> tuple[Band, Band]:
    # Borrowed values lose the evenness of Sobol points.
    n_points = 4096 if dependence.non_normal else 2048
    copulas = (dependence.resampled(rng) for _ in range(N_REPLICATES))
    found = np.array([replicate(predict, copula, subsets, rng, n_points) for copula in copulas])
    mean = found.mean(axis=0)
    width = stats.t.ppf(0.975, N_REPLICATES - 1) * found.std(axis=0, ddof=1)
    return Band.around(mean[0], width[0]), Band.around(mean[1], width[1])


def _fit(X: Array, Y: Array, weights: Array, targets: Array | None) -> tuple[Predict, Array, Array]:
    """Return a surrogate, and its squared errors: on runs left out, and expected at `targets`."""
    scale = _better_scale(X, Y)
    X, targets = scale(X), None if targets is None else scale(targets)
    parts, left_out, expected = [], [], []
    for batch in output_batches(Y.shape[1]):
        scores, loadings = principal_components(Y[:, batch])
        gp = _search(X, representative(Y[:, batch]))
        # Every prediction costs in proportion to the training runs, so take no more than needed.
        for n in sorted({len(gp.X), min(len(X), MAX_TRAINING)}):
            emulator = Emulator.sharing(gp, X[:n], scores[:n])
            residuals = np.vstack([emulator.loo_residuals, scores[n:] - emulator.predict(X[n:])])
            error = weights @ (residuals @ loadings) ** 2 / weights.sum()
            if error.max() < _ACCURATE:
                break
        left_out.append(error)
        errors = np.zeros(len(loadings)) if targets is None else emulator.squared_error(targets)
        expected.append(errors @ loadings**2)
        # Components of pure noise would cost time in every prediction and add nothing.
        useful = np.mean(residuals**2, axis=0) < 0.98 * np.mean(scores**2, axis=0)
        parts.append((emulator.only(useful), loadings[useful]))

    def predict(points: Array) -> Array:
        points = scale(points)
        return np.hstack([emulator.predict(points) @ loadings for emulator, loadings in parts])

    return predict, np.concatenate(left_out), np.concatenate(expected)


def _better_scale(X: Array, Y: Array) -> Callable[[Array], Array]:
    """Return the log scale for inputs that span decades, unless a GP fits worse on it."""
    scale = LogScale.of(X)
    if not scale.columns.any():
        return scale
    points, y = X[:_FIRST_SEARCH], representative(Y)[:_FIRST_SEARCH]
    plain, logged = (_error(_search(each, y)) for each in (points, scale(points)))
    return scale if logged < plain else np.asarray


def _error(gp: Posterior) -> float:
    return float(np.mean(gp.loo_residuals**2))


def _search(X: Array, y: Array) -> Posterior:
    """Choose the GP's parameters, spending more only while its error is large."""

    def fit(n: int, kernel: str) -> Posterior:
        return fit_posterior(X[:n], y[:n], trend="linear", kernel=kernel, noise="fit")

    smooth, *rougher = KERNELS
    best = fit(_FIRST_SEARCH, smooth)
    if _error(best) > 1e-3 * y.var():
        best = min([best, *(fit(_FIRST_SEARCH, kernel) for kernel in rougher)], key=_error)
    # A rare response may not vary at all in the first rows.
    if len(X) > _FIRST_SEARCH and (_error(best) > 0.03 * y.var() or np.ptp(best.y) == 0):
        best = fit(_SECOND_SEARCH, best.kernel)
    return best
