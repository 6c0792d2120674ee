import tracemalloc

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import RBF, Matern
from threadpoolctl import threadpool_info, threadpool_limits

from failprob.kriging._kernels import KERNELS, kernel_sum
from failprob.kriging._profile_likelihood import ProfileLikelihood


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("noise", [0.0, None, 0.2])
def test_likelihood_gradient_matches_differences(kernel, noise):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(25, 3))
    trend = np.column_stack([np.ones(25), points])
    likelihood = ProfileLikelihood(points, trend, np.sin(points).sum(axis=1), kernel, noise)
    parameters = np.array([0.1, -0.3, 0.4, -3.0])[: 3 + (noise != 0)]
    expected = approx_fprime(parameters, likelihood.value, 1e-6)
    np.testing.assert_allclose(likelihood.value_and_gradient(parameters)[1], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("kernel", "theirs"), [(KERNELS[0], RBF(0.7)), (KERNELS[1], Matern(0.7, nu=2.5))]
)
def test_blocked_kernel_matches_scikit_learn_far_from_the_origin(kernel, theirs):
    rng = np.random.default_rng(0)
    X, centres, weights = (
        rng.normal(size=(12_000, 3)),
        rng.normal(size=(100, 3)),
        rng.normal(size=100),
    )
    with threadpool_limits(2):  # With one thread, a limit that was left on would not show.
        before = threadpool_info()
        ours = kernel_sum(X + 1e6, centres + 1e6, weights, length_scales=0.7, kernel=kernel)
        assert threadpool_info() == before
    np.testing.assert_allclose(ours, theirs(X, centres) @ weights, atol=1e-8)


def test_kernel_matrix_is_never_held_whole():
    rng = np.random.default_rng(0)
    X, centres = rng.normal(size=(100_000, 2)), rng.normal(size=(500, 2))
    tracemalloc.start()
    kernel_sum(X, centres, np.ones(500))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(X) * len(centres) * 8 / 20
