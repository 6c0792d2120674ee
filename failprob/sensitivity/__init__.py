"""Global sensitivity analysis: which inputs matter, and how much."""

from failprob.sensitivity._exact import total_indices as exact_total_indices
from failprob.sensitivity._failure import failure_importance
from failprob.sensitivity._fast import N_REPEATS, curve_length, fast
from failprob.sensitivity._gp_sobol import checked_size, default_size, gp_sobol
from failprob.sensitivity._kernel import check_estimator, kernel, require_enough
from failprob.sensitivity._main_effects import main_effects
from failprob.sensitivity._outputs import Output, kinds_of, outputs_of
from failprob.sensitivity._pick_freeze import design as pick_freeze_design
from failprob.sensitivity._pick_freeze import find_blocks
from failprob.sensitivity._pick_freeze import total_indices as pick_freeze_total_indices
from failprob.sensitivity._responses import count, require_independent, subsets
from failprob.sensitivity._result import MainEffect, SensitivityResult
from failprob.sensitivity._sequential import kernel_sequential
from failprob.sensitivity._shapley import shapley
from failprob.sensitivity._sobol import sobol
from failprob.sensitivity._surrogate import inputs_from_range, surrogate_indices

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
