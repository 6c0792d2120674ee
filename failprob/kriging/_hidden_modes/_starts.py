"""Guesses of which hidden mode governs each run, from which a fit can start."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans2

from failprob._typing import Array, Mask
from failprob.kriging._hidden_modes._parameters import HiddenModes, are_young
from failprob.kriging._hidden_modes._propagation import Propagation
from failprob.kriging._warped_likelihood import prior_mean

MOST_MODES = 8
# Weights and warp: nearly linear, with noise that lets a run change its mode.
_SHAPE = (-3.0, 1.0, 1.0, -1.0, -4.0, 0.0, 6.0)

Labels = NDArray[np.intp]


def from_labels(labels: Labels, sign: float, y: Array, d: int) -> HiddenModes:
    """Return a mode for each label."""
    governs = labels == np.unique(labels)[:, None]
    return HiddenModes(
        own=np.append(prior_mean(d)[:d], _SHAPE),
        sign=sign,
        young=are_young(governs.sum(axis=1), d),
        log_scales=np.full(len(governs), 0.5 * math.log(np.mean(y.clip(-3, 3) ** 2) / 4)),
        stretches=np.zeros((len(governs), d)),
        gaps=np.zeros(governs.shape),
        doubts=np.where(governs, 0.0, np.inf),
    )


def with_new_mode(modes: HiddenModes, like: int, runs: Mask) -> HiddenModes:
    """Return one more mode, which takes these runs from the others."""
    grown = modes.only([*range(len(modes)), like])
    grown.doubts[:, runs], grown.gaps[:, runs] = np.inf, 0.0
    grown.doubts[-1], grown.gaps[-1] = np.where(runs, 0.0, np.inf), 0.0
    grown.young[-1] = are_young(runs.sum(), modes.n_inputs)
    return grown


def fresh(points: Array, y: Array, slopes: Array, n_modes: int, turn: int) -> Iterator[HiddenModes]:
    """Yield the runs grouped by slope, by direction and by failure, in other ways at each turn.

    `n_modes` is the number of modes in the best fit so far.
    """
    d, more = points.shape[1], min(n_modes + 1, MOST_MODES)
    yield from_labels(_clusters(slopes, (2, more, 4)[turn % 3]), 1.0, y, d)
    yield from_labels(_clusters(slopes, (3, 2)[turn % 2]), -1.0, y, d)
    yield from_labels(_clusters(points, (4, 3, more)[turn % 3]), 1.0, y, d)
    # A mode on a large scale governs only where it fails.
    if (failed := y <= 0).any():
        labels = np.zeros(len(y), dtype=np.intp)
        labels[failed] = 1 + _clusters(points[failed], (2, 3, 1)[turn % 3])
        yield from_labels(labels, 1.0, y, d)


def changed(state: Propagation, points: Array, slopes: Array, turn: int) -> Iterator[HiddenModes]:
    """Yield a fit with a mode for some runs that it misses, with one split, and with one fewer."""
    modes, (labels, scores) = state.modes, state.governing()
    if len(modes) < MOST_MODES:
        worst = np.argsort(-np.abs(scores))[: 2 * modes.n_inputs + 2]
        sides = _clusters(points[worst], 2)
        runs = np.isin(np.arange(len(labels)), worst[sides == sides[0]])
        yield with_new_mode(modes, labels[worst[0]], runs)
        mode = int(np.argmax(np.bincount(labels, scores**2)))
        if (half := labels == mode).sum() >= 4:
            half[half] = _clusters((slopes if turn % 2 else points)[half], 2) == 1
            yield with_new_mode(modes, mode, half)
    if len(modes) > 2:
        yield modes.only(np.argsort(state.shares.sum(axis=1))[1:])


def _clusters(vectors: Array, k: int) -> Labels:
    """Group vectors by their direction."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300)
    k = min(k, len(np.unique(units.round(6), axis=0)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # An empty cluster is one mode fewer.
        return kmeans2(units, k, minit="++", seed=np.random.default_rng(len(units)))[1]
