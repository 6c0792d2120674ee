"""One kernel for many responses at the same runs, such as the places of a field."""

from collections.abc import Callable

from failprob._typing import Array
from failprob.kriging._conditioned import Conditioned
from failprob.kriging._warped_gp import WarpedGP
from failprob.kriging._warped_likelihood import Views


class SharedGP(WarpedGP):
    """Without a warp, the mean is a weighted sum of the runs, which holds for any other response.

    This is the parallel partial emulator of Gu and Berger (2016), fitted to one of the responses.
    """

    _surface: Conditioned

    def __init__(self, coordinates: Callable[[Array], Views]) -> None:
        super().__init__(coordinates, warped=False, structured=False)

    def weights(self, U: Array) -> Array:
        """Return the weight of each run in the mean at each point, shape (n, n_runs)."""
        return self._surface.weights(self._coordinates(U))

    def left_out_residuals(self, Y: Array) -> Array:
        """Return each value of `Y`, shape (n_runs, k), less what the other runs predict."""
        return self._surface.left_out_residuals(Y)
