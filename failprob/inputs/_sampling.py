"""Points in the unit cube."""

import numpy as np
from scipy.stats import qmc

from failprob._errors import InputError, suggest
from failprob._typing import Array

METHODS = ("random", "lhs", "sobol")


def unit_points(n: int, d: int, method: str, rng: np.random.Generator) -> Array:
    """Return `(n, d)` points strictly inside the unit cube."""
    if method == "random":
        points = rng.random((n, d))
    elif method == "lhs":
        points = qmc.LatinHypercube(d, rng=rng).random(n)
    elif method == "sobol":
        points = qmc.Sobol(d, bits=52, rng=rng).random_base2(int(n - 1).bit_length())[:n]
    else:
        raise InputError(f"Unknown sampling method {method!r}. {suggest(method, METHODS)}")
    return np.clip(points, 2.0**-53, 1 - 2.0**-53)
