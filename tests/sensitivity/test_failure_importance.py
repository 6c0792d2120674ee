import numpy as np
import pytest
from scipy import stats

from failprob import EGRA, Exponential, FailureProbability, InputError, LimitStateClassifier
from failprob.reliability import form
from failprob.sensitivity import failure_importance


def shares(result):
    return list(result.importance.values())


@pytest.mark.parametrize("beta", [-4.0, 0.0, 2.0, 5.2])
def test_a_plane_gives_the_squared_direction_cosines(normals, beta):
    result = failure_importance(lambda X: beta - X @ [0.6, 0.8, 0], normals(3), random_state=0)
    np.testing.assert_allclose(shares(result), [0.36, 0.64, 0], atol=1e-9)
    assert result.n_evaluations == 0
    # Both of two runs that share x2 fail with a bivariate normal probability.
    pf = stats.norm.sf(abs(beta))
    x = np.linspace(-10, 10, 2001)
    both = np.trapezoid(stats.norm.pdf(x) * stats.norm.sf((abs(beta) - 0.8 * x) / 0.6) ** 2, x)
    first = (both - pf**2) / (pf - pf**2)
    assert result.first_order["x2"] == pytest.approx(first, abs=0.04)
    assert result.total["x1"] == pytest.approx(1 - first, abs=0.04)
    assert result.total["x3"] == 0


def test_rare_regions_count_by_probability_whatever_the_scale_of_their_margins(normals):
    def g(X):
        return np.minimum(5.2 - X[:, 0], 1e3 * (5.4 + X[:, 1]))

    expected = stats.norm.sf([5.2, 5.4])
    result = failure_importance(g, normals(4), random_state=0)
    np.testing.assert_allclose(shares(result), [*expected / expected.sum(), 0, 0], atol=0.04)
    assert np.ptp(result.importance_interval["x1"]) < 0.1


def test_an_input_with_little_variance_can_drive_failure(normals):
    result = failure_importance(
        lambda X: 10 - X[:, 0] - 1e-6 * np.exp(4 * X[:, 1]), normals(2), random_state=0
    )
    assert result.importance["x2"] > 0.95


def test_failure_that_needs_every_input_at_once():
    inputs = {f"x{i}": Exponential(mean=1) for i in range(12)}
    result = failure_importance(
        lambda X: X.sum(axis=1) - 1.8, inputs, n_samples=2000, random_state=0
    )
    np.testing.assert_allclose(shares(result), 1 / 12, atol=0.03)


def test_correlated_inputs_agree_with_form(linear):
    case = linear(0.7)

    def g(X):
        return 9 - case.g(X)

    found = failure_importance(g, case.inputs, random_state=0).importance
    assert found == pytest.approx(form(g, case.inputs).importance, abs=1e-3)


def test_a_margin_that_only_says_pass_or_fail(normals):
    result = failure_importance(lambda X: np.sign(4 - X @ [0.6, 0.8]), normals(2), random_state=0)
    np.testing.assert_allclose(shares(result), [0.36, 0.64], atol=0.03)


def test_no_failure_gives_no_shares(normals):
    result = failure_importance(
        lambda X: 1 + X[:, 0] ** 2, normals(2), n_samples=800, random_state=0
    )
    assert (result.importance, result.converged) == (None, False)
    assert "undefined" in result.warnings[0]


def test_each_of_several_limit_states(normals):
    result = failure_importance(lambda X: [3, 3, 1] - X * [1, 1, 0], normals(3), random_state=0)
    np.testing.assert_allclose(result.importance["x1"], [1, 0, np.nan])


def test_a_finished_egra_run_costs_no_more_runs(normals):
    calls = []

    def g(X):
        calls.append(len(X))
        return 4 - X @ [0.6, 0.8]

    egra = EGRA(g, inputs=normals(2), random_state=0).fit()
    calls.clear()
    np.testing.assert_allclose(
        shares(failure_importance(egra, random_state=0)), [0.36, 0.64], atol=0.01
    )
    assert not calls


def test_labels_are_not_taken_for_margins(normals):
    X = normals(2).sample(60, random_state=0)
    classifier = LimitStateClassifier(C=10.0, gamma=0.5).fit(X, X[:, 0] > 0.5)
    with pytest.raises(InputError, match="needs margins"):
        failure_importance(classifier, normals(2))


def test_a_finished_run_on_a_classifier(normals):
    X = 1.5 * normals(2).sample(128, method="sobol", random_state=0)
    classifier = LimitStateClassifier(C=1e3, gamma=0.05)
    run = FailureProbability(classifier, inputs=normals(2), n_resamples=4, random_state=0)
    result = failure_importance(run.fit(X, X @ [2, 1] > 3), n_samples=800, random_state=0)
    assert result.importance["x1"] == pytest.approx(0.8, abs=0.1)
