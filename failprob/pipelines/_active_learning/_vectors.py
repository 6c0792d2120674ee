"""Lengths of points in standard normal space."""

import numpy as np

from failprob._typing import Array


def lengths(U: Array) -> Array:
    return np.linalg.norm(U, axis=1, keepdims=True).clip(1e-300)


def within(U: Array, radius: float) -> Array:
    return U * np.minimum(1.0, radius / lengths(U))
