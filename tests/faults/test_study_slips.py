"""Slips in a study file get a warning, or a refusal that shows the right spelling."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from failprob import InputError, run_study
from failprob.study import Sweep, load_plan
from failprob.ui import build_app

ROOT = Path(__file__).parents[2]
R = "dist: normal, mean: 300, std: 40"
# R - S is normal with mean 100 and standard deviation 50, so beta is 2.
ROD = f"""\
variables:
  R: {{{R}}}
  S: {{dist: normal, mean: 200, std: 30}}
failure: S >= R
analysis: {{method: form}}
"""


@pytest.fixture
def rod(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(old, new, encoding="utf-8"):
        assert old in ROD
        Path("rod.yaml").write_bytes(ROD.replace(old, new).encode(encoding))
        return "rod.yaml"

    return write


def test_a_warning_reaches_check_the_result_and_the_report(rod):
    path = rod("std: 40", "cov: 18")
    (warning,) = load_plan(path).warnings
    assert "variables.R: cov is 18" in warning
    assert "cov: 18%" in warning
    checked = CliRunner().invoke(build_app(), ["check", path, "--json"])
    assert warning in json.loads(checked.stdout)["warnings"]
    assert warning in run_study(path, out="out", track=False).warnings
    assert warning in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (R, "dist: lognormal, mean: 300, cov: 5", "cov: 5%"),
        (R, "dist: lognormal, mean: 300, std: 0.1", "write cov: 0.1"),
        (R, "dist: normal, mean: 210000, std: 0.05", "write cov: 0.05"),
        (R, "dist: weibull, mean: 30, std: 300", "swapped"),
        (R, "dist: weibull, shape: 300, scale: 12", "swapped"),
        (R, "dist: lognormal, log_mean: 30, log_std: 3", "write mean: 30, std: 3"),
        (R, "dist: frechet, shape: 1.5, scale: 300", "no finite std"),
        ("S >= R", "S >= 300", "No step uses R"),
        ("form}", "monte_carlo}\nresponse: S", "'response' is not used"),
        ("form}", "sobol}\nresponse: S", "'failure' is not used"),
    ],
)
def test_a_likely_slip_is_named(rod, old, new, message):
    (warning,) = load_plan(rod(old, new)).warnings
    assert message in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (R, "dist: lognormal, log_mean: 500, log_std: 270", "write mean: 500, std: 270"),
        (R, "dist: lognormal, log_mean: 2e5, log_std: 1e4", "write mean: 200000, std: 10000"),
        (R, "dist: beta, mean: 0.5, cov: 10", "cov: 10%"),
        ("std: 40", "std: 0", "under 'constants'"),
        ("std: 40", "cov: 0", "under 'constants'"),
        ("std: 40", "std: 10%", "write cov: 10%"),
        ("std: 40", "std: 40 MPa", "no quotes, unit"),
        ("std: 40", "std: '40,5'", "decimal point"),
        ("mean: 300, std: 40", "mean: 300,5, std: 40,5", "decimal point"),
        ("std: 40", "sigma: 40", "Did you mean 'std'"),
        ("mean: 300", "mu: 300", "Did you mean 'mean'"),
        ("std: 40", "variance: 1600", "square root"),
        (R, "dist: Gaussian, mean: 300, std: 40", "Did you mean 'normal'"),
        (R, "dist: Log-Normal, mean: 300, std: 40", "Did you mean 'lognormal'"),
        (R, "dist: lognormal, mu: 5, sigma: 0.1", "'mean' and 'std' .* 'log_mean' and 'log_std'"),
        (R, "dist: uniform, min: 1, max: 2", "Did you mean 'lower'"),
        (R, "dist: uniform, lower: 2, upper: 2", "under 'constants'"),
        (R, "dist: deterministic, value: 2", "under 'constants'"),
        (f"{{{R}}}", "300", "under 'constants'"),
        (f"{{{R}}}", "N(300, 40)", "dist: normal"),
        ("S >= R", "S >= R OR S > 400", "in lower case"),
        ("S >= R", "S > 4 AND S >= R", "in lower case"),
        ("S >= R", "NOT S < R", "in lower case"),
        ("S >= R", "S >= R || S > 400", "Write 'or'"),
        ("S >= R", "S >= R && S > 400", "Write 'and'"),
        ("S >= R", "OR(S >= R, S > 400)", "a or b"),
        ("S >= R", "S => R", "Write '>='"),
        ("S >= R", "R =< S", "Write '<='"),
        ("S >= R", "R - S = 0", "'<=' or '>='"),
        ("S >= R", "S .GE. R", "Compare with"),
        ("S >= R", "1,5 * S >= R", "Decimals take a point"),
        ("S >= R", "2S >= R", "to multiply"),
        ("S >= R", "S * 5% + S >= R", "write 0.05"),
        ("{method: form}", "form", "analysis: {method: form}"),
        ("analysis: {method: form}", "method: form", "analysis: {method: form}"),
        ("form}", "MC}", "Did you mean 'monte_carlo'"),
        ("form}", "lhs, target_cov: 5}", "write 5% or 0.05"),
        ("form}", "form, n_samples: 100}", "it is for egra, monte_carlo"),
        ("form}", "lhs, n_samples: true}", "n_samples: must be a number"),
        ("form}", "sobol_svm, C: true}", "C: must be a number"),
        ("form}", "form, seed: 1}", "at the top"),
        ("failure", "constants: {k: 1,5}\nfailure", "decimal point"),
        ("failure", "constants:\n  k: 1,5\nfailure", "decimal point"),
        ("failure", "correlation: [[R, S, 30]]\nfailure", "write 30%"),
        ("failure", "correlation: [[R, S, 0,3]]\nfailure", "decimal point"),
        ("failure", "model: [g: R - S]\nfailure", "g = R - S"),
        ("failure", "limit_state", "Did you mean 'failure'"),
        ("  R:", "\tR:", "not tabs"),
    ],
)
def test_a_refusal_shows_the_remedy(rod, old, new, message):
    with pytest.raises(InputError, match=f"^rod.yaml, line .*{message}"):
        load_plan(rod(old, new))


@pytest.mark.parametrize("method", ["monte_carlo", "egra", "rsm", "sobol", "fast", "shapley"])
def test_every_method_takes_a_count_with_an_exponent(rod, method):
    path = rod("form}", f"{method}, n_samples: 1e3}}\nresponse: S")
    count = load_plan(path).settings.n_samples
    assert (count, type(count)) == (1000, int)


def test_per_cent_is_read(rod):
    study = load_plan(rod("std: 40", "cov: 18%"))
    assert (study.inputs.std[0], study.warnings) == (54, ())
    assert not load_plan(rod(R, "dist: lognormal, mean: 300, cov: 250 %")).warnings
    assert load_plan(rod("form}", "lhs, target_cov: 2.5%}")).settings.target_cov == 0.025
    path = rod("failure", "correlation: [[R, S, 62.5%]]\nfailure")
    assert run_study(path, track=False).beta == pytest.approx(100 / 1000**0.5, abs=1e-3)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-le", "utf-8-sig"])
def test_a_study_is_read_in_the_encodings_of_windows(rod, encoding):
    study = load_plan(rod("variables", "name: Träger  # 20 °C\nvariables", encoding))
    assert study.name == "Träger"
    assert ["cp1252" in text for text in study.warnings] == [True] * (encoding == "cp1252")


def test_a_stray_byte_does_not_make_a_utf8_study_a_legacy_one(rod):
    path = Path(rod("variables", "name: Trägerhöhe?\nvariables"))
    path.write_bytes(path.read_bytes().replace(b"?", b"\xb0"))
    with pytest.raises(InputError, match="line 1, column 7: this is not UTF-8"):
        load_plan(path)


def test_keys_for_another_method_are_only_noted_when_the_method_is_chosen_outside(rod):
    study = load_plan(rod("failure", "response: S\nfailure"), {"analysis.method": "sobol"})
    assert not study.warnings
    assert "'failure' is not used" in study.notes[0]


def test_the_examples_and_benchmarks_get_no_warning():
    paths = [*ROOT.glob("configs/*.yaml"), *ROOT.glob("experiments/benchmarks/problems/*/*.yaml")]
    assert len(paths) > 40
    for path in paths:
        plan = load_plan(path)
        studies = [case.study for case in plan.cases] if isinstance(plan, Sweep) else [plan]
        assert not any(study.warnings for study in studies), path
