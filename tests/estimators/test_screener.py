import numpy as np
import pandas as pd
import pytest
from SALib.sample import sobol as salib

from failprob import (
    FailprobWarning,
    InputError,
    Inputs,
    Normal,
    SobolScreener,
    Uniform,
    central_composite,
)
from failprob.sensitivity import pick_freeze_design

CUBE = Inputs({name: Uniform(lower=-np.pi, upper=np.pi) for name in "abcd"})
ISHIGAMI_TOTALS = [0.5576, 0.4424, 0.2437, 0.0]
NORMALS = Inputs({name: Normal(mean=0, std=1) for name in "abcd"})
SLOPES = np.array([3.0, 0.5, 2.0, 0.0])
SHARES = SLOPES**2 / np.sum(SLOPES**2)


def ishigami(X):
    return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2


def test_an_ordinary_table_gets_the_indices_of_a_gp():
    X = CUBE.sample(250, method="lhs", random_state=0)
    screener = SobolScreener().fit(X, ishigami(X))
    assert screener.method_ == "gp"
    # The GP is off by 5 % of the response's std, which can move an index by about half of that.
    np.testing.assert_allclose(screener.total_indices_, ISHIGAMI_TOTALS, atol=0.03)
    np.testing.assert_array_equal(screener.transform(X), X[:, :3])


def test_a_design_from_salib_in_any_order_is_pick_freeze():
    problem = {"num_vars": 4, "names": list("abcd"), "bounds": 4 * [[-np.pi, np.pi]]}
    X = salib.sample(problem, 2048, calc_second_order=False, seed=1)
    X = np.random.default_rng(0).permutation(X)
    screener = SobolScreener().fit(X, ishigami(X))
    assert screener.method_ == "pick_freeze"
    np.testing.assert_allclose(screener.total_indices_, ISHIGAMI_TOTALS, atol=0.03)


@pytest.mark.parametrize(
    "X", [CUBE.sample(100, method="lhs", random_state=0), central_composite(CUBE)]
)
def test_other_designs_are_not_taken_for_pick_freeze(X):
    with pytest.raises(InputError, match="not a pick-freeze design"):
        SobolScreener(method="pick_freeze").fit(X, X @ SLOPES)


@pytest.mark.parametrize("method", ["gp", "pick_freeze"])
def test_the_dropped_share_of_a_linear_model(method):
    X = pick_freeze_design(
        NORMALS, 512, method="sobol", rng=np.random.default_rng(0), first_order=False
    )
    X = X[:150] if method == "gp" else X
    screener = SobolScreener(method=method, inputs=NORMALS).fit(X, X @ SLOPES)
    assert screener.get_support().tolist() == [True, False, True, False]
    assert screener.dropped_variance_ == pytest.approx(SHARES[1], rel=0.05)


def test_distributions_are_matched_to_columns_by_name():
    inputs = Inputs({"wide": Normal(mean=0, std=1), "narrow": Normal(mean=0, std=0.05)})
    X = pd.DataFrame(NORMALS.sample(30, random_state=0)[:, :2], columns=["narrow", "wide"])
    screener = SobolScreener(inputs=inputs).set_output(transform="pandas")
    assert list(screener.fit_transform(X, X.sum(axis=1))) == ["wide"]
    with pytest.raises(InputError, match="do not match"):
        screener.fit(X.rename(columns={"wide": "broad"}), X.sum(axis=1))


def test_top_k_and_the_last_input_standing():
    X = NORMALS.sample(40, random_state=0)
    assert SobolScreener(k=3).fit(X, X @ SLOPES).get_support(indices=True).tolist() == [0, 1, 2]
    assert SobolScreener(k=9).fit(X, X @ SLOPES).get_support().all()
    with pytest.warns(FailprobWarning, match=r"dropped \d+% of the variance"):
        screener = SobolScreener(threshold=1.0, inputs=NORMALS).fit(X, X @ SLOPES)
    assert screener.get_support(indices=True).tolist() == [0]


def test_strongly_correlated_inputs_are_both_kept():
    X = Inputs(NORMALS.marginals, [("a", "b", 0.99)]).sample(40, random_state=0)
    assert SobolScreener().fit(X, X[:, 0] + X[:, 1]).get_support(indices=True).tolist() == [0, 1]


def test_labels_are_screened_too():
    X = NORMALS.sample(150, random_state=0)
    labels = np.where(X[:, 1] + X[:, 3] > 0.5, "fail", "pass")
    assert SobolScreener().fit(X, labels).get_support(indices=True).tolist() == [1, 3]


@pytest.mark.parametrize(
    ("n", "response", "reason"),
    [
        (8, lambda X: X[:, 0], "8 runs are too few"),
        (30, lambda X: np.full(len(X), 0.1), "does not vary"),
        (120, lambda X: np.random.default_rng(5).normal(size=len(X)), "explains too little"),
    ],
)
def test_runs_that_cannot_rank_the_inputs_keep_them_all(n, response, reason):
    X = NORMALS.sample(n, random_state=0)
    with pytest.warns(FailprobWarning, match=reason):
        screener = SobolScreener().fit(X, response(X))
    assert screener.get_support().all()
    assert screener.dropped_variance_ == 0


def test_runs_in_other_units_than_the_inputs_keep_them_all():
    X = NORMALS.sample(30, random_state=0) + 100
    with pytest.warns(FailprobWarning, match="other units"):
        assert SobolScreener(inputs=NORMALS).fit(X, X[:, 2]).get_support().all()


def test_dropped_inputs_come_back_at_their_means():
    X = NORMALS.sample(30, random_state=0) + 100
    screener = SobolScreener().fit(X, X[:, 2])
    expected = np.where([0, 0, 1, 0], X, X.mean(axis=0))
    np.testing.assert_array_equal(screener.inverse_transform(screener.transform(X)), expected)


@pytest.mark.parametrize("params", [{"threshold": 5}, {"k": 0}, {"method": "pickfreeze"}])
def test_bad_options_are_named(params):
    with pytest.raises(InputError, match=next(iter(params))):
        SobolScreener(**params).fit(np.eye(3), [1, 2, 3])
