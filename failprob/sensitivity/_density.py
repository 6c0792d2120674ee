"""The inputs' density at each run: from their distributions, or estimated from the runs."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, ndtri

from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.sensitivity._runs import Runs


@dataclass(frozen=True, eq=False)
class Density:
    """Marginal densities joined by a normal copula, at the runs `X (n, d)`."""

    X: Array
    scores: Array
    log_marginals: Array
    normal_correlation: Array
    covariance: Array

    @classmethod
    def known(cls, X: Array, inputs: Inputs) -> "Density":
        pairs = list(zip(inputs.marginals.values(), X.T, strict=True))
        scores = np.clip(np.column_stack([marginal.to_u(x) for marginal, x in pairs]), -8, 8)
        logs = np.column_stack([marginal.logpdf(x) for marginal, x in pairs])
        # A run on the edge of a distribution's range must not get an infinite weight.
        logs = np.clip(logs + np.log(inputs.std), -20, 20)
        covariance = inputs.correlation * np.outer(inputs.std, inputs.std)
        return cls(X - inputs.mean, scores, logs, inputs.normal_correlation, covariance)

    @classmethod
    def estimated(cls, X: Array, weights: Array) -> "Density":
        X = X - weights @ X
        X = X / np.abs(X).max(axis=0)
        std = np.sqrt(weights @ X**2)
        scores = normal_scores(X, weights)
        widths = std * bandwidth(len(X))
        logs = [_log_kde(x, weights, width) for x, width in zip(X.T, widths, strict=True)]
        covariance = correlation(X, weights) * np.outer(std, std)
        return cls(X, scores, np.column_stack(logs), correlation(scores, weights), covariance)


def bandwidth(n_runs: int) -> float:
    """Return the published bandwidth in standard deviations."""
    return float(1.06 * n_runs**-0.2)


def normal_scores(X: Array, weights: Array) -> Array:
    """Return the standard normal values with the same ranks. Ties share their middle rank."""
    scores = np.empty(X.shape)
    for j, column in enumerate(X.T):
        inverse = np.unique(column, return_inverse=True)[1]
        mass = np.bincount(inverse, weights)
        scores[:, j] = ndtri(np.cumsum(mass) - mass / 2)[inverse]
    return scores


def correlation(X: Array, weights: Array) -> Array:
    """Return the weighted correlations, nudged so that a copied column leaves them invertible."""
    centred = X - weights @ X
    centred /= np.sqrt(weights @ centred**2)
    return (1 - 1e-9) * (centred.T * weights) @ centred + 1e-9 * np.eye(X.shape[1])


def departure(X: Array, inputs: Inputs, runs: Runs) -> str | None:
    """Say how the runs differ from a sample of `inputs`, if they clearly do."""
    scores, n, d = Density.known(X, inputs).scores, runs.n_effective, len(inputs)
    for name, column in zip(inputs.names, scores.T, strict=True):
        order = np.argsort(column)
        gap = np.abs(np.cumsum(runs.weights[order]) - ndtr(column[order])).max()
        # The Dvoretzky-Kiefer-Wolfowitz bound, for one false alarm in 10,000 tables.
        if gap > np.sqrt(np.log(2e4 * d) / (2 * n)):
            return f"the values of '{name}' do not follow its distribution"
    seen, stated = correlation(scores, runs.weights), inputs.normal_correlation
    gaps = np.abs(np.arctanh(np.triu(seen, 1)) - np.arctanh(np.triu(stated, 1)))
    if gaps.max() > 5 / np.sqrt(n):
        i, j = np.unravel_index(np.argmax(gaps), gaps.shape)
        return f"'{inputs.names[i]}' and '{inputs.names[j]}' do not have the stated correlation"
    return None


def _log_kde(x: Array, weights: Array, width: float) -> Array:
    """Return a Gaussian kernel estimate at the runs. Binning makes it linear in their number."""
    step = width / 16
    bins = np.rint((x - x.min()) / step).astype(np.intp)
    smooth = gaussian_filter1d(np.bincount(bins, weights), 16.0, mode="constant")
    return np.log(smooth[bins] / step)
