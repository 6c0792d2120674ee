"""What release 0.1 stored still opens, and its solver runs are not paid for again.

These tests use the public interface only, and must pass unchanged in every later release.
"""

import json
import lzma
import shutil
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.base import clone
from sklearn.pipeline import Pipeline

import failprob

SAMPLES = Path(__file__).parents[1] / "samples" / "release_0_1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def user(monkeypatch):
    monkeypatch.syspath_prepend(SAMPLES)
    return import_module("user_0_1")


@pytest.fixture
def paid(tmp_path, monkeypatch):
    """Return a function that counts the runs that the solvers themselves have noted."""
    calls = tmp_path / "calls"
    calls.touch()
    monkeypatch.setenv("SOLVER_CALLS", str(calls))
    monkeypatch.chdir(tmp_path)
    return lambda: len(calls.read_text().split())


@pytest.fixture
def study(tmp_path):
    folder = shutil.copytree(SAMPLES / "study", tmp_path / "moved")
    (folder / "solver.sh").chmod(0o755)
    for path in folder.rglob("*.xz"):
        unpacked(path, path.parent)
    return folder


def unpacked(path, folder):
    (folder / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
    return folder / path.stem


def require(user, *needs):
    """Skip where release 0.1 itself would not find its runs again."""
    now = user.environment()
    for need in needs:
        if now[need] != EXPECTED["environment"][need]:
            pytest.skip(f"The sample was written with another {need}.")


def assert_same(found, expected, where=""):
    """Compare JSON values. A later release may add keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_same(found[key], value, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for i, value in enumerate(expected):
            assert_same(found[i], value, f"{where}.{i}")
    elif isinstance(expected, float):
        # A GP's std is a difference of nearly equal numbers, so it holds fewer digits.
        rel = 1e-3 if "predict_std" in where else 1e-6
        assert found == pytest.approx(expected, rel=rel, abs=1e-9, nan_ok=True), where
    else:
        assert found == expected, where


def assert_readings(user, thing, readings, X):
    assert_same({name: user.reading(thing, name, np.array(X)) for name in readings}, readings)


@pytest.mark.parametrize("method", EXPECTED["studies"])
def test_a_study_is_served_by_its_old_journal(method, user, study, paid):
    if method != "monte_carlo":
        require(user, "arithmetic")
    case, out = EXPECTED["studies"][method], study / "out" / method
    # A result that differs, if only in wording, would move the old one aside with a warning.
    with warnings.catch_warnings(action="ignore", category=failprob.FailprobWarning):
        result = failprob.run_study(
            study / case["file"], out=out, overrides=case["overrides"], track=False
        )
    assert paid() == 0
    keys = ("n_evaluations", "first_order", "total") if method == "sobol" else ("n_evaluations",)
    assert_same(result.to_dict(), {key: case["result"][key] for key in keys})
    if method != "sobol":
        # EGRA samples its final surrogate to a c.o.v. under 1 %.
        rel = 0.04 if method == "egra" else 1e-6
        assert result.pf == pytest.approx(case["result"]["pf"], rel=rel)


def test_without_its_journal_the_study_pays_for_both_steps(study, paid):
    failprob.run_study(study / "chain.yaml", out="fresh", track=False)
    assert paid() == EXPECTED["studies"]["monte_carlo"]["paid"] == 80


@pytest.mark.parametrize("name", EXPECTED["solvers"])
def test_a_solver_is_served_by_its_old_journal(name, user, paid, tmp_path):
    case = EXPECTED["solvers"][name]
    require(user, "python", *case["needs"])
    journal = unpacked(SAMPLES / "solvers" / f"{name}.sqlite.xz", tmp_path)
    g = failprob.Solver(user.solver_function(name, SAMPLES), journal=journal)
    try:
        assert g(user.POINTS).tolist() == case["values"]
        assert paid() == g.n_runs == 0
        g(user.POINTS[:1] + 1)
        assert paid() == 1
    finally:
        g.close()


def test_an_old_journal_does_not_serve_another_gp(user, paid, tmp_path):
    journal = unpacked(SAMPLES / "solvers" / "gp_closure.sqlite.xz", tmp_path)
    g = failprob.Solver(user.predicting(user.unpickle(SAMPLES, "gp_fixed")), journal=journal)
    g(user.POINTS)
    g.close()
    assert paid() == len(user.POINTS)


@pytest.mark.filterwarnings("ignore:.*Any type hint is inferred")  # MLflow, of its own code
@pytest.mark.parametrize("flavour", ["sklearn", "pyfunc"])
@pytest.mark.parametrize("method", EXPECTED["mlflow"])
def test_a_logged_model_predicts_as_it_did(method, flavour, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    case = EXPECTED["mlflow"][method]
    folder = shutil.copytree(SAMPLES / "mlflow" / method, tmp_path / "model")
    model = import_module(f"mlflow.{flavour}").load_model(str(folder))
    assert_same(model.predict(pd.DataFrame(case["table"])).tolist(), case["predict"])
    if flavour == "sklearn":
        assert isinstance(model[-1], getattr(failprob, case["last_step"]))


@pytest.mark.parametrize("name", EXPECTED["pickles"])
def test_a_pickle_reports_what_it_did(name, user):
    case, thing = EXPECTED["pickles"][name], user.unpickle(SAMPLES, name)
    others = {"Pipeline": Pipeline, "SensitivityResult": failprob.sensitivity.SensitivityResult}
    assert isinstance(thing, others.get(case["class"]) or getattr(failprob, case["class"]))
    assert_readings(user, thing, case["readings"], case["X"])
    assert repr(thing)
    if hasattr(thing, "get_params"):
        assert clone(thing).get_params().keys() == thing.get_params().keys()


def test_a_finished_egra_stays_finished_and_keeps_its_solver(user):
    egra = user.unpickle(SAMPLES, "egra_finished")
    assert not len(egra.ask())
    np.testing.assert_allclose(egra.g(user.POINTS), user.wavy(user.POINTS))


def exact_pf(g):
    def given(a):
        return stats.norm.pdf(a) * stats.norm.sf(2.5 + 0.4 * np.sin(1.5 * a) - 0.05 * a * a)

    return integrate.quad(given, -9, 9)[0] + (stats.norm.sf(2.8) if g == "two_modes" else 0)


@pytest.mark.parametrize("name", EXPECTED["halfway"])
def test_a_halfway_egra_keeps_its_runs_and_goes_on(name, user):
    case, egra = EXPECTED["halfway"][name], user.unpickle(SAMPLES, f"halfway_{name}")
    assert isinstance(egra, failprob.EGRA)
    assert_readings(user, egra, case["readings"], user.POINTS)
    g, old_X, old_y = getattr(user, case["g"]), egra.X_.copy(), egra.y_.copy()
    if case["asked"]:
        egra.tell(case["asked"], g(np.array(case["asked"])))  # They were running meanwhile.
    while len(X := egra.ask()):
        assert np.abs(X[:, None] - egra.X_).max(axis=2).min() > 1e-6
        egra.tell(X, g(X))
    np.testing.assert_array_equal(egra.X_[: len(old_X)], old_X)
    np.testing.assert_array_equal(egra.y_[: len(old_y)], old_y)
    result = egra.result_
    assert result.converged
    assert len(old_X) < result.n_evaluations == len(egra.X_) < 60
    assert result.n_failed_runs == (name == "crashed")
    # The stopping rule allows 4.5 % misclassified, and the final sample has a c.o.v. of 1 %.
    assert result.pf == pytest.approx(exact_pf(case["g"]), rel=0.08)
