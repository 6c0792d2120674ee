import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import BayesianRidge, LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from failprob.pipelines._surrogate import dropped_inputs, predict_with_std, seeded_clone

X = np.random.default_rng(0).normal(size=(80, 4))
y = 5 * X[:, 3] + 3 * X[:, 1]


def best(k):
    return SelectKBest(f_regression, k=k)


@pytest.mark.parametrize(
    ("steps", "dropped"),
    [
        ([], ()),
        ([best(2)], (0, 2)),
        ([StandardScaler(), "passthrough", best(2)], (0, 2)),
        ([FunctionTransformer(np.tanh), make_pipeline(best(2), best(1))], (0, 1, 2)),
        ([best(2), PCA(), best(1)], (0, 2)),
    ],
)
def test_dropped_inputs(steps, dropped):
    assert dropped_inputs(make_pipeline(*steps, LinearRegression()).fit(X, y), 4) == dropped


def test_std_comes_through_a_search_fitted_on_a_data_frame():
    frame = pd.DataFrame(X, columns=list("abcd"))
    search = GridSearchCV(make_pipeline(best(1), BayesianRidge()), {"selectkbest__k": [1, 2]})
    expected = search.fit(frame, y).best_estimator_.predict(frame, return_std=True)
    np.testing.assert_array_equal(predict_with_std(search, X), expected)
    assert predict_with_std(LinearRegression().fit(X, y), X)[1] is None


def test_seeding_keeps_the_users_own_seed():
    model = make_pipeline(PCA(random_state=7), RandomForestRegressor())
    seeded = seeded_clone(model, np.random.default_rng(0))
    assert seeded[0].random_state == 7
    assert isinstance(seeded[1].random_state, int)
    assert model[1].random_state is None
