"""Near misses: places where the surrogate dips towards failure without reaching it.

A GP that is exact on one failure mode is too sure of itself on a second one that few runs have
felt. Its std will not ask for a run at the bottom of such a valley, so this does.
"""

import numpy as np

from failprob._typing import Array
from failprob.pipelines._egra._system import Belief

_STARTS = 12
_STEPS = 0.8 * 0.85 ** np.arange(16)
# A valley is a near miss if it is down to this share of the margin at the origin.
_LOW = 0.7
_INWARD = 0.9


def near_misses(belief: Belief, runs: Array, radius: float) -> Array:
    """Return points in the safe local minima of the predicted margin within `radius`."""

    def margin(U: Array) -> Array:
        return belief.margin(U, np.zeros(len(U)))

    def inside(U: Array) -> Array:
        return U * np.minimum(1.0, radius / np.linalg.norm(U, axis=1, keepdims=True).clip(1e-9))

    d = runs.shape[1]
    heights, top = margin(runs), margin(np.zeros((1, d)))[0]
    # Runs on the known limit state would only slide back into it.
    starts = np.flatnonzero(heights > 0.03 * abs(top))
    U = inside(runs[starts[np.argsort(heights[starts])][: max(_STARTS, 200 // d)]])
    offsets = np.vstack([np.zeros(d), 1e-3 * np.eye(d)])
    earlier = U
    for count, step in enumerate(_STEPS):
        if not len(U):
            return U
        values = margin((U[:, None] + offsets).reshape(-1, d)).reshape(len(U), d + 1)
        slopes = values[:, 1:] - values[:, :1]
        safe = values[:, 0] > 0
        earlier = (U if count == len(_STEPS) - 4 else earlier)[safe]
        U = inside(U - step * slopes / np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-300))[
            safe
        ]
    if not len(U):
        return U
    heights = margin(U)
    settled = np.linalg.norm(U - earlier, axis=1) < 0.4 * _STEPS[-4:].sum()
    keep = np.flatnonzero(settled & (heights > 0) & (heights < _LOW * top))
    bottoms = U[keep[np.argsort(heights[keep])]]
    return np.vstack([bottoms, inward(bottoms)])


def inward(U: Array) -> Array:
    """Return points a little nearer the origin, where the same failure would matter far more."""
    return U * np.maximum(1 - _INWARD / np.linalg.norm(U, axis=1, keepdims=True).clip(1e-9), 0.0)
