import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from failprob import InputError, ModelError
from failprob.solvers import read_mesh, read_number
from failprob.solvers._fixed_width import last_digit, written
from failprob.solvers._lines import FIELD


def step(bench, nominal, *changed, **keys):
    """Dimensions x and w are 0 in `nominal`, and each is 1 in its deck of `changed`."""
    geometry = {}
    for name, text in (("nominal", nominal), *zip("xw", changed, strict=False)):
        bench.write(f"{name}.deck", text.encode() if isinstance(text, str) else text)
        geometry[name] = {"nominal": 0, "changed": 1, "deck": f"{name}.deck"}
    del geometry["nominal"]
    own = {"command": ["true"], "templates": {"job": "nominal.deck"}, "outputs": {"y": {}}}
    return own | {"geometry": geometry} | keys


def job(bench, *decks, **keys):
    return bench.chain(step(bench, *decks, **keys), variables=("x", "w", "t")).jobs[0]


def moved(bench, *decks, x=0.5, w=0.0):
    values = {"x": x, "w": w, "t": 2.25, "study_dir": "here"}
    return job(bench, *decks).geometry["job"].render_bytes(values).decode()


# In each deck, <nominal|changed|halfway> marks what moves.
DECKS = {
    "abaqus": """*Heading
grid of 100 % *NODE
*Part, name=A
*Node, nset=all,
 system=R
** 9, 9., 9.
  1,  <1.|2.|1.50000000000000> , 2., 3., 0., 0., 1.

2, -1.5D0<|,0,4|,0.00000000000000,2.00000000000000>
*Element, type=T3D2
1, 1, 2
*End Part
*Part, name=B
*NODE
1, 7., <0|-1e-5|-5.000000000E-06>
3,<|2,4|1.00000000000000,2.00000000000000>
*End Part
*Node Output
U, 2
*NODE PRINT, NSET=all
*node file
""",
    "nastran small": """SOL 101
CEND
GRIDFORCE = ALL
BEGIN BULK
$GRID   9               9.      9.      9.
GRID    1               <.923879 |.523881 |.7238800>-.3826830.
GRID           2       0   1.5+1<  -2.5-4|  -3.5-4|-3.000-4>      1.       0     456
grid    3               1.<|              4.|      0.0000002.000000>
GRID    4<|               2.      4.|               1.0000002.000000>$ at the origin
CQUAD4  1       1       1       2       3       4
ENDDATA
GRID    5               x
""",
    "nastran tabs": "GRID\t1\t\t<1.\t|2.\t|1.500000>2.\t3.\n"
    "GRID\t2\t\t1.\t<|\t3.|0.0000001.500000>\n",
    "nastran large": """\
GRID*                  1               01.0000000000E+02<-5.000000000E+01|-6.000000000E+01|-55.000000000000>+A
$ between the lines
*A      <1.0000000000D+00|2.0000000000D+00|1.50000000000000>               0
GRID*   2                               1.              2.
*<|       4.|       2.00000000000000>
GRID*   3                               <1.|2.|1.50000000000000>
GRID*,4,,1.,2.,*B
*B,<3.|4.|3.50000000000000>,0
""",  # noqa: E501
    "nastran free": """GRID,1,,<1.|2.|1.500000>,2.,3. $ a, b
GRID, 2, 0, 1.+1<|,,4.|,0.000000,2.000000>
BEGIN SUPER=2
GRID,1,,5.,<5.|105.|55.00000>,5.
""",
    "lsdyna": """*KEYWORD
*NODE
$#   nid               x               y               z      tc      rc
       1-2.309401035E+00<-2.000000000E+00|-3.000000000E+00|-2.5000000000000>-2.309401035E+00       0       0
2,1.0,<2.0|3.0|2.50000000000000>,3.0,0,0
       3<|             0.0             4.0|0.000000000000002.00000000000000>
*NODE %
1234567890             1.0<             2.0|             3.0|2.50000000000000>
*NODE +
                   5<                 1.0|                 2.0|1.500000000000000000>
*NODE_SCALAR
       6       1
*END
*NODE
not read
""",  # noqa: E501
    "lsdyna long": """*KEYWORD long=y
*NODE
                   5<                 1.0|                 2.0|1.500000000000000000>
*NODE -
       6<             1.0|             2.0|1.50000000000000>
""",
    "lsdyna i10": "*KEYWORD I10=Y\n*NODE\n         5<1.0|2.0|1.50000000000000>",
    "lsdyna bare": "*NODE\n       5<             1.0|             2.0|1.50000000000000>\n",
    "ansys": """/PREP7
NBLOCK,6,SOLID,         2,         2
(3i9,6e21.13e3)
        1        0        0< 1.0000000000000E+000| 2.0000000000000E+000| 1.5000000000000E+000>
        2        0        0 1.0000000000000E+000<| 0.0000000000000E+000-1.0000000000000E-001| 0.0000000000000E+000-5.0000000000000E-002>
N,R5.3,LOC,       -1,
nblock,3,,1
(1i9,3e20.9e3)
        3     1.000000000E+00<     2.000000000E+00|     3.000000000E+00|    2.500000000E+000>
-1
EBLOCK,19,SOLID,        1,        1
(19i10)
         1         1
""",  # noqa: E501
}


def version(deck, number):
    return re.sub(r"<([^<>]*)>", lambda found: found[1].split("|")[number], deck)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("name", DECKS)
def test_only_the_coordinates_that_move_are_written(bench, name, line_end):
    nominal, changed, halfway = (version(DECKS[name], i).replace("\n", line_end) for i in range(3))
    assert read_mesh(nominal.encode())[0] == name.split()[0]
    assert moved(bench, nominal, changed) == halfway


def test_dimensions_add_up_and_fields_stay_in_their_columns(bench):
    deck = "$ {{t}} in {{study_dir}}\nGRID    1               {{t:8}}%s%s\n"
    decks = [deck % pair for pair in (("1.      ", "2."), ("3.      ", "2."), ("2.      ", "6."))]
    decks[2] = decks[2].replace("{{t:8}}", "7.      ")
    assert moved(bench, *decks, x=-1, w=0.25) == (
        "$ 2.25 in here\nGRID    1                   2.25-.7500003.000000\n"
    )


def test_the_changed_deck_may_have_another_order_and_format(bench):
    nominal = "GRID    2               1.\nGRID    7               5.\nGRID    3               9.\n"
    changed = "GRID,3,,9.\nGRID,2,,3.\nGRID,7,,1.\n"
    found = read_mesh(moved(bench, nominal, changed).encode())[1]
    assert found.coordinates[:, 0].tolist() == [2, 3, 9]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_is_kept(bench, encoding):
    deck = "*NODE\n** Größe\n1, <1.|2.|1.50000000000000>\n2, 0., 0.\n"
    *decks, halfway = (version(deck, i).encode(encoding) for i in range(3))
    assert job(bench, *decks).geometry["job"].render_bytes({"x": 0.5}) == halfway


@pytest.mark.parametrize(
    "deck",
    [
        "*NODE, SYSTEM=C\n1, %s, %s, 0.\n",
        "CORD2C,5,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nGRID,1,5,%s,%s,0.\n",
        "GRDSET,,5\nCORD2S,5,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nGRID,1,,%s,%s,0.\n",
    ],
)
def test_an_angle_takes_the_short_way(bench, deck):
    found = moved(bench, deck % ("1.", "179."), deck % ("401.", "-179."))
    assert read_mesh(found.encode())[1].coordinates.tolist() == [[201, 180, 0]]


TWO = "*NODE\n1, 0., 0.\n2, 1., 0.\n"
ONE_MOVED = TWO.replace("1., 0.", "2., 0.")
CORD = "CORD2R,5,6,0.,0.,0.,0.,0.,1.\n,1.\nCORD2R,6,,%s,0.,0.,0.,0.,1.\n,1.\nGRID,1,5,%s\n"
INSTANCE = "*Instance, name=I, part=P\n%s, 0., 0.\n*End Instance\n"


@pytest.mark.parametrize(
    ("nominal", "changed", "message"),
    [
        (TWO, "*NODE\n1, 0., 1.\n", r"lacks that deck's node 2 \(line 3\)"),
        (TWO, ONE_MOVED + "8, 1.\n", r"That deck lacks node 8 \(line 4\)"),
        (TWO, ONE_MOVED + "2, 1.\n", "repeats that deck's node 2"),
        ("*Part, name=a\n" + TWO, "*Part, name=b\n" + ONE_MOVED, "node 1 of part A"),
        (TWO, TWO, "No node of .* differs"),
        (TWO, "*HEADING\n", "x.deck has no nodes"),
        (TWO, TWO.replace("1., 0.", "1.x, 0."), r"x.deck: Line 3: '1.x' is not a number"),
        (TWO, TWO.replace("1., 0.", "1e999"), "is not a number"),
        (TWO, TWO.replace("2, ", "2.5, "), "Line 3: a node number is expected"),
        (TWO.replace("1., 0.", "<r>"), ONE_MOVED, "solver's parameter"),
        (TWO, TWO.replace("1., 0.", "{{t}}"), "at node 2 .* Write a number"),
        (TWO, ONE_MOVED.replace("NODE", "NODE, SYSTEM=C"), "another coordinate system"),
        (TWO + INSTANCE % "0.", ONE_MOVED + INSTANCE % "5.", r"in \*INSTANCE I"),
        (CORD % ("0.", "1."), CORD % ("3.", "2."), "in CORD2R 6"),
        ("GRID,1,5,1.,179.", "GRID,1,5,1.,-179.", "may be an angle"),
        ("GRID,1,,1.\n=,*1,,*1.\n", "GRID,1,,2.", "Line 2: write out the GRID cards"),
        ("GRID*   1", "GRID,1,,0.,0.,1.", "node 1 .* Add the card's continuation"),
        ("GRID,1,,12345.67", "GRID,1,,12345.69", r"node 1 \(line 1\) has too few digits"),
        ("NBLOCK,6\n1 2 3\nN,R5.3,LOC,-1\n", TWO, "NBLOCK needs a format"),
        ("*INCLUDE, INPUT=mesh.inp\n", TWO, "If the nodes are in mesh.inp, list that file"),
        ("BEGIN BULK\nINCLUDE 'a/\n  b.bdf'\n", TWO, "If the nodes are in a/b.bdf"),
        ("*KEYWORD\n*INCLUDE\nmesh.k\n", TWO, "If the nodes are in mesh.k"),
        ("CDREAD,db,mesh,cdb\n", TWO, "If the nodes are in mesh.cdb"),
    ],
)
def test_decks_that_do_not_fit_are_refused(bench, nominal, changed, message):
    with pytest.raises(InputError, match=message):
        job(bench, nominal, changed)


def test_nodes_of_an_included_file_move_with_an_entry_of_their_own(bench):
    bench.write("rim.inp", "*NODE\n5, 1.\n")
    bench.write("rim_changed.inp", "*NODE\n5, 4.\n")
    decks = TWO + "*INCLUDE, INPUT=rim.inp\n", ONE_MOVED + "*INCLUDE, INPUT=rim_changed.inp\n"
    with pytest.raises(InputError, match=r"in place of .*rim.inp, whose nodes would not move"):
        job(bench, *decks)
    templates = {"job": "nominal.deck", "rim.inp": "rim.inp"}
    with pytest.raises(InputError, match="Choose one with the key 'file'"):
        job(bench, *decks, templates=templates)
    pairs = (("job", "x.deck"), ("rim.inp", "rim_changed.inp"))
    entries = [{"nominal": 10, "changed": 13, "file": file, "deck": deck} for file, deck in pairs]
    found = job(bench, *decks, templates=templates, geometry={"x": entries})
    assert found.geometry["rim.inp"].render_bytes({"x": 11}) == b"*NODE\n5, 2.00000000000000\n"


def test_few_digits_and_another_mesh_are_warned_of(bench):
    def warnings(std, *decks, mean=0):
        variables = {"x": {"dist": "normal", "mean": mean, "std": std}}
        own = step(bench, *decks, command=["echo", "1"])
        status, answer = bench.cli("check", bench.study(own, variables=variables))
        assert status == 0
        return " ".join(answer["warnings"])

    decks = "GRID,1,,12345.\nCTRIA3,1,1,1,2,3\n", "GRID,1,,12347.\nCTRIA3, 1, 1, 1, 2, 3\n"
    assert not warnings(1, *decks)
    assert "steps of 0.005 in x, whose std is 0.01" in warnings(0.01, *decks)
    assert "Are the units the same" in warnings(1, *decks, mean=20)
    assert "meshed again" in warnings(1, decks[0], decks[1].replace("2, 3", "3, 2"))


def test_runs_move_the_nodes_and_the_changed_deck_is_in_the_key(bench):
    source = "print(open('job').read().split(',')[-2])"
    keys = {"command": [*bench.python, "-c", source]}
    for changed, expected, n_new in (("2.", 4, 1), ("2.", 4, 0), ("3.", 7, 1)):
        own = step(bench, TWO, TWO.replace("1., 0.", f"{changed}, 0."), **keys)
        model = bench.model(own)
        assert (model.evaluate([[3.0]])["y"], model.n_new) == (expected, n_new)
        model.runner.journal.close()
    with pytest.raises(ModelError, match="one finite number"):
        model.chain.jobs[0].geometry["job"].render_bytes({"x": [1.0, 2.0]})


@settings(max_examples=150, deadline=None)
@given(
    st.lists(
        st.floats(-1e12, 1e12) | st.sampled_from([0.99999999, -9.9999999, 9.9999999e-4, 1e-10]),
        min_size=1,
    ),
    st.sampled_from([(8, 0, 0), (11, 0, 0), (16, 0, 0), (20, 0, 0), (21, 13, 3), (16, 9, 2)]),
)
def test_written_numbers_fill_their_field_and_read_back(values, form):
    values, fields = np.array(values), np.zeros(len(values), FIELD)
    fields["width"], fields["decimals"], fields["exponent"] = form
    units, seen = last_digit(values, fields), []
    for rows, texts in written(values, fields):
        seen += rows.tolist()
        for row, text in zip(rows, texts, strict=True):
            assert (len(text), text.tobytes().count(b".")) == (form[0], 1)
            error = abs(read_number(text.tobytes().decode()) - values[row])
            assert error <= max(units[row], 1e-15 * abs(values[row]), 1e-90)
    assert sorted(seen) == list(range(len(values)))
