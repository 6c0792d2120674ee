import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from failprob import InputError, ModelError
from failprob.models._command._outputs import RegexOutput, parse_number
from failprob.models._command._template import Template

CONFIGS = Path(__file__).parents[2] / "configs"
reals = st.floats(allow_nan=False, allow_infinity=False)


def y_at(model, *x):
    return model.response(["y"])(np.array(x, dtype=float)[:, None]).tolist()


def test_each_run_has_its_own_folder_with_deck_and_files(bench):
    bench.write("deck.tmpl", "{{ x }} {{n}}")
    bench.write("mesh/size.txt", "100")
    source = """
        load, n = open("in/deck.inp").read().split()
        assert not os.path.exists("out.txt") and n == "3"
        size = float(open("mesh/size.txt").read())
        open("out.txt", "w").write(f"S={float(load) * size!r}")
    """
    outputs = {"y": {"file": "out.txt", "regex": "S=(.*)"}}
    keys = {"templates": {"in/deck.inp": "deck.tmpl"}, "files": ["mesh"], "outputs": outputs}
    model = bench.model(bench.script(source, **keys), constants={"n": 3})
    assert y_at(model, 1 / 3, 2) == [1 / 3 * 100, 200]
    assert list((bench.out / "runs").iterdir()) == []


def test_folders_are_kept_on_request(bench):
    y_at(bench.model(bench.script("print(x)"), keep_folders=True), 1, 2)
    assert sorted(log.read_text() for log in bench.out.glob("runs/*/stdout.log")) == [
        "1.0\n",
        "2.0\n",
    ]


def test_arguments_pass_through_no_shell(bench):
    arguments = ["a b; touch made", "$(touch made)", "*", "$HOME", ">made", ""]
    source = f"print(int(sys.argv[2:] == {arguments!r} and not os.path.exists('made')))"
    assert y_at(bench.model(bench.script(source, *arguments)), 0) == [1]


def test_a_script_and_a_program_are_found_beside_the_study(bench):
    bench.write("steel.py", "E = 7")
    bench.write("solver.py", "import steel, sys; print(steel.E * float(sys.argv[1]))")
    step = {"command": [*bench.python, "solver.py", "{{x}}"], "outputs": {"y": {}}}
    assert y_at(bench.model(step), 2) == [14]
    bench.write("bin/run", '#!/bin/sh\necho "$1"').chmod(0o755)
    assert y_at(bench.model(step | {"command": ["bin/run", "{{x}}"]}), 2) == [2]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_windows_template_keeps_its_bytes(bench, encoding):
    text = "** Béton\r\n*LOAD\r\n{}\r\n\n"
    bench.write("deck.tmpl", text.format("{{x:8.2f}}").encode(encoding))
    step = bench.script("print(1)", templates={"deck.inp": "deck.tmpl"})
    y_at(bench.model(step, keep_folders=True), 1.5)
    [deck] = bench.out.glob("runs/*/deck.inp")
    assert deck.read_bytes() == text.format("    1.50").encode(encoding)


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("{{x:12.4E}}|", 1500.0, "  1.5000E+03|"),
        ("{{x:<6.1f}}|{{x:4d}}", 12.0, "12.0  |  12"),
        ("{{x:8}}", 210000.123, "210000.1"),
        ("{{x:8}}", -1.23456e-7, "-1.23E-7"),
        ("{{x:4}}", 2.0, " 2.0"),
        ('{"a":{"b":{{x}}}} {{1, 2}}', 0.1, '{"a":{"b":0.1}} {{1, 2}}'),
    ],
)
def test_formats(text, value, expected):
    assert Template(text).render({"x": value}) == expected


def test_a_value_never_spills_out_of_its_field():
    with pytest.raises(ModelError, match="too wide"):
        Template("{{x:6.2f}}").render({"x": 12345.0})


@given(reals)
@settings(derandomize=True, deadline=None)
def test_a_value_reads_back(value):
    assert parse_number(Template("{{x}}").render({"x": value}).replace("e", "D")) == value
    fitted = Template("{{x:16}}").render({"x": value})
    assert len(fitted) == 16
    assert "." in fitted
    assert parse_number(fitted) == pytest.approx(value, rel=1e-8, abs=0)


def reading(bench, content, **output):
    bench.write("result", content)
    return bench.model({"command": ["cat", "{{study_dir}}/result"], "outputs": {"y": output}})


@pytest.mark.parametrize(
    ("content", "output", "expected"),
    [
        ("S= 1.0D+03\r\n", {"regex": "S=(.*)$"}, 1000),
        ("S=0.25-102\n", {"regex": "S=(.*)"}, 0.25e-102),
        ("S=1\nS=2\nS=3\n", {"regex": "^S=(.*)"}, 3),
        ("S=1\nS=2\nS=3\n", {"regex": "^S=(.*)", "pick": "first"}, 1),
        ("S=1\nS=2\nS=3\n", {"regex": r"\d", "pick": "all"}, [1, 2, 3]),
        ("S=4".encode("utf-16"), {"regex": "S=(.*)"}, 4),
        ("20 °C S=4".encode("cp1252"), {"regex": "S=(.*)"}, 4),
        ('{"nodes": [{"s": 1}, {"s": 2.5}]}', {"json": "nodes.1.s"}, 2.5),
        ('solving...\n{"a.b": "1D1"}\n', {"json": "a.b"}, 10),
        ('{"T": [1, 2]}', {"json": "T"}, [1, 2]),
        ("t,T\n0,20\n1,25.5\n", {"column": "T"}, 25.5),
        ("t;T\r\n0;20,5\r\n1;25,5\r\n", {"column": "T", "pick": "all"}, [20.5, 25.5]),
        (" 1  2.0D+01\n 2  3.0D+01\n", {"column": 2}, 30),
    ],
)
def test_outputs(bench, content, output, expected):
    assert y_at(reading(bench, content, **output), 0) == [expected]


@pytest.mark.parametrize(
    ("content", "output", "message"),
    [
        ("T=1", {"regex": "S=(.*)"}, "nothing matches"),
        ("S=1\nS=*****", {"regex": "S=(.*)"}, "is not a number"),
        ("S=1,5", {"regex": "S=(.*)"}, "is not a number"),
        ("S=NaN", {"regex": "S=(.*)"}, "is NaN"),
        ('{"s": null}', {"json": "s"}, "not a real number"),
        ('{"s": 1}', {"json": "t"}, "no key 't'"),
        ("t,T\n0,20\n1,nan\n", {"column": "T"}, "is NaN"),
        ("t,T\n0,20\n", {"column": 3}, "only 2 columns"),
        ("1", {"file": "out.txt"}, "wrote no out.txt"),
    ],
)
def test_an_unreadable_output_is_a_failed_run(bench, content, output, message):
    with pytest.raises(ModelError, match=message):
        y_at(reading(bench, content, **output), 0)


@pytest.mark.parametrize(
    ("regex", "expected"), [(r"S=([-+.\dE]+)", 1500), (r"T=(\S+)", 2e5), (r"U=(\d+ )", 3)]
)
def test_a_regex_cannot_cut_off_an_exponent(regex, expected):
    assert RegexOutput(regex=regex).read(b"S=1.5D+03 T=2E5 U=3 D1").value == [expected]


def test_an_old_result_among_the_copied_files_is_not_read(bench):
    bench.write("case/out.txt", "5")
    step = bench.script("pass", files=["case"], outputs={"y": {"file": "case/out.txt"}})
    with pytest.raises(ModelError, match="wrote no"):
        y_at(bench.model(step), 0)


def test_a_failed_run_keeps_its_folder_and_the_error_names_it(bench):
    with pytest.raises(ModelError, match=r"x=2\.0: it ended with exit status 1") as raised:
        y_at(bench.model(bench.script("print(1); sys.exit('no convergence')")), 2)
    folder = Path(re.search("logs are in (.*)", str(raised.value))[1])
    assert (folder / "stderr.log").read_text() == "no convergence\n"
    assert "no convergence" in str(raised.value)


def test_a_timeout_ends_the_whole_process_tree(bench):
    # One child leaves the process group, one is orphaned within it, and a daemon does both.
    source = """
        import subprocess
        escaped = subprocess.Popen(["sleep", "300"], start_new_session=True)
        os.system("sleep 300 & echo $! > pids")
        subprocess.run("sleep 300 & echo $! >> pids", shell=True, start_new_session=True)
        print(escaped.pid, os.getpid(), file=open("pids", "a"), flush=True)
        time.sleep(300)
    """
    with pytest.raises(ModelError, match="timeout of 2 s"):
        y_at(bench.model(bench.script(source, timeout=2)), 0)
    pids = next(bench.out.glob("runs/*/pids")).read_text().split()
    assert len(pids) == 4
    bench.wait_until(lambda: all(map(bench.is_gone, pids)), seconds=20)


def test_a_missing_program_is_not_a_failed_run(bench):
    step = {"command": ["no-such-solver", "{{x}}"], "outputs": {"y": {}}}
    with pytest.raises(InputError, match="not on the PATH"):
        y_at(bench.model(step, on_failure="fail"), 0)


@pytest.mark.parametrize(
    ("keys", "path", "message"),
    [
        ({"command": "echo 1"}, ("command",), "as a list"),
        ({"command": ["echo", "{{X}}"]}, ("command", 1), "Did you mean 'x'"),
        ({"command": ["echo", "{{x*2}}"]}, ("command", 1), "formula step"),
        ({"command": ["echo", "{{x:E12.4}}"]}, ("command", 1), "format"),
        ({"templates": {"deck": "bad.tmpl"}}, ("templates", "deck"), "bad.tmpl: Line 2: Unknown"),
        ({"templates": {"deck": "none.tmpl"}}, ("templates", "deck"), "cannot be read"),
        ({"templates": {"../deck": "good.tmpl"}}, ("templates", "../deck"), "inside the run"),
        ({"files": ["none.msh"]}, ("files", 0), "no file"),
        ({"files": ["."]}, ("files", 0), "holds the study"),
        ({"outputs": {"y": {"regex": "("}}}, ("outputs", "y", "regex"), "regular expression"),
        ({"outputs": {"y": {"regx": "a"}}}, ("outputs", "y", "regx"), "Did you mean 'regex'"),
        ({"outputs": {"y": {"regex": "a", "json": "a"}}}, ("outputs", "y"), "only one"),
        ({"timeout": 0}, ("timeout",), "greater than 0"),
    ],
)
def test_a_faulty_step_is_placed(bench, keys, path, message):
    bench.write("good.tmpl", "{{x}}")
    bench.write("bad.tmpl", "{{x}}\n{{load}}")
    with pytest.raises(InputError, match=message) as raised:
        bench.chain({"command": ["echo", "{{x}}"], "outputs": {"y": {}}} | keys)
    assert raised.value.path == ("model", 0, *path)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (calculix-ccx) is not installed")
def test_calculix_agrees_with_beam_theory(bench):
    status, result = bench.cli("run", CONFIGS / "calculix_cantilever.yaml", "--jobs", 2)
    assert status == 0, json.dumps(result)
    runs = np.genfromtxt(bench.out / "runs.csv", delimiter=",", names=True)
    theory = 4 * runs["P"] * 1000**3 / (runs["E"] * runs["b"] * runs["h"] ** 3)
    # Shear adds 0.6 (h/L)^2, which is 0.03 %.
    np.testing.assert_allclose(runs["deflection"], theory, rtol=1e-3)

    powers = np.array([1, -1, -1, -3])
    variances = np.log1p(np.array([0.2, 0.05, 0.03, 0.03]) ** 2)
    log_mean = np.log(4e9) + powers @ (np.log([500, 210000, 30, 20]) - variances / 2)
    exact = stats.norm.sf(np.log(75), log_mean, np.sqrt(powers**2 @ variances))
    assert result["pf"] == pytest.approx(exact, rel=0.05)
    assert result["n_evaluations"] == len(runs) <= 50
