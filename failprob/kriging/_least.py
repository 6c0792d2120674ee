"""The least of several normal values, as one normal value that is as sure of its sign."""

import numpy as np
from numpy.typing import NDArray

from failprob._typing import Array


def lowest_of(mean: Array, std: Array) -> tuple[Array, Array, NDArray[np.intp]]:
    """Return the least mean of each row, a std that gives it the least score, and whose that is."""
    scores = mean / std
    rows, decides = np.arange(len(mean)), np.argmin(scores, axis=1)
    least, own = mean.min(axis=1), mean[rows, decides]
    stretch = np.divide(least, own, out=np.ones(len(mean)), where=least * own > 0)
    return least, std[rows, decides] * stretch, decides
