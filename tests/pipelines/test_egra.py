import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVR

import failprob as fp
from failprob.pipelines._active_learning._expected_feasibility import expected_feasibility

tail = stats.norm.sf


def normals(d):
    return fp.Inputs({f"x{i}": fp.Normal(mean=0, std=1) for i in range(d)})


def plane(X):
    return 3 - X[:, 0]


def bowl(X):
    return 3 + 0.2 * X[:, 1] ** 2 + 0.3 * np.sin(X[:, 1]) - X[:, 0]


BOWL = integrate.quad(lambda t: stats.norm.pdf(t) * tail(bowl(np.array([[0, t]]))[0]), -8, 8)[0]


def branches(X):
    along, across = (X[:, 0] + X[:, 1]) / 2**0.5, X[:, 0] - X[:, 1]
    curve, far = 3 + 0.1 * across**2, 7 / 2**0.5
    return np.column_stack([curve - along, curve + along, far + across, far - across])


class Logged:
    def __init__(self, g, **attributes):
        self.g, self.batches = g, []
        vars(self).update(attributes)

    def __call__(self, X):
        self.batches.append(X)
        return self.g(X)

    @property
    def n(self):
        return sum(map(len, self.batches))


def run(g, d=2, **options):
    return fp.EGRA(g, inputs=normals(d), random_state=0, **options).fit().result_


@pytest.fixture(scope="module")
def usual():
    """The analysis of the bowl with every default, for tests that compare another with it."""
    return fp.EGRA(bowl, normals(2), random_state=0).fit()


def assert_right(result, exact):
    assert result.converged
    low, high = result.pf_interval
    assert low <= result.pf <= high
    assert high - low < 0.35 * exact
    # One and a half times a 95 % interval is about three standard errors.
    assert abs(result.pf - exact) <= 1.5 * max(result.pf - low, high - result.pf)


@pytest.mark.parametrize(
    ("g", "d", "exact"),
    [
        (bowl, 2, BOWL),
        (plane, 1, tail(3)),
        (plane, 8, tail(3)),
        (lambda X: 5 - X.sum(axis=1) / 20**0.5, 20, tail(5)),
        (lambda X: 20 - (X**2).sum(axis=1), 4, stats.chi2.sf(20, 4)),
        (lambda X: np.exp(4 * plane(X)) - 1, 2, tail(3)),
        (lambda X: branches(X).min(axis=1), 2, 2.2236e-3),
        (lambda X: np.minimum(3 - X[:, 0], 3.2 + X[:, 1]), 2, 1 - tail(-3) * tail(-3.2)),
        (lambda X: -1 - X[:, 0], 2, tail(-1)),
    ],
    ids=[
        "bowl",
        "one",
        "idle",
        "rare",
        "sphere",
        "magnitudes",
        "branches",
        "sides",
        "mean_fails",
    ],
)
def test_closed_forms(g, d, exact):
    model = Logged(g)
    result = run(model, d)
    assert_right(result, exact)
    assert result.n_evaluations == model.n <= 150
    assert result.beta == pytest.approx(stats.norm.isf(exact), abs=0.05)


def test_correlated_lognormals_and_their_importance():
    marginals = {"R": fp.Lognormal(mean=300, std=45), "S": fp.Lognormal(mean=100, std=50)}
    inputs = fp.Inputs({**marginals, "idle": stats.uniform()}, [("R", "S", 0.6)])
    result = fp.EGRA(lambda X: X[:, 0] - X[:, 1], inputs=inputs, random_state=0).fit().result_
    a, b = np.log1p(0.15**2), np.log1p(0.5**2)
    assert_right(result, tail((np.log(3) + (b - a) / 2) / np.sqrt(a + b - 2 * np.log1p(0.045))))
    assert result.importance["S"] > result.importance["R"] > result.importance["idle"]


def test_interval_holds_across_seeds(usual):
    others = [fp.EGRA(bowl, normals(2), random_state=s).fit() for s in range(1, 12)]
    results = [egra.result_ for egra in (usual, *others)]
    held = sum(r.pf_interval[0] <= BOWL <= r.pf_interval[1] for r in results)
    assert held >= stats.binom.ppf(0.005, 12, 0.95)


@pytest.mark.parametrize("preset", ["default", "published"])
def test_units_of_the_margin_do_not_move_the_runs(preset):
    options = {"preset": preset, "max_evaluations": 9 if preset == "published" else None}

    def fitted(factor):
        return fp.EGRA(lambda X: factor * bowl(X), normals(2), random_state=0, **options).fit()

    plain, new = fitted(1), np.array([[1.0, 2.0]])
    for factor in (1e9, 1e-9):
        scaled = fitted(factor)
        np.testing.assert_array_equal(scaled.X_, plain.X_)
        assert scaled.result_.pf == pytest.approx(plain.result_.pf)
        np.testing.assert_allclose(
            np.array(scaled.predict(new, True)) / factor, plain.predict(new, True)
        )


def test_spent_budget_gives_the_estimate_so_far():
    model = Logged(lambda X: branches(X).min(axis=1))
    seen = []
    result = run(model, max_evaluations=14, callback=seen.append)
    assert (model.n, result.converged) == (14, False)
    assert "budget of 14" in result.warnings[0]
    assert result.pf_interval[1] > 1.3 * result.pf > 0
    assert [step.n_evaluations for step in result.history] == list(range(8, 15))
    assert seen[:-1] == list(result.history[:-1])
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "g",
    [lambda X: 5 + np.sin(X[:, 0]), lambda X: np.ones(len(X)), lambda X: np.full(len(X), np.inf)],
)
def test_no_failure_gives_a_bound_and_a_warning(g):
    result = run(g)
    assert not result.converged
    assert result.n_evaluations < 150
    assert result.pf_interval[0] == 0 < result.pf_interval[1] < 1e-3
    assert any("No failure was seen" in warning for warning in result.warnings)


@pytest.mark.parametrize("g", [lambda X: -5 - np.sin(X[:, 0]), lambda X: np.zeros(len(X))])
def test_certain_failure(g):
    assert run(g).pf == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "g",
    [lambda X: np.where(X[:, 0] > 3, -np.inf, 2 - X[:, 0]), lambda X: np.round(2 - X[:, 0], 2)],
    ids=["infinite", "few_digits"],
)
def test_rough_margins_converge(g):
    assert_right(run(g, max_evaluations=40), tail(2))


def test_pass_or_fail_gives_a_fair_estimate_and_an_honest_interval():
    result = run(lambda X: (X[:, 0] < 2).astype(float), max_evaluations=40)
    low, high = result.pf_interval
    assert not result.converged
    assert 0 < low < tail(2) < high < 1
    # Runs on both sides place the step within 0.1 in u, which is a quarter of Pf.
    assert result.pf == pytest.approx(tail(2), rel=0.25)


def test_nan_names_the_point():
    with pytest.raises(fp.ModelError, match=r"NaN at x0=.*x1="):
        run(lambda X: np.where(X[:, 1] > 1, np.nan, plane(X)))


def crashing(policy):
    return Logged(lambda X: np.where(X[:, 1] > 2.5, np.nan, plane(X)), on_failure=policy)


@pytest.mark.parametrize("policy", ["skip", "fail"])
def test_interval_spans_both_readings_of_crashes(policy):
    model = crashing(policy)
    egra = fp.EGRA(model, normals(2), random_state=0).fit()
    result, either = egra.result_, 1 - tail(-3) * tail(-2.5)
    assert result.n_failed_runs == np.isnan(egra.y_).sum() > 0
    assert result.pf_interval[0] < tail(3) * 1.02
    assert result.pf_interval[1] > either
    assert result.pf == pytest.approx(either if policy == "fail" else tail(3), rel=0.2)
    assert len(np.unique(egra.X_.round(2), axis=0)) == len(egra.X_)


def test_a_model_that_always_crashes_is_an_error():
    with pytest.raises(fp.ModelError, match="runs of the model failed"):
        run(Logged(lambda X: np.full(len(X), np.nan), on_failure="skip"))


def test_existing_runs_save_new_ones(usual):
    model = Logged(bowl)
    table = pd.DataFrame(usual.X_, columns=["x0", "x1"])[["x1", "x0"]]
    again = fp.EGRA(model, normals(2), random_state=1).fit(table, usual.y_).result_
    assert_right(again, BOWL)
    assert model.n < len(usual.X_) / 2
    assert again.n_evaluations == len(usual.X_) + model.n


def test_thousands_of_stored_runs_are_taken_in():
    X = normals(2).sample(3000, random_state=0)
    model = Logged(bowl, stored_runs=lambda: (X, bowl(X)))
    result = run(model)
    assert_right(result, BOWL)
    assert result.n_evaluations == 3000 + model.n


def test_a_larger_budget_retraces_a_smaller_one(usual):
    short = fp.EGRA(bowl, normals(2), random_state=0, max_evaluations=11).fit()
    np.testing.assert_array_equal(short.X_, usual.X_[:11])


def test_ask_and_tell_is_fit_by_hand(usual):
    egra = fp.EGRA(inputs=normals(2), random_state=0)
    while len(X := egra.ask()):
        np.testing.assert_array_equal(egra.ask(), X)
        assert egra.tell(X, bowl(X)).result_.n_evaluations == len(egra.X_)
        if len(egra.X_) % 4 == 0:
            egra = pickle.loads(pickle.dumps(egra))
    assert egra.result_ == usual.result_


def test_a_small_second_region_is_found():
    def g(X):
        return np.minimum(3.2 - X[:, 0], (X[:, 0] + 2) ** 2 + (X[:, 1] - 2.2) ** 2 - 0.6)

    # The island holds nine tenths of Pf, and most of the space shows no sign of it.
    exact = tail(3.2) + stats.ncx2.cdf(0.6, 2, 2**2 + 2.2**2)
    seeds = (0, 1, 2, 26, 33)  # At the last two, the first runs pass the island on three sides.
    errors = [fp.EGRA(g, normals(2), random_state=s).fit().result_.pf / exact - 1 for s in seeds]
    assert np.max(np.abs(errors)) < 0.2


def test_labels_are_not_taken_for_margins():
    X = normals(2).sample(10, random_state=0)
    with pytest.raises(fp.InputError, match="True or False"):
        fp.EGRA(inputs=normals(2)).tell(X, X[:, 0] > 1)
    with pytest.raises(fp.ModelError, match="True or False"):
        run(lambda X: X > 1, system="series")


def test_a_crash_can_be_told():
    egra = fp.EGRA(inputs=normals(2), on_failure="skip", random_state=0)
    while len(X := egra.ask()):
        egra.tell(X, np.where(X[:, 1] < -3, np.nan, plane(X)))
    assert egra.result_.n_failed_runs > 0
    assert egra.result_.pf == pytest.approx(tail(3), rel=0.1)


def test_an_early_interval_allows_for_regions_not_yet_felt():
    def g(X):
        return branches(X).min(axis=1)

    results = [fp.EGRA(g, normals(2), max_evaluations=11, random_state=s).fit() for s in range(10)]
    held = sum(e.result_.pf_interval[0] <= 2.2236e-3 <= e.result_.pf_interval[1] for e in results)
    assert held >= stats.binom.ppf(0.02, 10, 0.95)


def test_batches_keep_workers_busy():
    model = Logged(lambda X: branches(X).min(axis=1), n_workers=4)
    assert_right(run(model), 2.2236e-3)
    assert all(len(np.unique(batch, axis=0)) == 4 for batch in model.batches[1:])


@pytest.mark.parametrize(
    ("g", "system", "exact"),
    [
        (branches, "series", 2.2236e-3),
        (lambda X: 2 - X, "parallel", tail(2) ** 2),
        (
            lambda X: np.column_stack([2 - X, 3.3 + X[:, 0]]),
            [[0, 1], [2]],
            tail(2) ** 2 + tail(3.3),
        ),
    ],
)
def test_one_surrogate_a_mode(g, system, exact):
    result = run(g, system=system)
    assert_right(result, exact)
    assert result.n_evaluations <= 30


@pytest.mark.parametrize("sampling", ["importance", "monte_carlo", "lhs"])
def test_published_preset(sampling):
    model = Logged(lambda X: bowl(X) - 1)
    exact = integrate.quad(
        lambda t: stats.norm.pdf(t) * tail(model.g(np.array([[0, t]]))[0]), -8, 8
    )
    assert_right(run(model, preset="published", sampling=sampling, tolerance=1e-3), exact[0])
    strata = np.sort(np.floor((model.batches[0] + 5) / 10 * 6), axis=0)
    assert np.all(strata == np.arange(6)[:, None])


@pytest.mark.parametrize("preset", ["default", "published"])
def test_runs_stay_within_physical_bounds(preset):
    bounds = {"x0": (-1, 4.5), "x1": (-3.5, 3.5)}
    egra = fp.EGRA(plane, normals(2), preset=preset, bounds=bounds, random_state=0).fit()
    assert np.all((egra.X_ >= [-1, -3.5]) & (egra.X_ <= [4.5, 3.5]))
    assert_right(egra.result_, tail(3))


@pytest.mark.parametrize("name", ["expected_feasibility", "u"])
def test_other_learning_functions(usual, name):
    other = fp.EGRA(bowl, normals(2), learning_function=name, random_state=0).fit()
    assert_right(other.result_, BOWL)
    assert not np.array_equal(other.X_[8], usual.X_[8])


@pytest.mark.parametrize("preset", ["default", "published"])
def test_an_own_learning_function_decides_the_runs(preset):
    def margins_of_a_batch(function):
        egra = fp.EGRA(inputs=normals(2), preset=preset, learning_function=function, random_state=0)
        X = normals(2).sample(8, random_state=0) * 2
        batch = egra.tell(X, np.sin(2 * X[:, 1]) + 2 - X[:, 0]).ask(2)
        assert len(np.unique(batch, axis=0)) == 2
        return egra.predict(batch)

    assert margins_of_a_batch(lambda mean, std: -mean)[0] < 0
    assert margins_of_a_batch(lambda mean, std: mean)[0] > 0
    with pytest.raises(fp.InputError, match="one finite number for each point"):
        margins_of_a_batch(lambda mean, std: 1.0)


def test_expected_feasibility_matches_its_integral():
    for mean, std in [(0.0, 1.0), (0.7, 0.3), (-2.0, 1.5)]:
        expected = stats.norm(mean, std).expect(lambda g, e=2 * std: e - abs(g), -2 * std, 2 * std)
        assert expected_feasibility(np.array(mean), np.array(std)) == pytest.approx(expected)


def test_screened_inputs_still_count():
    slopes = np.array([1, 0.8, 0.2, 0.2, 0.2, 0.2, 0, 0])
    surrogate = make_pipeline(fp.SobolScreener(), fp.GPRegressor(noise="fit"))
    result = run(lambda X: 4 - X @ slopes, 8, surrogate=surrogate)
    # Without the four small inputs Pf would be 38 % lower.
    assert_right(result, tail(4 / np.linalg.norm(slopes)))


def test_third_party_surrogate():
    surrogate = GaussianProcessRegressor(RBF(5.0), normalize_y=True, optimizer=None, alpha=1e-8)
    assert_right(run(bowl, surrogate=surrogate), BOWL)


def test_clone_shares_the_model():
    model = Logged(plane)
    egra = clone(fp.EGRA(model, normals(2), random_state=0)).fit()
    assert model.n == egra.result_.n_evaluations
    np.testing.assert_allclose(egra.cv_predictions_, egra.y_, atol=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "publishd"}, "Did you mean 'published'"),
        ({"learning_function": "feasibility"}, "Did you mean 'expected_feasibility'"),
        ({"max_evaluations": 0}, "max_evaluations"),
        ({"system": "serial"}, "system must be"),
        ({"bounds": {"x0": (2, 1)}}, "bounds of 'x0'"),
        ({"surrogate": SVR()}, "predict its own std"),
    ],
)
def test_bad_options_cost_no_run(options, message):
    model = Logged(plane)
    with pytest.raises(fp.InputError, match=message):
        run(model, **options)
    assert model.n == 0
