import json
import shutil
from pathlib import Path

import pytest

from failprob.study import load_study

BAR = """*NODE, NSET=ALL
1, 0., 0., 0.
2, 1., 0., 0.
3, 1., 1., 0.
4, 0., 1., 0.
*ELEMENT, TYPE=CPS4, ELSET=ALL
1, 1, 2, 3, 4
"""
STEP = """*INCLUDE, INPUT=mesh/bar.msh
*BOUNDARY
1, 1, 2
4, 1, 1
*MATERIAL, NAME=M
*ELASTIC
1000., 0.
*DENSITY
1.
*SOLID SECTION, ELSET=ALL, MATERIAL=M
1.
*STEP
%s
*END STEP
"""
PULL = "*STATIC\n*DLOAD\n1, P2, -{{stress:12}}\n"


def init(cli, name, text, *arguments):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    done = cli("init", name, "--json", *arguments)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("solver", "deck", "file", "table"),
    [
        ("abaqus", "*Part, name=A\n*Node\n1, 0., 0.\n*Frequency\n5", "job.dat", "frequency"),
        ("calculix", "** for CalculiX\n*NODE\n1, {{x}}, {{n:d}}", "job.frd", "stress"),
        ("nastran", "SOL 101\nCEND\nDISP = ALL\nBEGIN BULK\nGRID,1", "job.f06", "displacement"),
        ("ansys", "/PREP7\nN,1,0,0\n/POST1\nPRNSOL,S,COMP", "job.out", "stress"),
        ("lsdyna", "*KEYWORD\n*INCLUDE\n../lost.k\n*DATABASE_ELOUT\n1.\n*END", "elout", "stress"),
    ],
)
def test_the_solver_is_recognised_and_its_study_loads(rod, cli, solver, deck, file, table):
    answer = init(cli, "a: [b] #ü.txt", deck)
    assert answer == {"study": "a: [b] #ü.yaml", "solver": solver}
    [output] = load_study(answer["study"]).spec.model[0]["outputs"].values()
    assert (output["format"], output["file"], output["table"]) == (solver, file, table)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (PULL + "*EL FILE\nE, S", 1),
        (PULL + "*EL PRINT, ELSET=ALL\nS", 1),
        (PULL + "*NODE PRINT, NSET=ALL\nU", 1e-3),
        (PULL + "*NODE FILE\nU", 1e-3),
        ("*FREQUENCY\n1\n*EL FILE\nS", None),
        ("*BUCKLE\n1\n*DLOAD\n1, P2, 1.", None),
    ],
)
def test_a_study_for_calculix_passes_check_as_written(rod, cli, step, expected):
    Path("decks/mesh").mkdir(parents=True)
    Path("decks/mesh/bar.msh").write_text(BAR)
    init(cli, "decks/bar.inp", STEP % step, "--out", "studies/first.yaml", "--solver", "CalculiX")
    done = cli("check", "studies/first.yaml", "--json")
    assert done.exit_code == 0, done.stderr
    [value] = json.loads(done.stdout)["outputs"].values()
    assert max(value) == pytest.approx(expected, rel=1e-3) if expected else value > 0


def test_a_missing_request_is_named(rod, cli):
    answer = init(cli, "bar.inp", STEP % PULL, "--solver", "calculix")
    assert "add the line *EL FILE" in Path(answer["study"]).read_text()


def test_nothing_is_replaced_and_other_files_are_refused(rod, cli):
    study = rod()
    before = study.read_text()
    Path("rod.inp").write_text(BAR)
    Path("notes.txt").write_text("a list")
    for arguments, message in (
        (["rod.inp"], "rod.yaml exists"),
        (["notes.txt"], "Name its solver with --solver"),
        (["notes.txt", "--solver", "nastrn"], "Did you mean 'nastran'"),
        (["lost.inp"], "cannot be read"),
    ):
        done = cli("init", *arguments)
        assert (done.exit_code, message in done.stderr) == (2, True)
    assert study.read_text() == before
    assert list(Path().glob("*.yaml")) == [study]
