"""The plane that FORM or AMV found, as a margin that can be sampled at no solver runs."""

import numpy as np

from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.reliability._data_effect import FreeMargin, Margin
from failprob.reliability._design_point import Linearisation

_STEP = 1e-4
# The two planes are no bounds, so less of a gap is allowed between them than in a 95 % band.
_ROUGH = 1.5
_PARALLEL = 1 - 1e-5


def tangent_margin(inputs: Inputs, u: Array, slopes: Array, first: Linearisation) -> FreeMargin:
    """Return the tangent plane at the design point `u`, given the slopes in normal scores.

    It is a plane in physical units, since the heavy tails bend u but not the model. Sums are flat
    there, and products in logarithms, so the gap between those two planes shows the error.
    """
    point, gradient = inputs.to_x(u), _physical(inputs, u, slopes)
    remedy = "FORM and AMV know the limit state at one point only. Use egra."

    def plane(X: Array) -> Array:
        return (X - point) @ gradient

    before, now = (g * inputs.std for g in (_physical(inputs, first.u, first.slopes), gradient))
    moved = np.linalg.norm(u - first.u) > 0.1
    if moved and before @ now > _PARALLEL * np.linalg.norm(before) * np.linalg.norm(now):
        return FreeMargin(plane, remedy=remedy)
    return FreeMargin(_plane_in_logs(inputs, point, gradient), [plane], remedy, _ROUGH)


def _physical(inputs: Inputs, u: Array, slopes: Array) -> Array:
    scores = zip(inputs.marginals.values(), inputs.cholesky @ u, strict=True)
    widths = np.array([np.diff(m.to_x([z - _STEP, z + _STEP]))[0] for m, z in scores])
    return np.divide(2 * _STEP * slopes, widths, out=np.zeros(len(u)), where=widths > 0)


def _plane_in_logs(inputs: Inputs, point: Array, gradient: Array) -> Margin:
    """An input that keeps its sign enters by its logarithm."""
    signed = (np.abs(inputs.mean) > 2 * inputs.std) & (point * inputs.mean > 0)
    unit = np.where(signed, point, 1.0)

    def plane(X: Array) -> Array:
        return np.where(signed, unit * np.log(np.maximum(X / unit, 1e-9)), X - point) @ gradient

    return plane
