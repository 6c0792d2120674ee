"""One way to turn a `random_state` into random numbers."""

import numpy as np

from failprob._errors import InputError

RandomState = int | np.random.Generator | np.random.RandomState | None


def as_generator(random_state: RandomState) -> np.random.Generator:
    """Return a generator without touching NumPy's global state."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            f"random_state must be a whole number >= 0, a generator or None, not {random_state!r}."
        ) from None


def draw_seed(rng: np.random.Generator) -> int:
    """Return a seed for a library that refuses generators (never 0, which SALib skips)."""
    return int(rng.integers(1, 2**31 - 1))
