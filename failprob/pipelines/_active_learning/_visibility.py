"""How much a run shows of a hidden mode, and where it would show more.

A mode on a large scale governs only where it fails. Half the runs at its limit state return the
value of some other mode, and say little of it.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr

from failprob._typing import Array
from failprob.kriging import HiddenMode, slopes_at
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._goal import LimitStateGoal
from failprob.pipelines._active_learning._runs import is_near
from failprob.pipelines._active_learning._vectors import lengths


def visibility(modes: Sequence[HiddenMode], U: Array) -> tuple[NDArray[np.intp], Array]:
    """Return the mode that decides the sign at each point, and the share of each that a run shows.

    That share, of shape (n_modes, n), is the Fisher information of a censored normal value.
    """
    mean, std = np.stack([mode.predict(U) for mode in modes], axis=1)
    lead = (mean[None] - mean[:, None]) / np.hypot(std[None], std[:, None])
    lead[np.diag_indices(len(modes))] = np.inf
    a = lead.min(axis=1).clip(-8.0, 8.0)
    density = np.exp(-0.5 * a**2) / math.sqrt(2 * math.pi)
    seen = ndtr(a) - a * density + density**2 * np.exp(-log_ndtr(-a))
    return (mean / std).argmin(axis=0), seen.clip(0.0, 1.0)


def deeper(modes: Sequence[HiddenMode], U: Array, rng: np.random.Generator) -> Array:
    """Return each point moved by a random step to where its deciding mode governs more surely."""
    deciding, slopes = visibility(modes, U)[0], np.empty_like(U)
    for mode in np.unique(deciding):
        slopes[deciding == mode] = slopes_at(modes[mode].mean, U[deciding == mode])
    steps = np.minimum(rng.exponential(size=(len(U), 1)), tuning.DEEPEST_STEP)
    return U - steps * slopes / lengths(slopes)


def around_failures(goal: LimitStateGoal, rng: np.random.Generator) -> Iterator[Array]:
    """Yield a probe beside the deepest failure of each young hidden mode, to find its slope.

    One far failure fits a remote mode as well as a near one that lies in another direction.
    """
    runs, reach = goal.runs, tuning.AROUND_FAILURE
    failures, d = runs.U[runs.y <= 0], runs.U.shape[1]
    for modes in filter(None, (getattr(own, "hidden_modes", ()) for own in goal.posterior.modes)):
        values = np.array([mode.mean(failures) for mode in modes])
        values[values > values.min(axis=0)] = np.inf
        for k in (k for k, mode in enumerate(modes) if mode.young and values[k].min() <= 0):
            centre = failures[[np.argmin(values[k])]]
            # With so many runs around it, what governs only one is a spike, and not a mode.
            if is_near(runs.U, centre, 1.01 * reach).sum() > d + 2:
                continue
            steps = rng.standard_normal((tuning.CANDIDATES, d))
            if len(U := goal.runnable(centre + reach * steps / lengths(steps))):
                yield U[[np.argmax(visibility(modes, U)[1][k] * modes[k].predict(U)[1])]]
