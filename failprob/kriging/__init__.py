"""Gaussian process numerics, free of scikit-learn so that every layer can use them."""

from failprob.kriging._blocks import for_blocks, single_blas_thread
from failprob.kriging._fit import BOUNDS, fit_posterior, standardisation
from failprob.kriging._kernels import (
    KERNELS,
    SQUARED_EXPONENTIAL,
    exponent,
    kernel_sum,
    length_gradient,
    lift_centres,
)
from failprob.kriging._likelihood import factorise
from failprob.kriging._posterior import Posterior, whitened_norms
