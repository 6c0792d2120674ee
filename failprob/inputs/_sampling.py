"""Points in the unit cube, and uniform designs in standard normal space."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.stats import qmc

from failprob._errors import InputError, suggest
from failprob._typing import Array

if TYPE_CHECKING:
    from failprob.inputs._inputs import Inputs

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


def box_design(inputs: "Inputs", n: int, half_width: float, rng: np.random.Generator) -> Array:
    """Return a Latin hypercube that is uniform on u = +-half_width, in physical units."""
    return inputs.to_x(half_width * (2 * unit_points(n, len(inputs), "lhs", rng) - 1))
