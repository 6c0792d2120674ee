"""All that fixes a fit of hidden modes, and the prior covariance of each."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from failprob._typing import Array, Mask
from failprob.kriging._warped_likelihood import SumKernel, prior_mean

# The last stored number is one of these, for the least and for the largest of the modes.
_CODES = {1.0: 4, -1.0: 5}
# In units of a mode's squared slope: its value at the origin, which is about beta, and its jitter.
CONSTANT, JITTER = 9.0, 1e-9
# A mode is young until it governs this many runs more than it has inputs: two beyond a plane's.
_YOUNG = 2.5


def are_young(n_governed: ArrayLike, d: int) -> Mask:
    return np.asarray(n_governed) < d + _YOUNG


@dataclass(frozen=True)
class HiddenModes:
    """`sign` times the warped response is the least of the modes.

    They share `own`, the parameters of `SumKernel` and the warp. But a `young` mode has the prior's
    shape: beside a plane it would be taken for another, and trusted far from its few runs.

    To a mode, a run is a noisy value that tells it as much as the run does: `gaps` above the run's,
    with a variance of `doubts`. That is infinite where the run tells it nothing.
    """

    own: Array
    sign: float
    young: Mask
    log_scales: Array  # of each mode's slope
    stretches: Array  # (n_modes, d), added to the log length scales
    gaps: Array  # (n_modes, n_runs)
    doubts: Array

    def __len__(self) -> int:
        return len(self.log_scales)

    @property
    def n_inputs(self) -> int:
        return int(self.stretches.shape[1])

    @staticmethod
    def are_in(packed: Array) -> bool:
        return packed[-1] in _CODES.values()

    @classmethod
    def unpack(cls, packed: Array, d: int) -> "HiddenModes":
        """Read the form that is stored: `own`, a row for each mode, their number and a code."""
        n_own, sign = len(prior_mean(d)), 1.0 if packed[-1] == _CODES[1.0] else -1.0
        rows = packed[n_own:-2].reshape(int(packed[-2]), -1)
        gaps, doubts = np.hsplit(rows[:, 2 + d :], 2)
        young, doubts = rows[:, 0] > 0, np.where(doubts < 0, np.inf, doubts)
        return cls(packed[:n_own], sign, young, rows[:, 1], rows[:, 2 : 2 + d], gaps, doubts)

    def pack(self) -> Array:
        doubts = np.where(np.isinf(self.doubts), -1.0, self.doubts)
        rows = np.column_stack([self.young, self.log_scales, self.stretches, self.gaps, doubts])
        return np.concatenate([self.own, rows.ravel(), [len(self), _CODES[self.sign]]])

    @property
    def free(self) -> Array:
        """Those that a descent may move."""
        return np.concatenate([self.own, self.log_scales, self.stretches.ravel()])

    def moved_to(self, free: Array) -> "HiddenModes":
        a, b = len(self.own), len(self.own) + len(self)
        stretches = free[b:].reshape(self.stretches.shape)
        return replace(self, own=free[:a], log_scales=free[a:b], stretches=stretches)

    def only(self, modes: ArrayLike) -> "HiddenModes":
        """Return these modes, as copies."""
        rows, parts = (
            np.asarray(modes),
            (self.young, self.log_scales, self.stretches, self.gaps, self.doubts),
        )
        return HiddenModes(self.own, self.sign, *(part[rows] for part in parts))

    def carried_to(self, n_runs: int, factor: float) -> "HiddenModes":
        """Return the same fit for more runs, whose values are all larger by this factor."""
        own, more = self.own.copy(), ((0, 0), (0, n_runs - self.gaps.shape[1]))
        own[-1] += math.log(factor)
        gaps = np.pad(self.gaps * factor, more)
        doubts = np.pad(self.doubts * factor**2, more, constant_values=np.inf)
        log_scales = self.log_scales + math.log(factor)
        return replace(self, own=own, log_scales=log_scales, gaps=gaps, doubts=doubts)


class ModeKernel(SumKernel):
    """The prior covariance of one mode is `variance` times this kernel."""

    def __init__(self, modes: HiddenModes, mode: int) -> None:
        parameters, d = modes.own.copy(), modes.n_inputs
        self.shared = np.ones(d + 5)  # 1 for each parameter that is taken from `own`
        if modes.young[mode]:
            parameters[: d + 4], self.shared[: d + 4] = prior_mean(d)[: d + 4], 0.0
        parameters[:d] += modes.stretches[mode]
        super().__init__(parameters, view=1)
        slope, self.by_slope = self.slope_variance()
        self.variance = math.exp(2 * modes.log_scales[mode]) / slope
        self.constant, self.jitter = CONSTANT * slope, JITTER * slope
