"""A few runs that show the common ways in which a plane misjudges a limit state."""

from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr

from failprob._typing import Array
from failprob.models import describe_point
from failprob.reliability._limit_state import LimitState
from failprob.sampling import BudgetSpent

_REMEDY = "Use a sampling method or EGRA."


def probe(limit_state: LimitState, u: Array, gradient: Array, beta: float) -> Iterator[str]:
    """Yield warnings about the plane through the design point `u`."""
    try:
        yield from _curvature(limit_state, u, gradient, beta)
        yield from _other_regions(limit_state, u, beta)
        yield from _thinness(limit_state, u, beta)
    except BudgetSpent:
        yield "The budget left no runs to check that the limit state is close to a plane."


def _curvature(limit_state: LimitState, u: Array, gradient: Array, beta: float) -> Iterator[str]:
    """Look along the plane, as far from the design point as failures typically lie."""
    if len(u) == 1:
        return
    steepness = np.linalg.norm(gradient)
    # Fixed directions, so that the method needs no seed.
    across = np.random.default_rng(0).standard_normal((2, len(u)))
    across -= np.outer(across @ gradient, gradient) / steepness**2
    across *= np.sqrt(len(u) - 1) / np.linalg.norm(across, axis=1, keepdims=True)
    across = across[: len(u) - 1]
    margins = limit_state.attempt(u + np.vstack([across, -across]))
    if not np.isfinite(margins).all():
        return
    shifted = beta + margins.mean() / steepness
    ratios = log_ndtr([-shifted, shifted]) - log_ndtr([-beta, beta])
    if np.abs(ratios).max() > np.log(1.5):
        way = "high" if shifted > beta else "low"
        yield f"The limit state is strongly curved, so this Pf may be far too {way}. {_REMEDY}"


def _thinness(limit_state: LimitState, u: Array, beta: float) -> Iterator[str]:
    """Look behind the plane, at a depth that about a quarter of its probability lies beyond."""
    length = float(np.linalg.norm(u))
    if length < 1:
        return
    margin = limit_state.attempt(u[None] * (1 + 1.2 / length**2))[0]
    if margin > 0 if beta > 0 else margin <= 0:
        yield f"The region behind the design point is thin, so this Pf may be far off. {_REMEDY}"


def _other_regions(limit_state: LimitState, u: Array, beta: float) -> Iterator[str]:
    """Look just past the design point's distance, opposite it and along each axis."""
    length, axes = float(np.linalg.norm(u)), np.eye(len(u))
    if length < 1:
        return
    points = (length + 0.5) * np.vstack([-u / length, axes, -axes])
    points = points[points @ u < 0.8 * length**2]
    margins = limit_state.attempt(points)
    crossed = margins <= 0 if beta > 0 else margins > 0
    if crossed.any():
        inputs = limit_state.inputs
        point = describe_point(inputs.names, inputs.to_x(points[np.argmax(crossed)]))
        yield (
            f"The limit state is also crossed far from the design point, at {point}, which this "
            f"Pf leaves out. {_REMEDY}"
        )
