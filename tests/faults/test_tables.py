"""Tables as other programs write them, and numbers as people type them in the app."""

import io
import itertools
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from failprob import InputError, run_study
from failprob.io import parse_table, read_table, typed_number
from failprob.toolkit import choose_roles
from failprob.ui import build_app

RANGES = {"w": (1, 4), "t": (1, 4), "L": (95, 105), "p": (490, 510), "E": (2.7e7, 3.1e7)}
RANGES |= {"X": (400, 600), "Y": (800, 1200)}
INPUTS = tuple(RANGES)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
        monkeypatch.delenv(name, raising=False)


def cantilever(n, **ranges):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({name: rng.uniform(*span, n) for name, span in (RANGES | ranges).items()})
    return runs.eval(
        """
        mass = p * w * t * L / 1728
        stress = 6 * L / (w * t) * (Y / t + X / w)
        displacement = 4 * L**3 / (E * w * t) * sqrt((Y / t**2)**2 + (X / w**2)**2)
        """
    )


def roles(frame, digits=10, **options):
    text = frame.to_csv(index=False, float_format=f"%.{digits}g")
    return choose_roles(parse_table(text.encode(), "runs.csv"), **options)


def invoke(*words):
    done = CliRunner().invoke(build_app(), words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def answer(*words):
    return json.loads(invoke(*words, "--json", "--no-track"))


@pytest.mark.parametrize("command", ["fit", "sensitivity"])
def test_other_results_do_not_hide_the_inputs(command):
    runs = cantilever(50, w=(1.8, 2.2), t=(1.8, 2.2), L=(99, 101), X=(495, 505), Y=(990, 1010))
    runs.to_csv("runs.csv", index=False)
    found = answer(command, "runs.csv", "--response", "stress")
    assert tuple(found["total"]) == INPUTS
    # The elasticities of the stress are -5/3 for t and -4/3 for w, and the two vary alike.
    assert (found["total"]["t"], found["total"]["w"]) == pytest.approx((25 / 41, 16 / 41), abs=0.08)
    assert "Left out: 'mass', 'displacement'" in found["warnings"][0]
    assert "--inputs" in found["warnings"][0]


@pytest.mark.parametrize(
    ("n", "digits", "order", "response"),
    [
        (15, 10, "w t L p E X Y mass stress displacement", "stress"),
        (40, 3, "w t L p E X Y mass stress displacement", "stress"),
        (40, 10, "w t L p E X Y mass stress displacement", None),
        (60, 6, "mass stress displacement w t L p E X Y", "stress"),
        (60, 10, "mass w t L p E X Y displacement stress", None),
        (5000, 6, "w t L p mass E X Y stress", None),
    ],
)
def test_results_are_found_wherever_they_stand(n, digits, order, response):
    found = roles(cantilever(n)[order.split()], digits, responses=[response] if response else [])
    assert found.inputs == INPUTS
    assert len(found.warnings) == 1


def test_results_are_found_in_a_study_of_one_input_at_a_time():
    steps = np.vstack([np.zeros(4), *(step * np.eye(4) for step in (-0.2, -0.1, 0.1, 0.2))])
    frame = pd.DataFrame(1 + steps, columns=list("wtLF")).eval("mass = w*t*L\ns = F*L / (w*t*t)")
    assert roles(frame).inputs == tuple("wtLF")


def test_named_inputs_stay_inputs():
    found = roles(cantilever(40), inputs=["w,t,L,p,mass"], responses=["stress"])
    assert (found.inputs[-1], found.warnings) == ("mass", ())


@pytest.mark.parametrize(("n", "rho"), [(8, 0), (30, 0), (12, 0.9), (300, 0.99)])
def test_plain_and_correlated_inputs_get_no_warning(n, rho):
    Z = np.random.default_rng(1).normal(size=(n, 5))
    frame = pd.DataFrame(rho**0.5 * Z[:, :1] + (1 - rho) ** 0.5 * Z[:, 1:], columns=list("abcd"))
    assert roles(frame.eval("y = a * b + c")) == (tuple("abcd"), ("y",), ())


def test_correlated_inputs_are_kept_and_their_ratio_is_not():
    a, b = np.exp(np.random.default_rng(2).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 40)).T
    assert roles(pd.DataFrame({"a": a, "b": b, "r": a / b, "y": a + b})).inputs == ("a", "b")


def test_a_fractional_factorial_design_keeps_its_generated_factor():
    frame = pd.DataFrame(itertools.product([-1, 1], repeat=5), columns=list("abcde"))
    assert roles(frame.eval("f = a * b\ny = a + 2 * f + c")) == (tuple("abcdef"), ("y",), ())


def test_where_the_data_cannot_tell_there_is_a_warning():
    few = roles(cantilever(6), responses=["stress"])
    assert "displacement" in few.warnings[-1]
    a, b, noise = np.random.default_rng(3).normal(size=(3, 100))
    noisy = roles(pd.DataFrame({"a": a, "b": b, "c": a + b + 0.25 * noise, "y": a - b}))
    assert noisy.inputs == ("a", "b", "c")
    assert "possibly a result: 'c'" in noisy.warnings[0]


@pytest.mark.parametrize("other", ["250 / stress", "(stress > 4.5) * 1"])
def test_a_rough_result_that_follows_the_response_is_named(other):
    a, b, c, scatter = np.random.default_rng(4).uniform(1, 2, (4, 60))
    frame = pd.DataFrame({"a": a, "b": b, "c": c, "stress": a + b + c + scatter - 1.5})
    frame.insert(3, "other", frame.eval(other))
    assert "possibly a result: 'other'" in roles(frame).warnings[0]


def test_an_input_that_dominates_the_response_gets_no_warning():
    frame = pd.DataFrame(np.random.default_rng(5).uniform(1, 2, (40, 4)), columns=list("abcd"))
    assert roles(frame.eval("y = exp(d) + a / 100")) == (tuple("abcd"), ("y",), ())


@pytest.mark.parametrize("name", ["runs.csv", "solved.csv"])
def test_the_design_file_names_the_inputs(name):
    invoke("design", "a=1:2", "b=1:2", "-n", "8", "--out", "runs.csv")
    runs = pd.read_csv("runs.csv").assign(seconds=np.random.default_rng(0).uniform(size=8))
    runs.eval("y = a + b").to_csv(name, index=False, float_format="%.5g")
    found = answer("fit", name, "--model", "polynomial", "--degree", "1")
    assert found["inputs"] == ["a", "b"]
    assert "'seconds', not among the variables" in found["warnings"][0]


def study(rest, names=INPUTS):
    lines = [
        f"  {n}: {{dist: uniform, lower: {RANGES[n][0]}, upper: {RANGES[n][1]}}}" for n in names
    ]
    Path("study.yaml").write_text("\n".join(["variables:", *lines, rest]))
    return "study.yaml"


def test_a_surrogate_step_leaves_out_results_but_not_a_forgotten_input():
    cantilever(40).to_csv("runs.csv", index=False)
    rest = "model: [{surrogate: runs.csv, response: stress}]\nfailure: stress > 2e5"
    warnings = json.loads(invoke("check", study(rest), "--json"))["warnings"]
    assert any("Left out: 'mass', 'displacement'" in text for text in warnings)
    with pytest.raises(InputError, match="'E' has no value in this study"):
        run_study(study(rest, [name for name in INPUTS if name != "E"]), track=False)


def test_a_surrogate_step_never_gives_one_result_the_name_of_another():
    runs = cantilever(30)[["w", "t"]].eval("s = w + t\nsag = w * t")
    runs.rename(columns={"s": "s [MPa]"}).to_csv("runs.csv", index=False)
    rest = "model: [{surrogate: runs.csv, outputs: [NAME], model: polynomial}]\nfailure: NAME > 7"
    checked = json.loads(invoke("check", study(rest.replace("NAME", "s"), "wt"), "--json"))
    assert checked["outputs"]["s"] == pytest.approx(5)
    with pytest.raises(InputError, match="several results, and none is called 'sigma'"):
        run_study(study(rest.replace("NAME", "sigma"), "wt"), track=False)


def test_a_kernel_study_reads_only_its_own_variables():
    cantilever(60).to_csv("runs.csv", index=False)
    rest = "response: stress\nanalysis: {method: kernel, table: runs.csv, estimator: isk}"
    assert tuple(run_study(study(rest), track=False).total) == INPUTS


def workbook(header, saved=None):
    book = openpyxl.Workbook()
    for i, row in enumerate([*header, *([k + 0.5, k**2] for k in range(5))], start=1):
        book.active.append(row if row in header else [*row, f"=A{i}*B{i}"])
    stream, changed = io.BytesIO(), io.BytesIO()
    book.save(stream)
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for empty in ("<v></v>", "<v/>", "<v />") if saved else ():
                text = text.replace(empty, f"<v>{saved}</v>")
            target.writestr(name, text)
    return parse_table(changed.getvalue(), "runs.xlsx")


@pytest.mark.parametrize("header", [[], [["a", "b", "y"]]])
@pytest.mark.parametrize("saved", [None, "0"])
def test_formulas_that_were_never_calculated_are_named(header, saved):
    table = workbook(header, saved)
    with pytest.raises(InputError, match=f"row {len(header) + 1}, .*formula.*no saved value"):
        table.numbers(choose_roles(table).responses)
    assert table.numbers(table.names[:2]).shape == (5, 2)


def test_saved_values_of_formulas_are_read():
    assert workbook([["a", "b", "y"]], "7").numbers(["y"]).tolist() == [[7]] * 5


def design_point_log(blocks):
    legend = {"P1": "w [mm]", "P2": "t [mm]", "P5": "Stress Maximum [MPa]"}
    lines = []
    for frame in blocks:
        lines += ["# ", "# 03/02/2024 10:15:00", "# The parameters defined in the project are:"]
        lines += ["# ," + ",".join(f"{name} - {legend[name]}" for name in frame), "#"]
        lines += frame.rename(index="DP {}".format).to_csv(index_label="Name").splitlines()
    Path("log.csv").write_text("\n".join(lines))
    return read_table("log.csv")


@pytest.mark.parametrize("size", [1, 6])
def test_a_design_point_log_is_read_and_serves_a_study(size):
    runs = cantilever(12)[["w", "t"]].set_axis(["P1", "P2"], axis=1).eval("P5 = P1 + P2")
    blocks = [runs[i : i + size] for i in range(0, 12, size)]
    table = design_point_log([*blocks[:-1], blocks[-1][["P2", "P1", "P5"]]])
    np.testing.assert_array_equal(table.numbers(["w", "P2", "Stress Maximum"]), runs)
    assert choose_roles(table)[:2] == (("P1", "P2"), ("P5",))
    rest = "model: [{surrogate: log.csv, outputs: [s], model: polynomial}]\nfailure: s > 7"
    checked = json.loads(invoke("check", study(rest, "wt"), "--json"))
    assert checked["outputs"]["s"] == pytest.approx(5)


PREAMBLE = (
    """\
Dataset Name:  Spring
File Format:   ASCII, Data (lines 61 to 64)

Data:          1 Response  (y = force)
               1 Predictor (x = travel)
               4 Observations

        Start 1     Start 2      Parameter     Standard Deviation
  b1 =   5           2           2.3E+00       2.7E-01
  b2 =   0.1         0.5         5.5E-01       7.2E-02
Degrees of Freedom:              2
"""
    + "\n" * 48
)
ROWS = "  1.5E0   7.6E0\n  2.5E0   11.9E0\n  4.0E0   14.1E0\n  4.5E0   19.8E0\n"


@pytest.mark.parametrize(("header", "response"), [("Data:   y     x", "y"), ("  y   x", "x")])
def test_a_table_below_pages_of_text_is_read(header, response):
    table = parse_table(f"{PREAMBLE}{header}\n{ROWS}".encode(), "spring.dat")
    assert (table.names, table.lines) == (("y", "x"), (61, 62, 63, 64))
    found = choose_roles(table)
    assert found.responses == (response,)
    assert "--response" in found.warnings[-1]


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1250", "siła,grubość,naprężenie"),
        ("cp1250", "síla,délka,napětí"),
        ("cp1250", "Siła,t,y"),
        ("cp1252", "Länge [mm²],Ø,Température [°C]"),
        ("cp1252", "presión,año,µ"),
        ("gb18030", "载荷,厚度,应力"),
        ("gb18030", "F,t,应力"),
        ("gb18030", "长度,厚度,变形"),
        ("cp1251", "Сила,t,Длина"),
        ("cp932", "荷重,板厚,応力"),
        ("cp949", "하중,두께,응력"),
        ("big5", "載荷,厚度,應力"),
        ("cp1254", "yük,genişlik,değer"),
    ],
)
def test_a_short_header_in_a_code_page_is_read_and_announced(encoding, header):
    table = parse_table(f"{header}\n1,2,3\n4,5,7\n".encode(encoding), "runs.csv")
    assert ",".join(table.names) == header
    assert "--encoding" in table.notes[0]


def test_an_ambiguous_code_page_shows_both_readings():
    (note,) = parse_table("Erő,y\n1,2\n".encode("cp1250"), "runs.csv").notes
    assert "'Erõ'" in note
    assert "cp1250 would give 'Erő'" in note


def test_a_study_on_a_table_counts_the_runs_behind_it(store):
    from mlflow import MlflowClient

    cantilever(40)[["w", "t"]].eval("s = w * t").to_csv("runs.csv", index=False)
    rest = "model: [{surrogate: runs.csv}]\nfailure: s > 12\n"
    path = study(rest + "analysis: {method: monte_carlo, n_samples: 3000}", "wt")
    shown = " ".join(invoke("run", path, "--out", "out").split())
    result = json.loads(Path("out/result.json").read_text())
    assert (result["n_evaluations"], result["n_surrogate_calls"]) == (40, 3000)
    assert result["surrogates"][0]["cv_r2"] > 0.999
    assert "Solver runs 40 " in shown
    for text in (shown, Path("out/report.html").read_text(encoding="utf-8")):
        assert "rests on 40 solver runs. Its cross-validation R2 is" in text
    client = MlflowClient(f"sqlite:///{Path('.failprob/mlflow.db').resolve()}")
    (run,) = client.search_runs([client.get_experiment_by_name("study").experiment_id])
    logged = run.data.metrics
    assert (logged["n_evaluations"], logged["pf"]) == (40, result["pf"])
    assert logged["surrogate_cv_r2/s"] == result["surrogates"][0]["cv_r2"]
    assert answer("run", path, "--set", "sweep={seed: [1, 2]}")["n_evaluations"] == 40


@pytest.mark.parametrize(
    ("text", "value"), [("0,3", 0.3), (" -1,5e-3", -0.0015), ("0,125", 0.125), ("1.234", 1.234)]
)
def test_a_typed_number_takes_either_decimal_mark(text, value):
    assert typed_number(text) == value


@pytest.fixture
def app(monkeypatch):
    """Return a function that shows a page, in one session."""
    testing = pytest.importorskip("streamlit.testing.v1", reason="the app needs the extra 'app'")

    def script():
        from importlib import import_module

        import streamlit as st

        from failprob.ui._app._widgets import errors_in_place

        with errors_in_place():
            import_module(f"failprob.ui._app._{st.session_state['shown']}_page").page()

    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # Streamlit replaces it.
    session = testing.AppTest.from_function(script, default_timeout=300)

    def show(page, **typed):
        session.session_state["shown"] = page
        session.run()
        for label, text in typed.items():
            next(field for field in session.text_input if field.label == label).set_value(text)
        if typed:
            session.run()
        assert not session.exception
        assert not session.number_input
        return session

    return show


def test_the_app_reads_decimal_commas_and_says_when_its_model_is_old(app):
    from failprob.toolkit import fit_table, main_effects_of, make_estimator, review_surface
    from failprob.ui._app._state import Model

    session = app("design", Points="2,5")
    assert "whole number" in session.error[0].value
    work = session.session_state["work"]

    def upload(frame):
        work.upload = "runs.csv", frame.to_csv(index=False).encode()
        session.session_state["n_tables"] = len(frame)
        return app("data")

    runs = cantilever(20)[["w", "t"]].eval("area = w * t\ny = 10 * w + t")
    assert "Left out" in upload(runs).warning[0].value
    assert work.roles.inputs == ("w", "t")
    review = review_surface(*fit_table(work.table, work.roles, make_estimator("polynomial", {})))
    work.model = Model(review, "runs.csv", main_effects_of(review.surface), work.data())
    assert app("predict", w="2,3", t="1.5").metric[0].value == "24.5"
    assert not session.warning
    assert "could be" in app("predict", w="1,234").error[0].value
    assert not app("reliability", Limit="30,5", std="0,3").error

    upload(runs[:15])
    for page in ("data", "predict", "reliability"):
        assert any("still the earlier one" in warning.value for warning in app(page).warning)
