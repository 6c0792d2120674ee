"""A response that is the least or the largest of smooth ones, against closed forms."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from failprob.kriging import WarpedGP
from failprob.kriging._hidden_modes._likelihood import ModesLikelihood
from failprob.kriging._hidden_modes._parameters import HiddenModes, ModeKernel
from failprob.kriging._hidden_modes._propagation import Propagation
from failprob.kriging._hidden_modes._starts import from_labels
from failprob.kriging._warped_likelihood import Gram


def guess(n, d, k, seed, sign=1.0):
    """Return modes at random parameters, and the views and values of their runs."""
    rng = np.random.default_rng(seed)
    U, y = 2 * rng.normal(size=(n, d)), rng.normal(size=n)
    modes = from_labels(np.arange(n) % k, sign, y, d)
    modes = modes.moved_to(modes.free + 0.3 * rng.normal(size=len(modes.free)))
    return modes, (U, U + 0.1 * U**2), y


def density_of_least(modes, views, z):
    """Sum over every way to give the runs to the modes."""
    kernels = [ModeKernel(modes, mode) for mode in range(len(modes))]
    priors = [kernel.variance * Gram(kernel, views).matrix for kernel in kernels]

    def chance(C, own):
        density, mean, left = 1.0, 0.0, C[np.ix_(~own, ~own)]
        if own.any():
            density = stats.multivariate_normal(cov=C[np.ix_(own, own)]).pdf(z[own])
            weights = np.linalg.solve(C[np.ix_(own, own)], C[np.ix_(own, ~own)])
            mean, left = z[own] @ weights, left - C[np.ix_(~own, own)] @ weights
        return density * (
            1 if own.all() else stats.multivariate_normal(cov=left).cdf(mean - z[~own])
        )

    ways = map(np.array, itertools.product(range(len(modes)), repeat=len(z)))
    return sum(np.prod([chance(C, way == k) for k, C in enumerate(priors)]) for way in ways)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "k", "tolerance"), [(5, 1, 1e-5), (1, 3, 1e-5), (4, 2, np.log(2))])
def test_the_evidence_is_the_density_of_the_least(n, k, tolerance, seed):
    """It is exact for one mode or one run. Of two mirrored solutions, it may find only one."""
    modes, views, y = guess(max(n, k), 3, k, seed)
    own = np.append(modes.own[:-2], [0.0, 30.0])  # no warp
    modes = replace(modes, own=own, gaps=modes.gaps[:, :n], doubts=modes.doubts[:, :n])
    views, y = (views[0][:n], views[1][:n]), y[:n]
    cost = Propagation(modes, views, y).sweep(30).cost + n * (1 + np.log(2 * np.pi)) / 2
    assert -cost == pytest.approx(np.log(density_of_least(modes, views, y)), abs=tolerance + 1e-4)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_gradient_matches_differences(sign):
    modes, views, y = guess(24, 3, 3, 0, sign)
    modes = replace(Propagation(modes, views, y).sweep(2).modes, young=np.array([0, 1, 0]) > 0)
    likelihood = ModesLikelihood(modes, views, y)
    expected = approx_fprime(modes.free, lambda free: likelihood(free)[0], 1e-6)
    np.testing.assert_allclose(likelihood(modes.free)[1], expected, atol=1e-3)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_stored_form_holds_all_in_finite_numbers(sign):
    modes = guess(9, 2, 2, 0, sign)[0]
    assert np.isfinite(modes.pack()).all()
    np.testing.assert_equal(vars(HiddenModes.unpack(modes.pack(), 2)), vars(modes))


def test_a_fit_carried_to_other_units_is_as_likely():
    modes, views, y = guess(20, 2, 2, 0)
    state = Propagation(modes, views, y).sweep(3)
    carried = Propagation(state.modes.carried_to(20, 7.0), views, 7 * y)
    assert carried.cost == pytest.approx(state.cost + 20 * np.log(7))


def parts(U):
    return np.array([2 - U[:, 0] + 0.1 * U[:, 2] ** 2, 2 - U[:, 1], 5 * (2 + U[:, 0] + U[:, 2])])


def learnt(f, kinked=True):
    U = 1.5 * np.random.default_rng(0).standard_normal((60, 3))
    gp = WarpedGP(lambda U: (U, U), kinked=kinked)
    for n in range(20, 61, 8):
        gp.fit(U[:n], f(U[:n]))
    return gp, U


@pytest.mark.parametrize("sign", [1, -1])
def test_modes_are_found_and_can_be_restored(sign):
    def f(U):
        return sign * parts(U).min(axis=0)

    (gp, U), plain = learnt(f), learnt(f, kinked=False)[0]
    V = np.random.default_rng(1).standard_normal((2000, 3))
    error, before = (np.abs(own.to_margin(own.mean(V)) - f(V)).mean() for own in (gp, plain))
    assert len(gp.hidden_modes) >= 3
    assert error < before / 10
    assert np.median(np.abs(gp.left_out() - f(U))) < np.median(np.abs(plain.left_out() - f(U))) / 10
    np.testing.assert_allclose(
        gp.covariance(V[:50]).diagonal() ** 0.5, gp.predict_sign(V[:50])[1], rtol=0.01
    )
    again = WarpedGP(lambda U: (U, U))
    again.restore(gp.as_data())
    np.testing.assert_array_equal(again.predict(V), gp.predict(V))


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_a_smooth_response_has_none(noise):
    def f(U):
        return 8 - np.exp(0.4 * U.sum(axis=1)) + np.sin(U[:, 0]) + noise * np.sin(9e3 * U[:, 1])

    assert not learnt(f)[0].hidden_modes
