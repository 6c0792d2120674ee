"""All Gaussian process (kriging) algebra, free of scikit-learn so that every layer can use it."""

from failprob.kriging._algebra import variance_correction
from failprob.kriging._blocks import for_blocks, single_blas_thread
from failprob.kriging._censored import are_few
from failprob.kriging._hidden_modes import HiddenMode
from failprob.kriging._kernels import (
    KERNELS,
    SQUARED_EXPONENTIAL,
    exponent,
    kernel_sum,
)
from failprob.kriging._least import lowest_of
from failprob.kriging._many_outputs import (
    Emulator,
    output_batches,
    principal_components,
    representative,
)
from failprob.kriging._maximum_likelihood import BOUNDS, fit_posterior, standardisation
from failprob.kriging._posterior import Posterior
from failprob.kriging._shared_gp import SharedGP
from failprob.kriging._slopes import slopes_at
from failprob.kriging._warped_gp import WarpedGP, rounded
