"""Variables that a study takes from a library."""

from pathlib import Path

import pytest

from failprob import InputError
from failprob.study import load_study

LIBRARY = """\
variables:
  steel: {dist: normal, mean: 300, std: 40, unit: MPa, source: mill certificates}
  S: {dist: normal, mean: 100, std: 15}
  wind: {dist: gumbel, mean: 20, std: 4}
correlation:
  - [steel, S, 0.3]
  - [S, wind, 0.5]
"""
R = "{dist: normal, mean: 300, std: 40}", "{library: lib/inputs.yaml, name: steel}"
S = "{dist: normal, mean: 100, std: 15}", "{library: lib/inputs.yaml}"


@pytest.fixture
def library(rod):
    def write(old="", new=""):
        Path("lib").mkdir(exist_ok=True)
        Path("lib/inputs.yaml").write_text(LIBRARY.replace(old, new))

    write()
    return write


def test_variables_come_with_their_correlations_and_labels(rod, library):
    study = load_study(rod(R, S))
    assert study.inputs.mean.tolist() == [300, 100]
    assert study.resolved()["correlation"] == [["R", "S", 0.3]]
    assert study.distributions()["R"] == "normal(mean=300, std=40) MPa, from mill certificates"


def test_the_study_has_the_last_word(rod, library):
    study = load_study(rod(R, S, add="correlation: [[S, R, 0.1]]"), {"variables.R.cov": 0.1})
    assert study.inputs.std[0] == pytest.approx(30)
    assert study.inputs.correlation[0, 1] == 0.1


def test_the_resolved_study_needs_no_library(rod, library):
    study = load_study(rod(R, S))
    Path("resolved.yaml").write_text(study.resolved_text())
    library("mean: 20,", "mean: 25,")
    assert load_study("rod.yaml").digest() == study.digest()
    library("std: 40", "std: 41")
    assert load_study("rod.yaml").digest() != study.digest()
    Path("lib/inputs.yaml").unlink()
    assert load_study("resolved.yaml").digest() == study.digest()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("std: 40", "std: -4", r"inputs.yaml, line 2.*variables.steel: std must be positive"),
        ("std: 40", "sdt: 4", r"inputs.yaml, line 2.*variables.steel.sdt"),
        ("0.3", "1.3", r"inputs.yaml, line 6.*correlation.0"),
        ("S, wind", "S, wnd", r"inputs.yaml, line 7.*Did you mean 'wind'"),
        ("steel", "steel2", r"rod.yaml, line 3.*no variable 'steel'. Did you mean 'steel2'"),
        ("correlation", "corelation", r"inputs.yaml, line 5.*Did you mean 'correlation'"),
        ("dist: normal, mean: 100, std: 15", "library: inputs.yaml", "names another library"),
        (LIBRARY, "- 1", "a library is a YAML file"),
    ],
)
def test_errors_name_the_file_that_has_them(rod, library, old, new, message):
    library(old, new)
    with pytest.raises(InputError, match=message):
        load_study(rod(R, S))


def test_a_missing_library_is_named(rod):
    with pytest.raises(InputError, match=r"variables.R.library: .*cannot read the library file"):
        load_study(rod(R))


def test_a_correlated_variable_that_is_taken_twice_needs_its_pairs(rod, library):
    twice = {"variables.R2": {"library": "lib/inputs.yaml", "name": "steel"}}
    with pytest.raises(InputError, match="Say which pairs are meant"):
        load_study(rod(R, S), twice)
    study = load_study(rod(R, S, add="correlation: [[R2, S, 0.3]]"), twice)
    assert study.resolved()["correlation"] == [["R2", "S", 0.3]]


def test_the_family_of_a_whole_librarys_variable_can_be_changed(rod, library):
    Path("all.yaml").write_text("library: lib/inputs.yaml\nfailure: S + wind > steel\n")
    steel = load_study("all.yaml", {"variables.steel.dist": "lognormal"}).distributions()["steel"]
    assert steel.startswith("lognormal(mean=300, std=40)")


def test_a_field_has_its_table_beside_the_library_and_takes_changes(rod, library):
    field = "field: {table: nodes.csv, columns: x, length: 3}"
    Path("lib/q.yaml").write_text(f"variables:\n  q: {{dist: normal, mean: 0, std: 1, {field}}}\n")
    Path("lib/nodes.csv").write_text("x\n0\n1\n2\n")
    Path("nodes.csv").write_text("x\n5\n6\n")
    Path("q.yaml").write_text("library: lib/q.yaml\nfailure: q > 3\n")
    study = load_study("q.yaml", {"variables.q.field.length": 1})
    assert study.inputs.fields["q"].points.ravel().tolist() == [0, 1, 2]
    assert study.resolved()["variables"]["q"]["field"]["length"] == 1
