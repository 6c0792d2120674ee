"""Global sensitivity analysis: which inputs matter, and how much."""

from failprob.sensitivity._failure import failure_importance
from failprob.sensitivity._fast import fast
from failprob.sensitivity._gp_sobol import gp_sobol
from failprob.sensitivity._kernel import kernel
from failprob.sensitivity._result import SensitivityResult
from failprob.sensitivity._sequential import kernel_sequential
from failprob.sensitivity._shapley import shapley
from failprob.sensitivity._sobol import sobol

__all__ = [
    "SensitivityResult",
    "failure_importance",
    "fast",
    "gp_sobol",
    "kernel",
    "kernel_sequential",
    "shapley",
    "sobol",
]
