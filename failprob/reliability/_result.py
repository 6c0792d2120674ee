"""What every reliability method returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from failprob._results import jsonable
from failprob._stored import Stored


@dataclass(frozen=True)
class Estimate(Stored, part="estimate"):
    """The estimate after a number of solver runs: an entry of a result's history."""

    n_evaluations: int
    pf: float
    pf_interval: tuple[float, float] | None = None


Callback = Callable[[Estimate], None]


@dataclass(frozen=True, kw_only=True, repr=False)
class ReliabilityResult(Stored):
    """A failure probability, and how far to trust it.

    Attributes
    ----------
    method : str
    pf : float
        P(g <= 0).
    pf_interval : (float, float) or None
        95 % interval. None for FORM and AMV, which cannot bound their own error.
    beta : float
        Reliability index, -Phi^-1(pf): negative when pf > 0.5, infinite (null in JSON) at 0 and 1.
    n_evaluations : int
        Solver runs that the result rests on.
    converged : bool
    warnings : tuple of str
    cov : float or None
        Coefficient of variation of the sampling error.
    n_failed_runs : int
        Solver runs that gave no value.
    includes_surrogate_error : bool or None
        Whether the interval covers the surrogate's error. None when no surrogate was used.
    design_point : dict or None
        The most probable failure point, in physical units.
    importance : dict or None
        Each input's share in failure. The shares sum to 1.
    history : tuple of Estimate
    """

    method: str
    pf: float
    pf_interval: tuple[float, float] | None
    beta: float
    n_evaluations: int
    converged: bool
    warnings: tuple[str, ...] = ()
    cov: float | None = None
    n_failed_runs: int = 0
    includes_surrogate_error: bool | None = None
    design_point: dict[str, float] | None = None
    importance: dict[str, float] | None = None
    history: tuple[Estimate, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as strict JSON values."""
        return jsonable(self)

    def __repr__(self) -> str:
        interval = self.pf_interval and f"({self.pf_interval[0]:.4g}, {self.pf_interval[1]:.4g})"
        return (
            f"ReliabilityResult(method={self.method!r}, pf={self.pf:.4g}, pf_interval={interval}, "
            f"beta={self.beta:.4g}, n_evaluations={self.n_evaluations}, "
            f"converged={self.converged}, warnings={self.warnings})"
        )
