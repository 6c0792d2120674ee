import numpy as np
import pytest
from sklearn.base import clone

from failprob import InputError, LimitStateClassifier, PolynomialSurface, SobolScreener

X = np.random.default_rng(0).normal(size=(30, 3))
Y = X @ [3, 2, 1]


@pytest.mark.parametrize(
    ("estimator", "name", "count", "method"),
    [
        (LimitStateClassifier(C=10, gamma=0.3, threshold=0), "n_levels", 3, "decision_function"),
        (PolynomialSurface(), "degree", 1, "predict"),
        (SobolScreener(), "k", 2, "transform"),
    ],
)
def test_a_count_may_be_a_whole_float_but_not_true(estimator, name, count, method):
    def output(value):
        return getattr(clone(estimator).set_params(**{name: value}).fit(X, Y), method)(X)

    np.testing.assert_array_equal(output(float(count)), output(count))
    with pytest.raises(InputError, match=f"{name} must be a whole number"):
        output(True)
