import pytest

from failprob import InputError
from failprob.study.methods import HOMES, find_method
from failprob.study.spec._plan import load_plan, load_study
from failprob.study.spec._source import parse_assignment


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("variables", "varaibles", "line 2, column 1: .*Did you mean 'variables'"),
        ("R: {dist: normal", "R: {dist: nromal", "line 3, column 7: .*Did you mean 'normal'"),
        ("std: 15", "sdt: 15", "line 4, column 32: .*Did you mean 'std'"),
        ("S: {dist", "S: {distribution", "line 4, column 7: .*Did you mean 'dist'"),
        ("std: 15", "std: 1,5", "line 4.*decimal point"),
        ("std: 15", "std:15", "line 4.*space after the colon"),
        ("std: 15", "std: -15", "line 4.*variables.S: std must be positive"),
        ("normal, mean: 100, std: 15", "uniform, lower: 2, upper: 1", "variables.S: lower"),
        ("k*S", "k*s", "line 7, column 5: .*Did you mean 'S'"),
        ("g <= 0", "G <= 0", "line 8, column 1: .*Did you mean 'g'"),
        ("failure: g <= 0", "", "'failure' is missing"),
        ("form}", "from}", "line 9, column 12: .*Did you mean 'form'"),
        ("method", "metod", "line 9, column 12: .*Did you mean 'method'"),
        ("form}", "lhs, n_sample: 9}", "line 9, column 25: .*Did you mean 'n_samples'"),
        ("form}", "lhs, n_samples: many}", "n_samples: must be a whole number, not 'many'"),
        ("form}", "sobol}", "line 9.*response: NAME"),
        ("k: 2", "k: true", "constants.k: must be a number"),
        ("k: 2", "k: .nan", "constants.k: must be a finite number"),
        ("name: rod", "seed: -1", "line 1.*seed"),
        ("name: rod", "execution: {job: 2}", "line 1, column 13: .*Did you mean 'jobs'"),
        ("name: rod", "correlation: [[R, SS, 0.1]]", "column 15: .*Did you mean 'S'"),
        ("name: rod", "correlation: [R, S, 0.1]", r"\[name, name, coefficient\]"),
        ("name: rod", "sweep: {seed: 3}", "sweep.seed: must be a list"),
        ("name: rod", "sweep: {seed: [1, 1]}", "repeated"),
        ("name: rod", "sweep: {constants.kk: [1]}", "does not use .*Did you mean 'k'"),
        ("name: rod", f"sweep: {{seed: {list(range(1001))}}}", "at most 1,000 cases"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_is_named_with_its_place(rod, old, new, message):
    with pytest.raises(InputError, match=f"^rod.yaml.*{message}"):
        load_plan(rod((old, new)))


def test_defaults(rod):
    study = load_study(rod(("name: rod\n", ""), ("{method: form}", ""), name="tie.yaml"))
    assert (study.name, study.seed, study.method.name) == ("tie", 0, "egra")


def test_set_changes_adds_and_removes(rod):
    texts = ["variables.R.std=null", "variables.R.cov=1e-1", "model.0=g = min(R, k)", "seed=4"]
    study = load_study(rod(), dict(map(parse_assignment, texts)))
    assert study.inputs.std[0] == pytest.approx(30)
    assert study.resolved()["model"] == ["g = min(R, k)"]
    assert study.seed == 4


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("analysis.metod", "Did you mean 'method'"),
        ("constants.K", "Did you mean 'k'"),
        ("model.1", "a list of 1"),
        ("name.first", "a single value"),
    ],
)
def test_a_fault_in_set_is_not_blamed_on_the_file(rod, key, message):
    with pytest.raises(InputError, match=f"--set: {key}: .*{message}"):
        load_plan(rod(), {key: 1})


def test_changing_the_method_leaves_out_only_the_old_methods_settings(rod):
    path = rod(("form}", "lhs, n_samples: 500}"))
    assert load_study(path, {"analysis.method": "monte_carlo"}).settings.n_samples == 500
    assert "n_samples is left out" in load_study(path, {"analysis.method": "form"}).notes[0]
    with pytest.raises(InputError, match="unknown key 'n_samples'"):
        load_study(path, {"analysis.method": "form", "analysis.n_samples": 9})
    with pytest.raises(InputError, match="unknown key 'n_smples'"):
        load_study(rod(("form}", "lhs, n_smples: 500}")), {"analysis.method": "form"})


@pytest.mark.parametrize("name", HOMES)
def test_every_method_is_found_and_refuses_unknown_settings(name):
    assert find_method(name).settings.model_config["extra"] == "forbid"
