"""The posterior of the hidden modes' parameters, while what the runs tell each mode is held fixed.

Where propagation has settled, its gradient is that of the evidence.
"""

import math

import numpy as np

from failprob._typing import Array
from failprob.kriging._algebra import factorise, invert_lower
from failprob.kriging._hidden_modes._parameters import HiddenModes, ModeKernel
from failprob.kriging._warp import warp_with_derivatives
from failprob.kriging._warped_likelihood import (
    Gram,
    Views,
    descend,
    own_box,
    own_prior,
    student_prior,
)

# Places in one part have the same scale. Cauchy tails allow for modes in other units.
_SCALE_SPREAD = 0.3
# Each mode may depend on other inputs.
_STRETCH_SPREAD = 0.5
_BOX_OF_SCALES, _BOX_OF_STRETCHES = (-15.0, 15.0), (-3.0, 4.0)


def prior(modes: HiddenModes) -> tuple[float, Array]:
    """Return the negative log prior, and its gradient by the free parameters."""
    value, by_own = own_prior(modes.own, modes.n_inputs)
    middle = np.argsort(modes.log_scales)[[(len(modes) - 1) // 2, len(modes) // 2]]
    apart = (modes.log_scales - modes.log_scales[middle].mean()) / _SCALE_SPREAD
    by_scale = 2 * apart / (1 + apart**2) / _SCALE_SPREAD
    np.subtract.at(by_scale, middle, by_scale.sum() / 2)
    stretched, by_stretch = student_prior(modes.stretches.ravel(), _STRETCH_SPREAD)
    value += np.log1p(apart**2).sum() + stretched
    # The modes could be in any order.
    return value - math.lgamma(len(modes) + 1), np.concatenate([by_own, by_scale, by_stretch])


class ModesLikelihood:
    def __init__(self, start: HiddenModes, views: Views, y: Array) -> None:
        self._start, self._y = start, y
        self._told = [np.flatnonzero(np.isfinite(doubts)) for doubts in start.doubts]
        self._views = [(views[0][told], views[1][told]) for told in self._told]

    def __call__(self, free: Array) -> tuple[float, Array]:
        """Return the negative log posterior and its gradient, scaled like `MarginalLikelihood`."""
        modes, y = self._start.moved_to(free), self._y
        value, gradient = prior(modes)
        by, d = modes.moved_to(gradient), modes.n_inputs  # views of the gradient
        _, z, log_jacobian, z_by, jacobian_by = warp_with_derivatives(
            y, modes.own[-2], modes.own[-1], y
        )
        by.own[-2:] -= jacobian_by
        for mode, told in enumerate(self._told):
            if not len(told):
                continue
            kernel = ModeKernel(modes, mode)
            gram, variance = Gram(kernel, self._views[mode]), kernel.variance
            matrix = gram.matrix.copy()
            matrix.flat[:: len(told) + 1] += modes.doubts[mode, told] / variance
            root = invert_lower(factorise(matrix, kernel.jitter)[0])
            whitened = root @ (modes.sign * z[told] + modes.gaps[mode, told])
            alpha = whitened @ root
            value += 0.5 * (whitened @ whitened / variance + len(told) * math.log(variance))
            value -= np.log(root.diagonal()).sum()
            by_matrix = root.T @ root - np.outer(alpha, alpha / variance)
            whole = np.vdot(by_matrix, gram.matrix)
            # All but the constant and the jitter is divided by the kernel's own squared slope.
            divided = whole - kernel.constant * by_matrix.sum()
            by_kernel = gram.gradient(by_matrix) - 0.5 * divided * kernel.by_slope
            by.own[:-2] += kernel.shared * by_kernel
            by.own[-2:] += modes.sign * z_by[:, told] @ alpha / variance
            by.stretches[mode] += by_kernel[:d]
            by.log_scales[mode] += whole + kernel.jitter * by_matrix.trace()
        return (value - log_jacobian) / math.sqrt(len(y)), gradient / math.sqrt(len(y))

    def descend(self, steps: int) -> HiddenModes:
        start = self._start
        box = [
            own_box(start.n_inputs, warped=True),
            np.tile(_BOX_OF_SCALES, (len(start), 1)),
            np.tile(_BOX_OF_STRETCHES, (start.stretches.size, 1)),
        ]
        return start.moved_to(descend(self, start.free, np.vstack(box), steps)[1])
