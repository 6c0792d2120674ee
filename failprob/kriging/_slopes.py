"""The slopes of a surrogate's mean, by forward differences."""

from collections.abc import Callable

import numpy as np

from failprob._typing import Array

_STEP = 1e-3


def slopes_at(mean: Callable[..., Array], *views: Array) -> Array:
    """Return the change over one small step in each input, shape (n, d).

    `mean` takes as many `views` of the points as are given, and the step is made in all.
    """
    n, d = views[0].shape
    steps = _STEP * np.vstack([np.zeros(d), np.eye(d)])
    values = mean(*((points[:, None] + steps).reshape(-1, d) for points in views)).reshape(n, d + 1)
    return values[:, 1:] - values[:, :1]
