"""Outputs that name a table, with CalculiX's real output, and `failprob inspect`."""

import json
import math
import shutil
import sqlite3
import subprocess

import pytest
from ruamel.yaml import YAML
from typer.testing import CliRunner

from failprob._errors import InputError, ModelError
from failprob.solvers import Places, _result_file
from failprob.ui._cli import build_app

needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")

# A unit cube that is free to contract. A force of 4 x gives a uniform stress of 4 x.
CUBE = """\
*HEADING
*** no *ERROR here
*NODE, NSET=ALL
11, 0, 0, 0
12, 1, 0, 0
13, 1, 1, 0
14, 0, 1, 0
15, 0, 0, 1
16, 1, 0, 1
17, 1, 1, 1
18, 0, 1, 1
*ELEMENT, TYPE=C3D8, ELSET=CUBE
7, 11, 12, 13, 14, 15, 16, 17, 18
*NSET, NSET=BASE
11, 12, 13, 14
*NSET, NSET=TOP
15, 16, 17, 18
*BOUNDARY
BASE, 3
11, 1, 2
12, 2
*MATERIAL, NAME=M
*ELASTIC
1e6, 0.25
*DENSITY
1
*SOLID SECTION, ELSET=CUBE, MATERIAL=M
*STEP, NLGEOM
*STATIC, DIRECT
0.5, 1
*CLOAD
TOP, 3, {{x}}
*NODE PRINT, NSET=ALL
U
*NODE PRINT, NSET=BASE, TOTALS=YES
RF, U
*EL PRINT, ELSET=CUBE
S, E
*NODE FILE
U, RF
*EL FILE
S, E
*END STEP
*STEP
*STATIC
*CLOAD
TOP, 3, -5
*END STEP
*STEP
*FREQUENCY
2
*END STEP
"""


def table(file, name, **keys):
    return {"file": file, "format": "calculix", "table": name, **keys}


def ccx(bench, outputs, deck=CUBE, **keys):
    bench.write("cube.inp", deck)
    return {
        "command": ["ccx", "job"],
        "templates": {"job.inp": "cube.inp"},
        "outputs": outputs,
    } | keys


@needs_ccx
def test_both_files_agree_with_the_closed_form_and_are_parsed_once(bench, monkeypatch):
    outputs = {
        "field": table("job.frd", "stress", case=1, component="von_mises"),
        "points": table("job.dat", "stress", case=1, component="von_mises"),
        "last_frd": table("job.frd", "stress", id=17, component="SZZ"),
        "last_dat": table("job.dat", "stress", id=7, point=3, component="SZZ"),
        "history": table("job.dat", "displacement", case=1, time="all", id=17, component="vz"),
        "nodes": table("job.dat", "displacement", case=2, component="vz"),
        "strain": table("job.frd", "strain", case=1, time=0.5, id=11, component="exx"),
        "support": table("job.frd", "reaction", case=1, id=11, component="F3"),
        "total": table("job.dat", "total_reaction", case=1, component="fz"),
        "f_dat": table("job.dat", "frequency", case=3),
        "f_frd": table("job.frd", "frequency", case=3),
        "eigenvalue": table("job.dat", "eigenvalue", id=1),
    }
    sizes, listing = [], _result_file.Listing
    monkeypatch.setattr(_result_file, "Listing", lambda x: sizes.append(x[:9]) or listing(x))
    found = {k: x[0] for k, x in bench.model(ccx(bench, outputs)).evaluate([[2.0]]).items()}
    expected = {
        "field": [8] * 8,
        "points": [8] * 8,
        "last_frd": -20,
        "last_dat": -20,
        "history": [4e-6, 8e-6],
        "nodes": [0] * 4 + [-20e-6] * 4,
        "strain": -1e-6,
        "support": -2,
        "total": -8,
        "f_dat": found["f_frd"],
        "eigenvalue": (2 * math.pi * found["f_frd"][0]) ** 2,
    }
    for name, value in expected.items():
        assert found[name] == pytest.approx(value, rel=1e-3), name
    assert sum(start.startswith(b"    1C") for start in sizes) == 1


@needs_ccx
def test_buckling_factors_follow_the_load(bench):
    deck = CUBE[: CUBE.index("*STEP\n")] + "*STEP\n*BUCKLE\n2\n*CLOAD\nTOP, 3, -{{x}}\n*END STEP\n"
    outputs = {x: table(f"job.{x}", "buckling", case=2, id=1) for x in ("dat", "frd")}
    outputs["u"] = table("job.frd", "displacement", case=1, id=17, component="D3")
    found = bench.model(ccx(bench, outputs, deck)).evaluate([[1e4], [2e4]])
    assert found["dat"] == pytest.approx(found["frd"], rel=1e-6)
    assert found["dat"][0] == pytest.approx(2 * found["dat"][1], rel=1e-2)
    assert found["u"][0] > 0


@needs_ccx
@pytest.mark.parametrize("command", [["ccx", "job"], ["sh", "-c", "ccx job > job.log; true"]])
def test_a_job_that_stops_in_its_second_step_fails_with_the_solvers_line(bench, command):
    deck = CUBE.replace("*STEP\n*STATIC\n", "*STEP, INC=1, NLGEOM\n*STATIC, DIRECT\n0.1, 1\n")
    step = ccx(bench, {"y": table("job.dat", "stress", component="szz")}, deck, command=command)
    with pytest.raises(ModelError, match=r"line \d+: '\*ERROR.* max. # of increments"):
        bench.model(step).evaluate([[1.0]])


@needs_ccx
def test_a_job_that_stops_is_noticed_with_no_log(bench):
    deck = CUBE.replace("*STEP\n*STATIC\n", "*STEP, INC=1, NLGEOM\n*STATIC, DIRECT\n0.1, 1\n")
    command = ["sh", "-c", "ccx job > /dev/null; true"]
    step = ccx(bench, {"y": table("job.dat", "stress", component="szz")}, deck, command=command)
    with pytest.raises(ModelError, match=r"did not finish: job\.frd lacks its closing line"):
        bench.model(step).evaluate([[1.0]])


@needs_ccx
def test_a_binary_frd_is_no_failed_job(bench):
    deck = CUBE.replace("*NODE FILE", "*NODE OUTPUT").replace("*EL FILE", "*ELEMENT OUTPUT")
    step = ccx(bench, {"y": table("job.dat", "stress", case=1, id=7, component="szz")}, deck)
    assert bench.model(step).evaluate([[1.0]])["y"] == pytest.approx([4], rel=1e-3)
    step = ccx(bench, {"y": table("job.frd", "stress", component="szz")}, deck)
    with pytest.raises(ModelError, match=r"it is a binary \.frd file"):
        bench.model(step).evaluate([[1.0]])


@needs_ccx
def test_a_harmonic_response_has_its_own_step_and_two_parts(bench):
    deck = CUBE[: CUBE.index("*STEP")] + (
        "*STEP\n*FREQUENCY, STORAGE=YES\n3\n*END STEP\n*STEP\n*STEADY STATE DYNAMICS\n1, 2, 2\n"
        "*MODAL DAMPING\n1, 3, 0.02\n*CLOAD\nTOP, 3, {{x}}\n*NODE PRINT, NSET=TOP\nU\n"
        "*NODE FILE\nU\n*END STEP\n"
    )
    tables = {"dat": ["displacement", "imaginary_displacement"], "frd": ["displacement", "dispi"]}
    outputs = {
        f"{suffix}{part}": table(f"job.{suffix}", name, case=2, id=17, component="U3")
        for suffix, names in tables.items()
        for part, name in enumerate(names)
    }
    found = bench.model(ccx(bench, outputs, deck)).evaluate([[1e4]])
    for part in "01":
        assert found[f"dat{part}"] == pytest.approx(found[f"frd{part}"], rel=1e-4, abs=0)
    assert found["dat0"] > abs(found["dat1"])


@needs_ccx
@pytest.mark.parametrize(("file", "lost"), [("job.frd", 6), ("job.frd", 300), ("job.dat", 5)])
def test_a_cut_off_file_fails_the_run(bench, file, lost):
    command = ["sh", "-c", f"ccx job; head -c -{lost} {file} > cut; mv cut {file}"]
    step = ccx(bench, {"y": table(file, "stress", case=1, component="szz")}, command=command)
    with pytest.raises(ModelError, match=f"did not finish: {file}"):
        bench.model(step).evaluate([[1.0]])


# Writes x nodes, or 3 for any smaller x, in the layout of a .dat file.
REMESH = """
    print(" displacements (vx,vy,vz) for set A and time  0.1000000E+01")
    for n in range(max(3, int(x))):
        print(f"{100 * max(3, int(x)) + n:10}{x * n:14.6E}{0:14.6E}{0:14.6E}")
"""


def test_places_are_stored_once_for_each_mesh(bench):
    step = bench.script(REMESH, outputs={"u": table(None, "displacement", component="vx")})
    steps = (step, "margin = 9 - u", "peak = max(u)")
    bench.model(*steps).evaluate([[1.0], [2.0], [4.0], [2.5]])
    model = bench.model(*steps)
    places = model.places([4.0])
    assert places.keys() == {"u", "margin"}
    assert places["margin"][:] == ["node 400", "node 401", "node 402", "node 403"]
    assert model.places([2.0])["u"].ids.tolist() == [300, 301, 302]
    assert model.n_new == 0
    db = sqlite3.connect(model.runner.journal.path)
    assert db.execute("SELECT count(*) FROM places").fetchone() == (2,)
    db.close()


def test_places_open_as_journals_hold_them():
    packed = bytes.fromhex(
        "78018b56cacb4f4955a8ae55d251504acd49cd4dcd2b01f2741492818cd422a5582e7606086082d2"
        "308a11ca0000299d0b2e"
    )
    assert list(Places(packed)) == ["node 7", "element 9, center"]


def test_check_shows_the_line_and_stored_runs_keep_their_warning(bench):
    source = """
        print(" stresses (elem, integ.pnt.,sxx) for set A and time  0.1000000E+01")
        print("   7   1  5.000000E+01\\n   7   2 -8.000000E+01")
    """
    step = bench.script(source, outputs={"y": table(None, "stress", id=7)})
    status, found = bench.cli("check", bench.study(step))
    assert (status, found["outputs"], found["readings"]["y"]["line"]) == (0, {"y": -80}, 3)
    for n_new in (1, 0):
        model = bench.model(step)
        model.evaluate([[0.0]])
        assert model.n_new == n_new
        assert "element 7, point 1 has 50" in model.warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"table": "stress"}, "needs a 'format'"),
        ({"format": "nastran"}, "Give a 'table'"),
        ({"format": "nastran", "table": "stress", "regex": "x"}, "'regex' does not go with"),
        ({"format": "nastran", "table": "stress", "pick": "all"}, "'pick' does not go with"),
        ({"format": "nastran", "table": "stress", "id": 1.5}, "whole number"),
        ({"format": "nastran", "table": "stress", "case": True}, "whole number or 'all'"),
        ({"format": "marc", "table": "stress"}, "nastran"),
    ],
)
def test_wrong_keys_are_refused(bench, keys, words):
    status, found = bench.cli("check", bench.study(bench.script("", outputs={"y": keys})))
    assert status == 2
    assert words in found["error"]


def inspect(*arguments):
    return CliRunner().invoke(build_app(), ["inspect", *map(str, arguments)])


@needs_ccx
@pytest.mark.parametrize("suffix", ["frd", "dat"])
def test_the_lines_that_inspect_prints_work_in_a_study(bench, suffix):
    bench.write("job.inp", CUBE.replace("{{x}}", "2"))
    subprocess.run(["ccx", "job"], cwd=bench.folder, check=True, capture_output=True)
    name = f"no: [é] #1, 'a'.{suffix}"
    path = (bench.folder / f"job.{suffix}").rename(bench.folder / name)
    shutil.copy(bench.folder / "job.sta", path.with_suffix(".sta"))
    found, text = json.loads(inspect(path, "--json").stdout), inspect(path).stdout
    assert (found["format"], found["finished"]) == ("calculix", suffix == "frd" or None)
    nodes = next(x for x in found["tables"] if x["table"] == "displacement")
    assert (nodes["cases"], nodes["ids"], nodes["modes"]) == ([1, 2, 3], "11 to 18", [1, 2])
    outputs = YAML(typ="safe").load(text[text.index("outputs:") :])["outputs"]
    assert outputs == found["outputs"]
    command = ["sh", "-c", f'ccx job; cp job.{suffix} "$0"; cp job.sta "$1"']
    step = ccx(bench, outputs, command=[*command, name, path.with_suffix(".sta").name])
    values = bench.model(step).evaluate([[2.0]])
    assert values["stress_field"][0] == pytest.approx([20] * 8, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [("a.txt", b"hello", "--format"), ("a.op2", b"\4\0", "binary"), ("a.vtu", b"<", "meshio")],
)
def test_inspect_refuses_what_it_cannot_read(bench, name, content, words):
    done = inspect(bench.write(name, content))
    assert done.exit_code == 2
    assert words in done.stderr


def test_a_missing_meshio_is_noticed_before_any_run(bench, monkeypatch):
    monkeypatch.setattr("failprob.solvers._mesh_results.find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install meshio"):
        bench.chain(bench.script("", outputs={"y": {"format": "mesh", "table": "U"}}))
