"""Expectation propagation: what each run tells each hidden mode, at fixed parameters.

The likelihood of a run is that one mode has its value and all others are above it. Each mode's
marginal under it is a point mass and a truncated normal, whose moments a noisy value can match
(Rasmussen and Williams 2006, section 3.6).
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from failprob._typing import Array
from failprob.kriging._algebra import factorise, invert_lower
from failprob.kriging._hidden_modes._parameters import HiddenModes, ModeKernel
from failprob.kriging._warp import warp_with_derivatives
from failprob.kriging._warped_likelihood import Gram, Views

# All runs are updated at once, so each takes only this share of its step, unless its mode is sure.
_DAMPING, _SURE = 0.6, 0.999
# A run that leaves this share of a mode's variance is left out of that mode.
_IDLE = 0.99
_LOG_ROOT = 0.5 * math.log(2 * math.pi)


class Propagation:
    """`mean` and `std` are each mode's at each run without that run, of shape (n_modes, n_runs).

    `scores` is the run's value in those units, and `shares` the chance that each mode governs it.
    """

    def __init__(self, modes: HiddenModes, views: Views, y: Array) -> None:
        self.modes = modes
        _, z, self._log_jacobian = warp_with_derivatives(y, modes.own[-2], modes.own[-1], y)[:3]
        self.z = modes.sign * z
        kernels = [ModeKernel(modes, mode) for mode in range(len(modes))]
        self._priors = [kernel.variance * Gram(kernel, views).matrix for kernel in kernels]
        self._jitters = [kernel.variance * kernel.jitter for kernel in kernels]
        self._leave_out()

    def _leave_out(self) -> None:
        modes = self.modes
        self.mean, variance = np.zeros((2, *modes.gaps.shape))
        self._misfit = 0.0
        for mode, (prior, jitter) in enumerate(zip(self._priors, self._jitters, strict=True)):
            variance[mode] = prior.diagonal()
            told = np.flatnonzero(np.isfinite(modes.doubts[mode]))
            if not len(told):
                continue
            values, doubts = self.z[told] + modes.gaps[mode, told], modes.doubts[mode, told]
            rows = prior[told]
            matrix = rows[:, told]
            matrix.flat[:: len(told) + 1] += doubts
            root = invert_lower(factorise(matrix, jitter)[0])
            whitened, cross = root @ values, root @ rows
            self.mean[mode] = whitened @ cross
            variance[mode] -= np.einsum("ij,ij->j", cross, cross)
            precision = np.einsum("ij,ij->j", root, root)
            residuals = whitened @ root / precision
            self.mean[mode, told], variance[mode, told] = values - residuals, 1 / precision - doubts
            self._misfit += 0.5 * whitened @ whitened - np.log(root.diagonal()).sum()
            self._misfit -= 0.5 * (residuals**2 * precision - np.log(precision)).sum()
        self.std = np.sqrt(np.maximum(variance, np.array(self._jitters)[:, None]))
        self.scores = np.clip((self.z - self.mean) / self.std, -1e3, 1e3)
        self._log_above = log_ndtr(-self.scores)
        self._log_hazard = -0.5 * self.scores**2 - _LOG_ROOT - self._log_above
        odds = self._log_hazard - np.log(self.std)
        self._log_total = np.logaddexp.reduce(odds, axis=0)
        self.shares = np.exp(odds - self._log_total)

    @property
    def cost(self) -> float:
        """The negative log evidence, less the constant that `MarginalLikelihood` leaves out."""
        evidence = self._log_above.sum() + self._log_total.sum() + self._log_jacobian
        return float(self._misfit - evidence - len(self.z) * (0.5 + _LOG_ROOT))

    def governing(self) -> tuple[NDArray[np.intp], Array]:
        """Return the mode that most likely governs each run, and the run's score in that mode."""
        labels = self.shares.argmax(axis=0)
        return labels, self.scores[labels, np.arange(len(labels))]

    def sweep(self, times: int) -> "Propagation":
        for _ in range(times):
            self._update()
            self._leave_out()
        return self

    def _update(self) -> None:
        """Match moments, which are all in units of `std` and about `mean`."""
        modes, a, share = self.modes, self.scores, self.shares
        hazard = np.exp(self._log_hazard)
        shift = share * a + (1 - share) * hazard
        above = np.clip(1 + hazard * (a - hazard), 0.0, 1.0)
        kept = (1 - share) * (above + share * (hazard - a) ** 2)
        # A noisy value can only move the mean if it also takes some variance away.
        kept = np.minimum(kept, 1 / (1 + np.minimum(np.abs(shift), 1.0)))
        taken = self.std**2 / (self.std**2 + modes.doubts)
        before = taken * (self.z + modes.gaps - self.mean) / self.std
        step = np.where(share > _SURE, 1.0, _DAMPING)
        shift, kept = before + step * (shift - before), 1 - taken + step * (kept - 1 + taken)
        told, taken = kept < _IDLE, np.maximum(1 - kept, 1 - _IDLE)
        told[np.arange(len(modes)), share.argmax(axis=1)] = True  # No mode is left without a run.
        gaps = np.where(told, self.mean + self.std * shift / taken - self.z, 0.0)
        doubts = np.where(told, self.std**2 * np.maximum(kept, 0.0) / taken, np.inf)
        self.modes = replace(modes, gaps=gaps, doubts=doubts)
