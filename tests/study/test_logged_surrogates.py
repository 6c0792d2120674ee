"""The surrogate that active learning logs predicts as its estimator does, from plain data."""

import pickle
import pickletools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import failprob
from failprob import FailprobWarning, InputError
from failprob.kriging._hidden_modes import HiddenModes
from failprob.pipelines._active_learning._learner import ActiveLearner
from failprob.study import local_uri
from failprob.study.run._problem import open_model
from failprob.study.run._runner import Watcher, _analyse
from failprob.study.spec._plan import load_plan

SOURCE = """
import numpy as np
def load(a, b): return 10 + 0.6 * a + 0.8 * b + 0.1 * a * b
def field(a, b): return np.array([0.2, -0.9, -1, 0.5]) * load(a, b) + np.array([0, b, -b, a]) / 2
def kink(a, b): return 10 + a + b * np.linspace(0.3, 0.7, 9)
def peak(a, b): return 10 + max(a, b, -a)
def twice(R): return 2 * R
"""
STUDY = """
variables:
  a: {dist: normal, mean: 0, std: 1}
  b: {dist: gumbel, mean: 0, std: 1}
  R: {dist: lognormal, mean: 14, std: 1}
constants: {k: 1}
model: [{python: "solver.py:load", outputs: [s]}]
failure: k * s >= R
analysis: {method: egra, max_evaluations: 9, batch_size: 9}
"""
NORMAL = {"dist": "normal", "mean": 0, "std": 1}
LISTS = {name: {"dist": "discrete", "values": [-1, 0, 1, 2, 3]} for name in "ab"}
LISTS["R"] = {"dist": "discrete", "values": [10, 12, 14]}
FIELD = [{"python": "solver.py:field", "outputs": ["s"]}]
RESPONSE = {"analysis.method": "distribution", "analysis.n_samples": 2000, "response": "s"}
RESPONSE["analysis.probabilities"] = [0.5]
CASES = {
    "criteria": {
        "failure": {"strong": "k * s >= R", "both": "s > 12 and a > b", "cheap": "R < 11"},
        "correlation": [["a", "b", 0.4]],
    },
    "field": {
        "model": [*FIELD, "limit = R + min(q * (1 + q_x))"],
        "variables.q": {**NORMAL, "std": 0.1, "field": {"grid": [0, 1, 5], "length": 3}},
        "failure": "max(abs(s)) >= limit",
    },
    "field_alone": {"model": FIELD, "failure": "max(abs(s)) >= 13"},
    "places": {
        "model": [{"python": "solver.py:kink", "outputs": ["s"]}],
        "failure": "max(s) >= R",
        "analysis.n_initial": 12,
        "analysis.max_evaluations": 12,
    },
    "hidden_modes": {
        "model": [{"python": "solver.py:peak", "outputs": ["s"]}],
        "analysis.n_initial": 30,
        "analysis.max_evaluations": 30,
    },
    "lists": {"variables": LISTS, "failure": {"strong": "s >= R", "tie": "a + b + R >= 19"}},
    "lists_alone": {"variables": LISTS, "analysis.modes": False},
    "published": {
        "analysis.preset": "published",
        "analysis.n_initial": 9,
        "analysis.bounds": {"a": [-4, 4]},
        "analysis.sampling": "lhs",
        "analysis.n_samples": 1000,
    },
    "distribution": {
        **RESPONSE,
        "model": ["s = exp(3 * a + b)"],
        "failure": None,
        "variables.R": {"data": "tests.csv", "column": "R", "dist": "normal"},
        "variables.b": {"dist": "scipy.t", "df": 9},
    },
    "distribution_of_lists": {**RESPONSE, "variables": LISTS, "failure": None},
    "series": {**RESPONSE, "model": FIELD, "failure": "s > 7"},
    "fragility": {"analysis.method": "fragility", "analysis.parameter": "k"}
    | {"analysis.values": [0.9, 1.1], "failure": ["k * s >= R", "s < 7"]},
    "rbdo": {"analysis.method": "rbdo", "analysis.minimize": "r", "target": {"beta": 2}}
    | {"design": {"r": [12, 20]}, "variables.R.mean": "r"},
}


@pytest.fixture
def study(rod):
    Path("solver.py").write_text(SOURCE)
    Path("tests.csv").write_text("R\n13\n14.5\n14\n15.2\n13.6\n14.1\n12.9\n")
    Path("study.yaml").write_text(STUDY)
    return "study.yaml"


@pytest.fixture
def learners(monkeypatch):
    """Give a list of the estimators that studies fit."""
    found, fit = [], ActiveLearner.fit
    monkeypatch.setattr(ActiveLearner, "fit", lambda self: found.append(self) or fit(self))
    return found


def points_for(surrogate, learner):
    inputs = surrogate.inputs
    U = 2 * np.random.default_rng(0).standard_normal((40, len(inputs)))
    return pd.DataFrame(np.vstack([inputs.to_x(U), learner.X_]), columns=inputs.names)


@pytest.mark.parametrize("case", CASES)
def test_it_predicts_as_its_estimator_and_holds_only_public_classes(study, learners, case):
    plan = load_plan(study, CASES[case])
    with open_model(plan.chain, plan.spec.execution, None) as model:
        stored = pickle.dumps(
            _analyse(plan, model, Path("out").absolute(), Watcher()).make_model(), protocol=3
        )
    names = {name for op, name, _ in pickletools.genops(stored) if op.name == "GLOBAL"}
    assert {name.split()[0].split(".")[0] for name in names} <= {"failprob", "numpy", "scipy"}
    assert not [name for name in names if name.startswith("failprob.")]
    surrogate = pickle.loads(stored)
    table = points_for(surrogate, learners[-1])
    expected = learners[-1].predict(table)
    assert np.ptp(expected) > 1
    if case == "places":  # Each place is learnt, and not only their worst value.
        assert surrogate.parts["modes"][0]["groups"][0]["values"] is not None
    if case == "hidden_modes":
        assert HiddenModes.are_in(surrogate.parts["modes"][0]["groups"][0]["gp"]["hyperparameters"])
    np.testing.assert_array_equal(surrogate.predict(table.iloc[:, ::-1]), expected)


@pytest.mark.filterwarnings("ignore:.*Any type hint is inferred")  # MLflow, of its own code
def test_mlflow_gives_it_back_with_the_column_that_a_curve_adds(
    study, store, learners, monkeypatch
):
    import mlflow.sklearn

    monkeypatch.setenv("MLFLOW_TRACKING_URI", local_uri())
    monkeypatch.setattr(sys, "path", list(sys.path))  # MLflow adds the model's code to it.
    failprob.run_study(study, overrides=CASES["fragility"])
    [run] = mlflow.search_runs(experiment_names=["study"], output_format="list")
    address = f"runs:/{run.info.run_id}/model"
    model, surrogate = mlflow.pyfunc.load_model(address), mlflow.sklearn.load_model(address)
    assert model.metadata.signature.inputs.input_names() == ["a", "b", "R", "k"]
    assert type(surrogate) is failprob.FittedSurrogate
    table = points_for(surrogate, learners[-1])
    np.testing.assert_array_equal(model.predict(table.iloc[:, ::-1]), learners[-1].predict(table))
    with pytest.raises(InputError, match="'k' is NaN or infinite in row 0"):
        model.predict(table.assign(k=np.nan))

    cheap = {"python": "solver.py:twice", "outputs": ["limit"], "vectorized": True}
    own_code = {"model": [*FIELD, cheap], "failure": "2 * max(abs(s)) >= limit"}
    with pytest.warns(FailprobWarning, match="not logged.*the step that gives 'limit'"):
        failprob.run_study(study, overrides=own_code, out="other")
    latest = mlflow.search_runs(experiment_names=["study"], output_format="list")[0]
    assert "pf" in latest.data.metrics
    assert not mlflow.get_run(latest.info.run_id).outputs.model_outputs
