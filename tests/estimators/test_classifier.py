import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from failprob import InputError, LimitStateClassifier
from failprob.estimators._groups import deal_folds, row_groups


def table(n=200, d=2, seed=0):
    X = np.random.default_rng(seed).normal(size=(n, d))
    return X, 1.5 - X[:, 0] - 0.3 * X[:, 1] ** 2


def blocks(n_blocks, d, seed=0):
    A, B = np.random.default_rng(seed).normal(size=(2, n_blocks, d))
    X = np.repeat(A[:, None], d + 2, axis=1)
    X[:, 1 + np.arange(d), np.arange(d)] = B
    X[:, -1] = B
    return X.reshape(-1, d), np.repeat(np.arange(n_blocks), d + 2)


def test_agrees_with_scikit_learn_at_given_parameters():
    X, y = table()
    X = X * [1e-4, 1e5] + [1.0, 0.0]
    Z = StandardScaler().fit_transform(X)
    ours = LimitStateClassifier(C=5.0, gamma=0.7).fit(X, y <= 0)
    reference = SVC(C=5.0, gamma=0.7)
    expected = reference.fit(Z, y <= 0).decision_function(Z)
    # libsvm stops at a tolerance of 1e-3, and rounding can move that stop.
    np.testing.assert_allclose(ours.decision_function(X), expected, atol=3e-3)
    folds = PredefinedSplit(deal_folds(row_groups(X), 1.0 * (y <= 0), 5))
    matrix = confusion_matrix(y <= 0, cross_val_predict(reference, Z, y <= 0, cv=folds))
    np.testing.assert_array_equal(ours.confusion_matrix_, matrix)
    np.testing.assert_allclose(ours.class_accuracy_, matrix.diagonal() / matrix.sum(axis=1))


def test_margins_and_labels_of_any_kind_give_the_same_boundary():
    X, y = table()
    elsewhere, margins = table(2000, seed=1)
    by_margin = LimitStateClassifier(threshold=0.0).fit(X, y)
    by_word = LimitStateClassifier().fit(X, np.where(y <= 0, "broke", "held"))
    assert np.mean(by_margin.predict(elsewhere) == (by_word.predict(elsewhere) == "broke")) > 0.999
    assert by_margin.score(elsewhere, margins) > 0.97


def test_a_margin_at_the_threshold_is_a_failure():
    X = np.arange(20.0)[:, None]
    svm = LimitStateClassifier(threshold=2.0).fit(X, np.where(X[:, 0] < 10, 2.0, 2.5))
    assert svm.predict([[3.0], [16.0]]).tolist() == [True, False]


def test_levels_use_the_margins_to_place_the_boundary():
    elsewhere, margins = table(4000, seed=99)

    def errors(n_levels):
        svm = LimitStateClassifier(threshold=0.0, n_levels=n_levels, C=1000.0, gamma=0.05)
        return sum(1 - svm.fit(*table(60, seed=s)).score(elsewhere, margins) for s in range(8))

    assert errors(9) < 0.7 * errors(1)


def test_levels_are_not_used_on_margins_that_only_pass_or_fail():
    X, y = table()
    fits = [LimitStateClassifier(threshold=0.0, n_levels=n).fit(X, 1.0 * (y > 1)) for n in (1, 9)]
    np.testing.assert_array_equal(*(fit.decision_function(X) for fit in fits))


def test_blocks_do_not_leak_across_folds():
    # A label for each block, by chance: only a leak could predict it.
    X, block = blocks(60, 10)
    labels = np.random.default_rng(1).random(60)[block] < 0.5
    svm = LimitStateClassifier(C=10.0, gamma=0.2).fit(X, labels)
    assert svm.score(X, labels) > 0.99
    assert svm.cv_accuracy_ < 0.5 + 3 * np.sqrt(0.25 / 60)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(4, 30), st.integers(2, 8), st.integers(0, 6), st.integers(0, 99))
def test_blocks_are_found_in_any_order_after_screening(n_blocks, d, n_dropped, seed):
    X, block = blocks(n_blocks, d, seed)
    order = np.random.default_rng(seed).permutation(len(X))
    found = row_groups(X[order, : max(2, d - n_dropped)])
    assert len(set(zip(found, block[order], strict=True))) == len(set(found)) == n_blocks


def test_rounded_and_gridded_data_are_not_one_group():
    grid = np.stack(np.meshgrid(np.arange(6.0), np.arange(6.0)), axis=-1).reshape(-1, 2)
    assert len(set(row_groups(np.vstack([grid, grid])))) == 36
    assert len(set(row_groups(table(300, 5)[0].round(1)))) > 290


def test_a_single_failure_is_learnt_but_not_validated():
    X = np.arange(12.0)[:, None]
    svm = LimitStateClassifier(C=100.0, gamma=1.0).fit(X, X[:, 0] > 10.5)
    assert svm.predict([[11.0]])[0]
    assert svm.class_accuracy_[1] == 0


def test_no_failure_says_what_to_do():
    X, y = table()
    with pytest.raises(InputError, match=r"None of the 200 runs is a failure.*EGRA"):
        LimitStateClassifier(threshold=0.0).fit(X, y + 100)
    with pytest.raises(InputError, match=r"one class.*EGRA"):
        LimitStateClassifier().fit(X, y < -100)


def test_labels_and_margins_are_not_mixed_up():
    X, y = table()
    with pytest.raises(InputError, match="give threshold"):
        LimitStateClassifier().fit(X, y)
    with pytest.raises(InputError, match="holds labels"):
        LimitStateClassifier(threshold=0.0).fit(X, y <= 0)


@pytest.mark.parametrize(
    "params",
    [{"C": 0}, {"gamma": "scale"}, {"threshold": np.nan}, {"n_levels": 2}, {"n_levels": 3}],
)
def test_bad_options_are_named(params):
    X, y = table()
    with pytest.raises(InputError, match=next(iter(params))):
        LimitStateClassifier(**params).fit(X, y <= 0)
