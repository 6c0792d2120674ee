from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from failprob import GPRegressor, InputError, load_model, run_study, save_model
from failprob.study.spec._study_text import study_text

CONFIGS = Path(__file__).parents[2] / "configs"
X = np.random.default_rng(0).uniform(-5, 5, (40, 2))
RUNS = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "s": 3 * X[:, 0] + 4 * X[:, 1]})
EXACT = stats.norm.sf(15 / 5)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RUNS.to_csv("runs.csv", index=False)
    save_model(GPRegressor().fit(RUNS[["a", "b"]], RUNS["s"]), "m.fpm", response="s")


def run(*steps, question="failure: s >= 15", method="importance"):
    Path("study.yaml").write_text(
        "variables:\n  a: {dist: normal, mean: 0, std: 1}\n  b: {dist: normal, mean: 0, std: 1}\n"
        f"constants: {{zero: 0}}\nmodel: [{', '.join(steps)}]\n{question}\n"
        f"analysis: {{method: {method}}}\n"
    )
    return run_study("study.yaml", track=False)


@pytest.mark.parametrize(
    "step",
    [
        "{surrogate: m.fpm}",
        "{surrogate: m.fpm, inputs: [b, a], outputs: [s, s_std]}",
        "{surrogate: m.fpm, response: s}",
        "{surrogate: runs.csv}",
        "{surrogate: runs.csv, model: polynomial, options: {degree: 1}, format: {header: true}}",
    ],
)
def test_a_plane_gives_the_closed_form(step):
    result = run(step)
    assert result.pf == pytest.approx(EXACT, rel=4 * result.cov)
    assert result.includes_surrogate_error
    assert not result.warnings


def test_inputs_can_be_renamed_and_constant():
    result = run("{surrogate: m.fpm, inputs: {a: zero, b: a}}", method="form")
    assert result.beta == pytest.approx(15 / 4, abs=0.01)
    assert result.includes_surrogate_error is False
    assert "does not include the surrogate's own error" in result.warnings[-1]


@pytest.mark.parametrize("source", ["m.fpm", "bare.csv"])
def test_a_list_of_other_names_is_matched_by_position(source):
    RUNS.to_csv("bare.csv", index=False, header=False)
    result = run(f"{{surrogate: {source}, inputs: [zero, b], outputs: [s]}}", method="form")
    assert result.beta == pytest.approx(15 / 4, abs=0.01)
    assert any("matched by position" in text for text in result.warnings)


def test_a_list_finds_columns_that_carry_units():
    RUNS.rename(columns={"a": "a [mm]", "b": "B"}).to_csv("runs.csv", index=False)
    result = run("{surrogate: runs.csv, inputs: [b, a]}")
    assert result.pf == pytest.approx(EXACT, rel=4 * result.cov)
    assert not result.warnings


def test_the_output_picks_its_column_among_several_responses():
    RUNS.assign(mass=X[:, 0] ** 2).to_csv("runs.csv", index=False)
    result = run("{surrogate: runs.csv, inputs: [a, b], outputs: [s]}", method="form")
    assert result.beta == pytest.approx(3, abs=0.01)


def test_the_interval_takes_in_the_error_of_a_noisy_surface():
    noise = np.random.default_rng(1).normal(0, 2, len(RUNS))
    RUNS.assign(s=RUNS["s"] + noise).to_csv("runs.csv", index=False)
    result = run("{surrogate: runs.csv, options: {trend: linear, noise: fit}}")
    low, high = result.pf_interval
    assert low < EXACT < high
    assert high - low > 20 * result.cov * result.pf
    assert "surrogate's own error leaves Pf between" in result.warnings[-1]


def test_failure_beyond_the_runs_is_called_extrapolation():
    (RUNS / 5).to_csv("runs.csv", index=False)
    result = run("{surrogate: runs.csv, options: {trend: linear}}")
    assert any("100 % of Pf rests on extrapolation" in text for text in result.warnings)


def test_sensitivity_of_a_saved_surface():
    result = run("{surrogate: m.fpm}", question="response: s", method="sobol")
    assert result.total == pytest.approx({"a": 9 / 25, "b": 16 / 25}, abs=0.02)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("{surrogate: absent.fpm}", "absent.fpm: cannot be read"),
        ("{surrogate: m.fpm, output: s}", "Did you mean 'outputs'"),
        ("{surrogate: m.fpm, model: gp}", "already fitted"),
        ("{surrogate: m.fpm, inputs: [b, zero]}", "inputs are a, b"),
        ("{surrogate: m.fpm, inputs: [a]}", "inputs are a, b"),
        ("{surrogate: m.fpm, inputs: {c: a}}", "no input 'c'"),
        ("{surrogate: runs.csv, options: {trnd: linear}}", "Did you mean 'trend'"),
        ("{surrogate: runs.csv, format: {names: [a, c, s]}}", "input 'c' has no value"),
    ],
)
def test_a_bad_step_is_placed_in_the_file(step, message):
    with pytest.raises(InputError, match=f"(?s)study.yaml.*{message}"):
        run(step)


def test_a_written_study_copes_with_any_column_name():
    save_model(load_model("m.fpm"), "m.fpm", inputs=["=1+1", "load [µN]"], response="lambda")
    model, normal = load_model("m.fpm"), {"dist": "normal", "mean": 0, "std": 1}
    settings = {"above": False, "limit": -15.0, "method": "form", "seed": 0}
    text = study_text(model, "m.fpm", dict.fromkeys(model.inputs, normal), **settings)
    Path("study.yaml").write_text(text, encoding="utf-8")
    assert run_study("study.yaml", track=False).beta == pytest.approx(3, abs=0.01)


def test_the_crack_growth_example_agrees_with_the_formula_behind_its_table():
    rng, n = np.random.default_rng(0), 2_000_000
    load, thickness = rng.normal(12, 1.2, n), rng.normal(3, 0.08, n)
    width, hole = rng.uniform(49, 51, n), rng.uniform(11.5, 12.5, n)
    a0, C = (
        mean / np.sqrt(1 + cov**2) * rng.lognormal(0, np.sqrt(np.log1p(cov**2)), n)
        for mean, cov in ((1e-4, 0.4), (1e-11, 0.3))
    )
    stress = (2 + (1 - hole / width) ** 3) * 1000 * load / ((width - hole) * thickness)
    life = 2 * (a0**-0.5 - 2e-3**-0.5) / (C * (1.12 * stress * np.sqrt(np.pi)) ** 3)
    expected = np.mean(life <= 30_000)
    result = run_study(CONFIGS / "crack_growth.yaml", track=False)
    assert result.pf == pytest.approx(
        expected, rel=4 * np.hypot(result.cov, (n * expected) ** -0.5)
    )
    assert not result.warnings
