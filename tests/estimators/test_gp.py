import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, DotProduct, Matern
from sklearn.utils.estimator_checks import parametrize_with_checks

from failprob import FailprobWarning, GPRegressor, InputError


def wave(X):
    return np.sin(3 * X[:, 0]) + X[:, 1] ** 2 + 0.5 * X[:, 0] * X[:, 1]


def data(n, seed=0):
    X = np.random.default_rng(seed).uniform(-1, 1, (n, 2))
    return X, wave(X)


@pytest.mark.filterwarnings("ignore::failprob.FailprobWarning")
@parametrize_with_checks([GPRegressor(), GPRegressor(trend="linear", noise="fit")])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("kernel", ["squared_exponential", "matern52"])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_agrees_with_scikit_learn_at_fixed_hyperparameters(trend, kernel, noise):
    (X, y), new = data(20), 1.5 * data(50, seed=1)[0]
    lengths = [0.4, 0.7]
    ours = GPRegressor(trend=trend, kernel=kernel, noise=noise, length_scales=lengths).fit(X, y)
    shape = RBF(lengths) if kernel == "squared_exponential" else Matern(lengths, nu=2.5)
    # An unknown trend is the limit of one with a very wide prior.
    vague = ConstantKernel(1e6) * (DotProduct(1.0) if trend == "linear" else 1.0)
    theirs = GaussianProcessRegressor(
        ours.process_std_**2 * shape + vague, alpha=noise**2, optimizer=None
    ).fit(X, y)
    for got, expected in zip(ours.predict(new, True), theirs.predict(new, True), strict=True):
        np.testing.assert_allclose(got, expected, atol=1e-4)
    covariance = theirs.predict(new, return_cov=True)[1]
    np.testing.assert_allclose(ours.posterior_.covariance(new), covariance, atol=1e-4)


@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_leave_one_out_agrees_with_brute_force(trend):
    X, y = data(18)
    gp = GPRegressor(trend=trend, kernel="matern52").fit(X, y)
    held = GPRegressor(trend=trend, kernel="matern52", length_scales=gp.length_scales_)
    residuals = [
        y[i] - held.fit(np.delete(X, i, 0), np.delete(y, i)).predict(X[[i]])[0] for i in range(18)
    ]
    np.testing.assert_allclose(gp.loo_residuals_, residuals, atol=1e-6)
    assert gp.cv_r2_ == pytest.approx(1 - np.mean(np.square(residuals)) / y.var())
    assert gp.r2_ == pytest.approx(1)


def test_log_likelihood_and_condition_number_match_dense_algebra():
    X, y = data(15)
    gp = GPRegressor(length_scales=0.4).fit(X, y)
    R = RBF(0.4)(X)
    weights = np.linalg.solve(R, np.ones(15))
    density = stats.multivariate_normal([weights @ y / weights.sum()] * 15, gp.process_std_**2 * R)
    assert gp.log_likelihood_ == pytest.approx(density.logpdf(y))
    assert gp.rcond_ == pytest.approx(1 / np.linalg.cond(R, 1), rel=0.5)


def test_fitted_noise_is_the_true_noise():
    X, y = data(300)
    y += np.random.default_rng(1).normal(0, 0.1, 300)
    assert GPRegressor(noise="fit").fit(X, y).noise_std_ == pytest.approx(0.1, rel=4 / 600**0.5)
    assert GPRegressor(noise=0.1).fit(X, y).noise_std_ == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(4))
def test_fine_detail_is_not_taken_for_noise(seed):
    X = np.random.default_rng(seed).uniform(-3, 3, (80, 3))
    y = 0.6 * np.sin(2.5 * X[:, 1]) - X[:, 0] - 0.1 * X[:, 2] ** 2
    assert GPRegressor(noise="fit").fit(X, y).cv_r2_ > 0.999


def test_global_search_is_no_worse_and_bounds_hold():
    X, y = data(25)
    X = np.column_stack([X, data(25, seed=2)[0][:, 0]])
    gp = GPRegressor().fit(X, y)
    assert GPRegressor(optimizer="global").fit(X, y).log_likelihood_ >= gp.log_likelihood_ - 0.01
    assert gp.length_scales_[2] <= 1000.01 * X[:, 2].std()
    assert GPRegressor(bounds=False).fit(X, y).length_scales_[2] > 1000.01 * X[:, 2].std()


@pytest.mark.parametrize("gap", [0.0, 1e-10])
def test_duplicate_rows_fit_and_name_the_remedy(gap):
    X, y = data(20)
    with pytest.warns(FailprobWarning, match="Remove duplicate.*noise='fit'"):
        gp = GPRegressor().fit(np.vstack([X, X[:5] + gap]), np.append(y, y[:5]))
    np.testing.assert_allclose(gp.predict(X), y, atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"trend": "linear"}, {"noise": "fit"}, {"noise": 0.1}])
def test_constant_response_and_constant_column(options):
    X, y = data(20)
    X = np.column_stack([X, np.full(20, 0.1)])
    mean, std = GPRegressor(**options).fit(X, np.full(20, 0.3)).predict(X * 0.9, return_std=True)
    np.testing.assert_allclose(mean, 0.3)
    assert np.all(std < 0.1)
    assert GPRegressor(**options).fit(X, y).score(X, y) > 0.95


@pytest.mark.parametrize("n", [450, 700])
def test_std_covers_the_error_with_many_smooth_points(n):
    new, truth = data(2000, seed=1)
    mean, std = GPRegressor().fit(*data(n)).predict(new, return_std=True)
    assert np.mean(np.abs(mean - truth) <= 2 * std) >= 0.9
    assert np.median(std) < 1e-4


@pytest.mark.parametrize("factor", [1e9, 1e-9])
def test_units_do_not_matter(factor):
    (X, y), new = data(15), data(20, seed=1)[0]
    plain = GPRegressor().fit(X, y).predict(new, return_std=True)
    scaled = GPRegressor().fit(X / factor, y * factor).predict(new / factor, return_std=True)
    np.testing.assert_allclose(np.array(scaled) / factor, plain, rtol=1e-3)


def test_too_few_rows_for_a_linear_trend_says_so():
    with pytest.warns(FailprobWarning, match="trend is constant"):
        GPRegressor(trend="linear").fit(*data(3))


def test_pickle_predicts_identically():
    X, y = data(30)
    gp = GPRegressor().fit(X, y)
    before = gp.predict(X + 0.1, return_std=True)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(gp)).predict(X + 0.1, True), before)


@pytest.mark.parametrize(
    "options", [{"trend": "lineer"}, {"noise": -1}, {"noise": "auto"}, {"length_scales": [1, 2, 3]}]
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        GPRegressor(**options).fit(*data(10))
