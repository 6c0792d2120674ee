"""Studies whose variables come from test data, and `failprob fit-inputs`."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from failprob import InputError
from failprob.study import load_study

VALUES = [312, 288, 301, 335, 276, 297, 322, 264, 305, 318]
TABLE = "id,Rm,out\n" + "".join(f"{i + 1},{value},no\n" for i, value in enumerate(VALUES))


@pytest.fixture
def study(rod):
    def write(entry="column: Rm, dist: normal", table=TABLE, *changes):
        Path("tests.csv").write_text(table, encoding="utf-8")
        own = "dist: normal, mean: 300, std: 40", f"data: tests.csv, {entry}"
        return rod(own, *changes)

    return write


def test_a_study_gives_all_three_readings(study, cli, run_json):
    path = study("column: Rm, dist: normal", TABLE, ("g <= 0", "R <= 200"), ("form", "importance"))
    result = run_json(path, "--out", "out", "--set", "analysis.n_samples=2000")
    z = (200 - np.mean(VALUES)) / np.std(VALUES, ddof=1)
    assert result["pf"] == pytest.approx(stats.t(9).cdf(z / 1.1**0.5), rel=4 * result["cov"])
    assert result["pf_best_fit"] == pytest.approx(stats.norm.cdf(z), rel=0.06)
    assert result["pf_data_range"][0] < result["pf_best_fit"] < result["pf_data_range"][1]
    assert "What the test data leave open" in Path("out/report.html").read_text("utf-8")
    Path("tests.csv").unlink()
    assert run_json("out/resolved.yaml", "--out", "again") == result


def test_changed_data_are_a_changed_distribution(study, cli):
    Path("solver.py").write_text("def g(R, S):\n    return R - 2 * S\n")
    step = "g = R - k*S", '{python: "solver.py:g", inputs: [R, S], outputs: [g]}'

    def run(table):
        done = cli(
            "run", study("column: Rm, dist: normal", table, step), "--out", "out", "--no-track"
        )
        return done.output, json.loads(Path("out/result.json").read_text())

    text, first = run(TABLE)
    assert "Range that the data allow" in text
    text, same = run(TABLE.replace(",", ";"))
    assert same == first
    assert "Solver runs: 0 new" in text
    text, changed = run(TABLE.replace("264", "254"))
    assert changed["study_digest"] != first["study_digest"]
    assert changed["pf"] > first["pf"]
    assert json.loads(Path("out/earlier/1/result.json").read_text()) == first


@pytest.mark.parametrize(
    ("entry", "table"),
    [
        ("column: Rm", TABLE.replace("335", ">335")),
        ("column: Rm, censored: out", TABLE.replace("335,no", "335,Run-out")),
        (
            "column: Rm, format: {skip_rows: 1}",
            "a,b,c\n" + TABLE.replace("335", ">= 335") + "11,,no",
        ),
    ],
)
def test_run_outs_and_formats_are_read(study, entry, table):
    resolved = load_study(study(entry, table)).resolved()["variables"]["R"]
    assert resolved["data"] == VALUES
    assert resolved["censored"] == [0, 0, 0, 1, 0, 0, 0, 0, 0, 0]
    assert (resolved["dist"], resolved["source"]) == ("auto", "tests.csv, column Rm")


@pytest.mark.parametrize(
    ("entry", "table", "message"),
    [
        ("dist: weibull", "R\n3\n4\n-1\n5\n", "tests.csv, row 4, column 'R': -1 is outside"),
        ("dist: normal", "R\n3\n4\n", "tests.csv, rows 2 to 3, column 'R': too few"),
        ("dist: normal", "R\n3\n3\n3\n", "column 'R': all 3 values are 3"),
        ("column: Rm", TABLE.replace("301", "3o1"), "row 4, column 'Rm': '3o1' is not a number"),
        ("column: Rn", TABLE, "variables.R.column: .*no column 'Rn'"),
        ("colum: Rm", TABLE, "Did you mean 'column'"),
        ("column: Rm, std: 3", TABLE, "variables.R.std: this is fitted"),
        ("column: Rm, dist: uniform", TABLE, "variables.R.dist: uniform cannot be fitted"),
        ("column: Rm, censored: id", TABLE, "row 3, column 'id': '2' does not say"),
        ("column: Rm, lower: 270", TABLE, "264, which is outside the bounds"),
    ],
)
def test_errors_name_the_place(study, entry, table, message):
    with pytest.raises(InputError, match=message):
        load_study(study(entry, table))


def test_summary_rows_are_no_tests(study):
    loaded = load_study(study(table=TABLE + "Mean,301.8,\nStd. dev.:,21.7,\n"))
    assert loaded.resolved()["variables"]["R"]["data"] == VALUES
    assert "summary of the tests: row 12, 13" in loaded.warnings[0]
    assert "is the sum of the rows" in load_study(study(table=TABLE + ",3018,\n")).warnings[0]
    assert not load_study(study(table=TABLE.replace(",no", ",min"))).warnings


def test_a_sensitivity_study_is_warned_of_long_tails(study):
    changes = {"failure": None, "response": "g", "analysis.method": "sobol"}
    assert not load_study(study(), changes).warnings
    few = study("dist: normal", "R\n312\n288\n301\n")
    assert "far tails" in load_study(few, changes).warnings[0]


def test_a_library_finds_its_data_beside_it(rod):
    Path("lib").mkdir()
    Path("lib/tests.csv").write_text(TABLE)
    Path("lib/steel.yaml").write_text("variables: {R: {data: tests.csv, column: Rm, unit: MPa}}")
    path = rod(("dist: normal, mean: 300, std: 40", "library: lib/steel.yaml, dist: normal"))
    assert load_study(path).distributions()["R"] == (
        "normal(data=10 values) MPa, from tests.csv, column Rm"
    )
    Path("lib/tests.csv").unlink()
    with pytest.raises(InputError, match=r"steel.yaml, line 1.*cannot be read"):
        load_study(path)


def test_fit_inputs_prints_a_block_that_a_study_takes(rod, cli):
    rng = np.random.default_rng(0)
    a, noise, c = rng.normal(100, 5, (3, 25))
    names = ["no", "R: {m} #1 [MPa]", "lambda", "<b>1", "note"]
    rows = [[i + 1, *np.round([a[i], a[i] + noise[i] / 3, c[i]], 2), "ok"] for i in range(25)]
    Path("my tests.csv").write_text("\n".join(";".join(map(str, row)) for row in [names, *rows]))
    done = cli("fit-inputs", "my tests.csv", "--json", "--delimiter", "semicolon")
    found = json.loads(done.stdout)
    assert list(found["columns"]) == names[1:4]
    normal = found["columns"]["<b>1"]["families"]["normal"]
    theirs = stats.goodness_of_fit(stats.norm, c.round(2), n_mc_samples=2000, rng=1)
    assert normal["anderson_darling"] == pytest.approx(theirs.statistic)
    assert normal["p_value"] == pytest.approx(theirs.pvalue, abs=0.08)
    assert "<h2><b>" not in Path(found["report"]).read_text("utf-8")
    text = cli("fit-inputs", "my tests.csv").stdout
    Path("s.yaml").write_text(text[text.index("variables:") :] + "failure: R_m_1 < lambda_\n")
    inputs = load_study("s.yaml").inputs
    assert inputs.correlation[0, 1] == pytest.approx(np.corrcoef(a, a + noise / 3)[0, 1], abs=1e-3)


def test_fit_inputs_takes_run_outs_and_refuses_a_bad_cell(study, cli):
    study(table=TABLE.replace("335,no", "335,yes"))
    found = json.loads(cli("fit-inputs", "tests.csv", "--censored", "Rm=out", "--json").stdout)
    assert found["variables"]["Rm"]["censored"] == "out"
    assert found["columns"]["Rm"]["n_censored"] == 1
    study(table=TABLE.replace("301", "3o1"))
    done = cli("fit-inputs", "tests.csv")
    assert done.exit_code == 2
    assert "row 4, column 'Rm'" in done.stderr
