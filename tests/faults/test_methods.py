"""Every method gives an option the same meaning, and none is confident when it is unsure."""

import pickle

import numpy as np
import pytest
from scipy import integrate
from scipy.stats import norm

import failprob as fp
from failprob import reliability

TWO = fp.Inputs({name: fp.Normal(mean=0, std=1) for name in "ab"})
SAMPLING = ("monte_carlo", "lhs", "importance", "subset")


def plane(X):
    return 2 - 0.6 * X[:, 0] - 0.8 * X[:, 1]


class NoValueAbove:
    """The plane, with no value where b > 1. Nine tenths of its failures lie there."""

    failing = integrate.quad(lambda b: norm.pdf(b) * norm.sf((2 - 0.8 * b) / 0.6), -9, 1)[0]
    no_value = norm.sf(1)

    def __init__(self, policy):
        self.on_failure = policy
        left_out = self.failing / (1 - self.no_value)
        self.pf = left_out if policy == "skip" else self.failing + self.no_value

    def __call__(self, X):
        return np.where(X[:, 1] > 1, np.nan, plane(X))


def analyse(method, g):
    if method in SAMPLING:
        return getattr(reliability, method)(g, TWO, random_state=0)
    if method == "egra":
        return fp.EGRA(g, TWO, random_state=0).fit().result_
    X = 1.5 * TWO.sample(2048, method="sobol", random_state=0)
    model = fp.FailureProbability(fp.PolynomialSurface(degree=1), inputs=TWO, g=g, random_state=0)
    return model.fit(X, g(X)).result_


@pytest.mark.parametrize("method", [*SAMPLING, "egra", "surrogate"])
@pytest.mark.parametrize("policy", ["skip", "fail"])
def test_a_policy_for_runs_without_a_value_means_the_same_in_every_method(method, policy):
    g = NoValueAbove(policy)
    result = analyse(method, g)
    # Three standard errors of sampling. A surrogate also misplaces the edge of the region: EGRA
    # accepts 13.5 % for that, and the runs of the fixed design lie about 0.05 apart.
    allowed = 3 * result.cov if method in SAMPLING else 0.135
    assert result.pf == pytest.approx(g.pf, rel=allowed)
    low, high = result.pf_interval
    assert 0 < low < g.failing * (1 + allowed)
    assert (1 - allowed) * (g.failing + g.no_value) < high < 2 * g.no_value
    assert not result.converged
    assert "no value" in " ".join(result.warnings)
    # The shares of 2 million Monte Carlo samples. On the whole plane, that of a would be 0.36.
    assert result.importance["a"] == pytest.approx(0.85 if policy == "skip" else 0, abs=0.1)


@pytest.mark.parametrize(("policy", "pf"), [("skip", 0), ("fail", norm.sf(1))])
def test_a_classifier_with_one_class_applies_the_policy(tmp_path, policy, pf):
    (tmp_path / "study.yaml").write_text(
        "variables: {a: &u {dist: normal, mean: 0, std: 1}, b: *u}\n"
        "failure: a > 9 + sqrt(1 - b)\n"
        "analysis: {method: sobol_svm}\n"
        f"execution: {{on_failure: {policy}}}\n"
    )
    result = fp.run_study(tmp_path / "study.yaml", out=tmp_path / "out", track=False)
    # Each of the design's two Latin hypercubes has its share of b > 1 to within one point in 50.
    assert result.pf == pytest.approx(pf, abs=0.02)
    assert not result.converged
    assert f"{result.n_failed_runs} of 150 runs gave no value" in result.warnings[1]


@pytest.mark.parametrize("method", SAMPLING)
def test_no_result_is_converged_with_an_interval_beyond_a_factor_of_two(method):
    run, wide = getattr(reliability, method), 0
    for seed in range(6):
        for target_cov in (0.1, 0.9):
            result = run(
                plane,
                TWO,
                n_samples=150 if target_cov > 0.5 else None,
                target_cov=target_cov,
                random_state=seed,
            )
            low, high = result.pf_interval
            narrow = result.pf / 2 <= low and high <= 2 * result.pf
            assert result.converged == narrow
            wide += not narrow
    assert wide or method == "importance"  # Its 150 samples are all near the limit state.


def test_existing_runs_told_to_egra_are_free():
    X = TWO.sample(160, random_state=0) * [2, 0.4]
    told, fitted = (fp.EGRA(plane, TWO, max_evaluations=20, random_state=0) for _ in range(2))
    told.tell(X, plane(X))
    while len(points := told.ask()):
        told.tell(points, plane(points))
    assert told.result_.converged
    assert len(told.X_) > 160
    assert told.result_ == fitted.fit(X, plane(X)).result_


def test_existing_runs_told_one_by_one_are_free():
    egra = fp.EGRA(inputs=TWO, max_evaluations=4, random_state=0)
    for x in TWO.sample(5, random_state=0):
        egra.tell([x], plane(x[None]))
    assert len(egra.ask()) == 3  # The rest of a first design of 8.


def test_the_budget_counts_runs_that_a_copy_asked_for():
    egra = fp.EGRA(inputs=TWO, max_evaluations=10, random_state=0)
    while len(X := pickle.loads(pickle.dumps(egra)).ask()):
        egra.tell(X.round(3), plane(X))
    assert len(egra.X_) == 10


def test_egra_goes_on_with_a_larger_budget():
    egra = fp.EGRA(plane, TWO, max_evaluations=9, random_state=0).fit()
    assert not len(egra.ask())
    with pytest.raises(fp.InputError, match="max_evaluations"):
        egra.set_params(max_evaluations=0).ask()
    egra.set_params(max_evaluations=50)
    while len(X := egra.ask()):
        egra.tell(X, plane(X))
    assert egra.result_ == fp.EGRA(plane, TWO, max_evaluations=50, random_state=0).fit().result_
    assert egra.result_.converged


COUNTS = {
    "sample": lambda n: TWO.sample(n),
    "ask": lambda n: fp.EGRA(inputs=TWO).ask(n),
    "batch_size": lambda n: fp.EGRA(inputs=TWO, batch_size=n).ask(),
    "monte_carlo": lambda n: reliability.monte_carlo(plane, TWO, n_samples=n),
    "max_iterations": lambda n: reliability.form(plane, TWO, max_iterations=n),
    "sobol": lambda n: fp.sensitivity.sobol(plane, TWO, n_samples=n),
    "shapley": lambda n: fp.sensitivity.shapley(plane, TWO, n_samples=n),
    "k": lambda n: fp.SobolScreener(k=n).fit(X := TWO.sample(20, random_state=0), plane(X)),
    "retries": lambda n: fp.Solver(sum, retries=n)(np.ones((1, 2))),
    "n_resamples": lambda n: fp.FailureProbability(
        fp.PolynomialSurface(), inputs=TWO, n_resamples=n, method="form"
    ).fit(X := TWO.sample(20, random_state=0), plane(X)),
}


@pytest.mark.parametrize("name", COUNTS)
def test_a_count_may_be_a_whole_float_but_not_a_truth_value(name):
    COUNTS[name](1.6e1)
    for bad in (True, 16.5, "16"):
        with pytest.raises(fp.InputError, match="whole number"):
            COUNTS[name](bad)


def test_series_joined_by_and_must_fail_at_the_same_step(tmp_path):
    # Each series passes its limit at some step if x > 1, but both at one step only if x > 2.
    (tmp_path / "solver.py").write_text("def f(x): return [x + 1, x, x - 9], [x - 9, x, x + 1]")
    (tmp_path / "study.yaml").write_text(
        "variables: {x: {dist: normal, mean: 0, std: 1}}\n"
        "model: [{python: 'solver.py:f', outputs: [a, b]}]\n"
        "failure: a > 2 and b > 2\n"
    )
    result = fp.run_study(tmp_path / "study.yaml", out=tmp_path / "out", track=False)
    assert result.converged
    assert result.pf == pytest.approx(norm.sf(2), rel=0.05)
