import runpy

import numpy as np
import pytest
from scipy.stats import norm

from failprob.ui._examples import examples_folder

PF = norm.sf(2)
IDLE = ("constants:", "  idle: {dist: uniform, lower: 0, upper: 1}\nconstants:")


@pytest.fixture
def study(rod):
    return lambda analysis, *changes, **more: rod(("method: form", analysis), *changes, **more)


def holds(result, pf, within=2):
    """Whether the interval holds pf, and reaches no further from it than this factor."""
    low, high = result["pf_interval"]
    return pf / within <= low <= pf <= high <= pf * within


@pytest.mark.parametrize(
    ("analysis", "runs"),
    [
        ("method: rsm", 9),
        ("method: rsm, degree: 1", 5),
        ("method: rsm, design: box, max_evaluations: 14, sampling: importance", 14),
        ("method: rsm_gp, max_evaluations: 25, n_check: 5, bounds: 4", 25),
        ("method: pipeline, design: sobol, steps: [StandardScaler, {Ridge: {alpha: 0}}]", 40),
    ],
)
def test_regression_methods_find_the_closed_form(study, run_json, analysis, runs):
    result = run_json(study(analysis))
    assert result["pf"] == pytest.approx(PF, rel=4 * result["cov"])
    assert result["n_evaluations"] == runs
    assert result["includes_surrogate_error"]


def test_rsm_gp_is_uniform_in_its_bounds(study, run_json, tmp_path):
    run_json(study("method: rsm_gp, max_evaluations: 12"), "--out", tmp_path / "out")
    R = np.genfromtxt(tmp_path / "out" / "runs.csv", delimiter=",", names=True)["R"]
    assert sorted(np.floor(((R - 300) / 40 + 3) * 2)) == list(range(12))


def test_sobol_svm_screens_and_classifies_on_one_set_of_runs(study, run_json):
    changes = IDLE, ("300", "150"), ("k: 2", "k: 1")
    path = study("method: sobol_svm, max_evaluations: 401, n_levels: 3", *changes)
    result = run_json(path)
    assert result["n_evaluations"] == np.sum(result["confusion_matrix"]) == 400
    assert result["dropped_inputs"] == ["idle"]
    # Each is a mean of 100 squared normal differences, with a relative error of sqrt(2 / 100).
    exact = {"R": 1600 / 1825, "S": 225 / 1825, "idle": 0}
    assert result["total_indices"] == pytest.approx(exact, rel=3 * 0.02**0.5)
    assert min(result["class_accuracy"].values()) > 0.8
    assert holds(result, norm.sf(50 / 1825**0.5), within=1.6)


def test_sobol_svm_without_a_failure_gives_a_bound(study, run_json):
    result = run_json(study("method: sobol_svm", ("mean: 300", "mean: 900")))
    assert result["pf_interval"] == pytest.approx([0, 1 - 0.025 ** (1 / 50)])
    assert not result["converged"]
    assert "EGRA" in result["warnings"][0]


@pytest.mark.parametrize("step", ["{LimitStateClassifier: {n_levels: 5}}", "{SVC: {C: 100}}"])
def test_a_model_that_only_passes_or_fails(study, run_json, step):
    analysis = f"method: pipeline, max_evaluations: 200, steps: [StandardScaler, {step}]"
    result = run_json(study(analysis, ("g = R - k*S", "g = where(R > k*S, 1, 0)")))
    assert holds(result, PF, within=3)
    # The error's standard deviation over seeds is about 6 %.
    assert result["pf"] == pytest.approx(PF, rel=0.2)


def test_runs_without_a_value_widen_the_interval(study, run_json):
    undefined = ("g = R - k*S", "g = R - k*S + 0*sqrt(360 - R)")
    result = run_json(study("method: rsm_gp", undefined, add="execution: {on_failure: skip}\n"))
    assert result["n_failed_runs"] == 10
    # Failure is all but impossible where R > 360, so leaving those runs out only rescales Pf.
    assert result["pf"] == pytest.approx(PF / norm.cdf(1.5), rel=4 * result["cov"])
    low, high = result["pf_interval"]
    assert PF / 2 < low < PF < PF + norm.sf(1.5) < high < 3 * norm.sf(1.5)
    assert not result["converged"]


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ("method: pipeline, steps: [GPRegresor]", "Did you mean 'GPRegressor'"),
        ("method: pipeline, steps: [os.system]", "unknown step 'os.system'"),
        ("method: pipeline, steps: [{SVR: {gama: 1}}]", "Did you mean 'gamma'"),
        ("method: pipeline, steps: [{SVR: {verbose: true}}]", "no parameter 'verbose'"),
        ("method: pipeline, steps: [{SVR: {C: -1}}]", "'C' parameter"),
        ("method: pipeline, steps: [{SVR: 3}]", "keys with values"),
        ("method: pipeline, steps: [SVR, SobolScreener]", "must be the last"),
        ("method: pipeline, steps: [SobolScreener]", "last step must predict"),
        ("method: pipeline, steps: [{SobolScreener: {method: pick_freeze}}, SVR]", "not a pick"),
        ("method: rsm, max_evaluations: 4", "needs 5 runs"),
        ("method: rsm_gp, max_evaluations: 20000", "at most 10,000"),
        ("method: rsm_gp, max_evaluations: 20, n_check: 20", "n_check takes 20"),
        ("method: rsm_gp, n_check: 5, sampling: form", "needs a sampling method"),
        ("method: sobol_svm, n_levels: 4", "must be odd"),
    ],
)
def test_bad_settings_are_refused_before_any_run(study, cli, analysis, message):
    # The model gives NaN everywhere, so one run would end in status 1.
    done = cli("run", study(analysis, ("R - k*S", "sqrt(-R - k*S)")), "--no-track")
    assert done.exit_code == 2
    assert message in " ".join(done.stderr.split())


def test_sobol_svm_refuses_correlated_inputs(study, cli):
    done = cli("check", study("method: sobol_svm", add="correlation: [[R, S, 0.3]]\n"))
    assert done.exit_code == 2
    assert "rsm_gp" in done.stderr


def test_the_truss_is_in_equilibrium_and_has_the_known_margin():
    stresses = runpy.run_path(str(examples_folder() / "ten_bar_truss.py"))["stresses"]
    areas, loads = np.full((1, 10), 1e-4), np.array([[-14750.0, 14750.0, -14750.0]])
    stress = stresses(areas, loads)[0]
    assert 480 - np.abs(stress).max() == pytest.approx(207.296, abs=1e-3)
    # Bars 7 and 8 are the diagonals that carry both vertical loads to the wall.
    assert (stress[6] - stress[7]) * 100 / np.sqrt(2) == pytest.approx(2 * 14750)
