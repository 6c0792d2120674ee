"""Small files in the layouts of Nastran's .f06 and .pch."""

import math

import pytest

from failprob._errors import ModelError

END = "1                                        * * * END OF JOB * * *\n"


def page(title, body, case=1, above="", subtitle=""):
    head = f"1    BRACKET{'':60}MAY   1, 2020  MSC Nastran  1/ 1/20   PAGE     7\n     {subtitle}\n"
    return f"{head}0{'':108}SUBCASE {case}\n{above}\n{'':20}{' '.join(title)}\n{body}"


def numbers(*values, width=15):
    return "".join(f"{x:{width}.6E}" if x else f"{'   0.0':{width}}" for x in values)


def grids(rows, case=1, title="DISPLACEMENT VECTOR", **more):
    body = "      POINT ID.   TYPE          T1             T2             T3\n"
    body += "".join(f"{n:14d}      G   {numbers(0, -x, x, 0, 0, 2 * x)}\n" for n, x in rows.items())
    return page(title, body, case, **more)


def fibers(start, first, second):
    rest = (numbers(x, 10, -20) + "   -89.1947" + numbers(1, 2, abs(x)) for x in (first, second))
    return f"{start:22}-1.250000E-01{next(rest)}\n{'':23}1.250000E-01{next(rest)}\n"


def solid(point, x, mises):
    return (
        f"0{point:>22}  X{numbers(x)}  XY{numbers(4)}   A{numbers(7)}  LX-0.12-0.70 0.70"
        f"{numbers(-9, mises)}\n"
        f"{'':23}  Y{numbers(2)}  YZ{numbers(5)}   B{numbers(8)}  LY 0.00 0.76 0.65\n"
        f"{'':23}  Z{numbers(3)}  ZX{numbers(-6)}   C{numbers(9)}  LZ 1.00 0.00 0.00\n"
    )


QUAD = "STRESSES IN QUADRILATERAL ELEMENTS (QUAD4)"
CORNERS = "      ID      GRID-ID   DISTANCE        NORMAL-X      NORMAL-Y      VON MISES\n"
HEXA = "STRESSES IN HEXAHEDRON SOLID ELEMENTS (HEXA)"
SOLIDS = "  ELEMENT-ID    GRID-ID        NORMAL              SHEAR     PRESSURE       VON MISES\n"
STATIC = (
    grids({1: 0.5, 5: 1.5})
    + grids({7: 2.5})
    + grids({1: 3.5, 5: 4.5, 7: 5.5}, case=20, subtitle="*** USER FATAL MESSAGE  TIME = 3")
    + grids({1: 70}, title="FORCES OF SINGLE-POINT CONSTRAINT")
    + page(QUAD, CORNERS + fibers("0         6    CEN/4", 100, -120) + fibers(f"{4:19}", 150, 90))
    + page(HEXA, SOLIDS + "0         1           0GRID CS  8 GP\n" + solid("CENTER", 1, 50))
    + page(HEXA, SOLIDS + solid(12, 11, 60))
    + page(
        "STRESSES IN BAR ELEMENTS (CBAR)",
        f"0      13{numbers(1, 2, 3, 4, 500, 504, 501)}   1.5E+00\n"
        f"{'':9}{numbers(5, 6, 7, 8)}{'':15}{numbers(508, 505)}\n",
    )
    + page(
        "STRESSES IN BEAM ELEMENTS (CBEAM)",
        f"   ELEMENT-ID  GRID{'':90}M.S.-T   M.S.-C\n0        12\n"
        f"{18:19}   0.000{numbers(1, 2, 3, 4, 4, 1, width=14)}\n"
        f"{22:19}   1.000{numbers(5, 6, 7, 8, 8, 5, width=14)}\n",
    )
    + page(
        "STRESSES IN ROD ELEMENTS (CROD)",
        f"{14:14}{numbers(30)}   2.5E-01{numbers(40)}{15:24}{numbers(-35)}{'':10}{numbers(0)}\n",
    )
    + page(QUAD.replace("STRESSES", "STRAINS"), CORNERS + fibers("0         6    CEN/4", 1e-3, 0))
    + END
)


@pytest.fixture
def static(results):
    return results.write("job.f06", STATIC, "nastran")


def test_grids_over_pages_and_cases(static):
    assert static("displacement", 5, "t3") == 4.5
    assert static("displacement", None, "T2", case=1) == [-0.5, -1.5, -2.5]
    assert static("displacement", 7, "R3", case="all") == [5, 11]
    assert static("displacement", 1, "magnitude", case=1) == pytest.approx(math.hypot(0.5, 0.5))
    assert static("reaction", 1, "T3") == 70


def test_each_type_of_element(static):
    assert static("stress", 13, "axial") == 500
    assert static("stress", 13, "SB-MAX") == 508
    assert static("stress", 13, "M.S.-T") == 1.5
    assert static("stress", 12, "S-MAX", point=18) == 4
    assert static("rod_stress", None, "axial stress") == [30, -35]
    assert static("stress", 14, "safety margin") == 0.25
    assert static("stress", 14, "von_mises") == pytest.approx(math.sqrt(30**2 + 3 * 40**2))
    assert static("stress", 1, "ZX", point=12) == -6
    assert static("strain", 6, "normal-x") == 1e-3


def test_one_id_is_the_center_and_warns_of_a_larger_corner(static):
    found = static.select("stress", id=6, component="von_mises")
    assert found.values.tolist() == [120]
    assert "element 6, grid 4, fiber 1 has 150" in found.warning
    assert "1.250000E-01" in STATIC.splitlines()[found.line]
    assert not static.select("stress", id=6, component="von_mises", point="center").warning
    assert static("stress", 6, "NORMAL-X", point="center", layer=1) == 100
    assert static("stress", 6, "NORMAL-X", point="all") == [100, -120, 150, 90]


def test_a_tension_behind_a_larger_compression_is_named(static):
    found = static.select("stress", id=6, component="NORMAL-X", point="center")
    assert found.values.tolist() == [-120]
    assert "fiber 1 has 100" in found.warning


def test_a_field_has_every_row_and_names_what_it_lacks(static):
    found = static.select("stress", component="von_mises")
    assert found.values[:6].tolist() == [100, 120, 150, 90, 50, 60]
    assert found.places[5] == "element 1, grid 12"
    assert "leaves out BAR, BEAM" in found.warning


def test_an_unknown_type_of_element_is_not_left_out_silently(results):
    other = page("STRESSES IN WELD ELEMENTS (CWELD)", f"{9:14}{numbers(900)}\n")
    results.write("job.f06", STATIC.replace(END, other + END), "nastran")
    assert "WELD" in results.select("stress", component="von_mises").warning
    with pytest.raises(ModelError, match="cannot read its part for WELD"):
        results("stress", 9, "von_mises")


def test_von_mises_is_computed_where_the_column_is_a_shear(results):
    results.write("job.f06", STATIC.replace("VON MISES", "MAX SHEAR"), "nastran")
    shell = math.sqrt(100**2 - 100 * 10 + 10**2 + 3 * 20**2)
    assert results("stress", 6, "von_mises", point="center", layer=1) == pytest.approx(shell)
    assert results("stress", 1, "von_mises") == pytest.approx(math.sqrt(3 + 3 * (16 + 25 + 36)))


def test_curvature_is_not_strain(results):
    body = CORNERS.replace("DISTANCE", "CURVATURE") + fibers("0         6    CEN/4", 1e-3, 0.5)
    results.write("job.f06", page(QUAD.replace("STRESSES", "STRAINS"), body) + END, "nastran")
    assert results("strain", None, "NORMAL-X") == 1e-3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"table": "velocity"}, "It has: displacement, reaction, stress, strain"),
        ({"table": "displacement", "case": 2}, "Its cases: 1, 20"),
        ({"table": "displacement", "id": 2, "component": "T1"}, "no node 2. It has: 1, 5, 7"),
        ({"table": "displacement", "component": "U1"}, "It has: T1, T2, T3, R1"),
        ({"table": "displacement"}, "needs a component"),
        ({"table": "stress", "id": 6, "component": "X", "point": 9}, "They have: center, 4"),
        ({"table": "stress", "component": "X", "time": 1}, "no time 1"),
    ],
)
def test_what_is_missing_lists_what_there_is(static, keys, words):
    with pytest.raises(ModelError, match=words):
        static(**keys)


@pytest.mark.parametrize("bad", ["************", "         NaN", "    Infinity", "  -1.#IND000"])
def test_no_value_fails_only_where_it_is_asked_for(results, bad):
    results.write("job.f06", STATIC.replace(" 4.500000E+00", " " + bad), "nastran")
    assert results("displacement", 5, "T2") == -4.5
    assert results("displacement", 7, "T3") == 5.5
    for number in (5, None):
        with pytest.raises(ModelError, match=r"T3 of node 5, in line \d+"):
            results("displacement", number, "T3")


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.replace("\n", "\r\n").encode(),
        lambda x: x.encode("utf-16"),
        lambda x: x.replace("D I S", "\x1b[1mD\xa0I S\x1b[0m").encode(),
        lambda x: x.replace("BRACKET", "Träger\0\0").encode("cp1252"),
        lambda x: x.replace("E+0", "D+0").rstrip().encode(),
        lambda x: x.replace("\n1 ", "\n\f ").encode(),
    ],
)
def test_encodings_and_line_ends(results, change):
    results.write("job.f06", change(STATIC), "nastran")
    assert results("displacement", None, "T3", case=1) == [0.5, 1.5, 2.5]


def test_fatal_messages_and_a_missing_end(results):
    echo = f"{'':19}$ *** USER FATAL MESSAGE 9050 was fixed\n *** USER WARNING MESSAGE 4698\n"
    assert results.write("job.f06", echo + STATIC, "nastran").verdict().finished
    fatal = " *** USER FATAL MESSAGE 9050 (SEKRRS)\n     RUN TERMINATED DUE TO PIVOT RATIOS\n"
    verdict = results.write("job.f06", STATIC.replace(END, fatal + END), "nastran").verdict()
    assert verdict.finished is False
    assert "9050 (SEKRRS)" in verdict.reason
    assert "PIVOT RATIOS" in verdict.reason
    assert results.write("job.pch", PUNCH, "nastran").verdict().finished is False
    assert "END OF JOB" in results.write("a.f06", STATIC[: -len(END)], "nastran").verdict().reason


def eigenvalues(*values):
    rows = (
        f"{n:9}{n:10}{numbers(x, x**0.5, x**0.5 / 2 / math.pi, 1, x, width=20)}\n"
        for n, x in enumerate(values, 1)
    )
    return page("REAL EIGENVALUES", "   MODE    EXTRACTION      EIGENVALUE\n" + "".join(rows))


def test_modes(results):
    shapes = "".join(grids({1: n}, title=f"REAL EIGENVECTOR NO. {n}") for n in (1, 2, 3))
    rods = "".join(
        page("STRESSES IN ROD ELEMENTS (CROD)", f"{14:14}{numbers(n, 0)}\n", 1, above)
        for n, above in enumerate(f"      EIGENVALUE = {x:.6E}" for x in (400, 400, 900))
    )
    results.write("job.f06", eigenvalues(400, 400, 900) + shapes + rods + END, "nastran")
    assert results("frequency", 3) == pytest.approx(30 / 2 / math.pi, rel=1e-6)
    assert results("eigenvalue") == [400, 400, 900]
    assert results("displacement", 1, "T3", mode=2) == 2
    assert [results("stress", 14, "axial", mode=n) for n in (1, 2, 3)] == [0, 1, 2]
    with pytest.raises(ModelError, match="Add 'mode', one of: 1, 2, 3"):
        results("displacement", 1, "T3")


def test_a_buckling_mode_is_not_the_last_displacement(results):
    shape = grids({1: 1}, 2, "REAL EIGENVECTOR NO. 1")
    text = "     SOL 105\n" + grids({1: 0.25}) + eigenvalues(2.5) + shape + END
    results.write("job.f06", text, "nastran")
    assert results("buckling", 1) == 2.5
    assert results("displacement", 1, "T3") == 0.25


def test_time_in_both_sort_orders(results):
    history = {0.0: 0.0, 0.1: 3.0, 0.2: 1.0}
    by_time = "".join(grids({5: x}, above=f"      TIME = {t:.6E}") for t, x in history.items())
    rows = "".join(
        f"{numbers(t)}     G   {numbers(0, 0, x, 0, 0, 0)}\n" for t, x in history.items()
    )
    by_place = page("DISPLACEMENT VECTOR", "       TIME       TYPE\n" + rows, 1, "  POINT-ID =  5")
    for text in (by_time, by_place):
        results.write("job.f06", text + END, "nastran")
        assert results("displacement", 5, "T3", time="all") == [0, 3, 1]
        assert results("displacement", 5, "T3", time=0.1) == 3
        assert results("displacement", 5, "T3") == 1


def punched(*blocks):
    lines = []
    for headers, records in blocks:
        lines += ["$TITLE   = $SPCF", "$SUBTITLE=", "$LABEL   =", f"${headers[0]}", "$REAL OUTPUT"]
        lines += [f"${header}" for header in headers[1:]]
        for key, words in records.items():
            texts = [f"{x:18.6E}" if isinstance(x, float) else f"{x:>14}    " for x in words]
            start = f"{key:10}" + ("        " if "ELEMENT" in headers[0] else "       G")
            for first in range(0, len(texts), 3):
                lines.append((f"{'-CONT-':18}" if first else start) + "".join(texts[first:][:3]))
    return "".join(f"{line:72}{number:8}\n" for number, line in enumerate(lines, 1))


def stresses(code, records):
    return ["ELEMENT STRESSES", "SUBCASE ID =  1", f"ELEMENT TYPE =  {code}"], records


def fiber(x, last):
    return [0.1, x, 0.0, 0.0, 0.0, x, 0.0, last]


def corner(grid, x):
    return [grid, x, *[0.0] * 6, x, *[0.0] * 12]


SIX = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]
PUNCH = punched(
    stresses(102, {1: SIX}),
    stresses(33, {2: fiber(10.0, 5.0) + fiber(-30.0, 15.0)}),
    stresses(
        144,
        {3: ["CEN/", *(x for n in (4, 7, 8, 9, 10) for x in [n, *fiber(n + 0.0, n + 0.0) * 2])]},
    ),
    stresses(39, {4: [0, "GRID", 4, *(x for n in range(5) for x in corner(n, 40.0 + n))]}),
    stresses(34, {5: [float(n) for n in range(15)]}),
    (["DISPLACEMENTS", "SUBCASE ID =  100"], {11: SIX, 12: SIX}),
    (["DISPLACEMENTS", "SUBCASE ID =  200"], {11: SIX[::-1], 12: SIX[::-1]}),
)


def test_punch_file(results):
    results.write("job.pch", PUNCH, "nastran")
    assert results("displacement", 12, "R1", case=100) == 4
    assert results("displacement", None, "R1") == [3, 3]
    assert [results("stress", 1, name) for name in ("STRESS-TX", "ry", "6")] == [1, 5, 6]
    assert results("stress", 2, "MAX SHEAR") == 15
    assert results("stress", 2, "von_mises") == 30
    assert results("stress", 3, "VON MISES") == 4
    assert results("stress", 3, "von_mises", point=9, layer=2) == 9
    assert results("stress", 4, "von_mises", point="all") == [40, 41, 42, 43, 44]
    assert [results("stress", 5, name) for name in ("AXIAL", "SB1")] == [4, 8]


@pytest.mark.parametrize("lost", [12, 45, 81, 2 * 81, 4 * 81, 7 * 81])
def test_a_cut_off_punch_file(results, lost):
    assert results.write("job.pch", PUNCH[:-lost], "nastran").verdict().finished is False


@pytest.mark.parametrize(
    "label",
    ["NONLINEAR    SUBCASE 4 $ AS CASE 2", "SUBCASE 4           STEP 1", "             SUBC 4"],
)
def test_a_subcase_with_more_words_on_its_card(results, label):
    later = grids({1: 2}, case=4).replace(f"{'':108}SUBCASE 4", f"{'':95}{label}")
    results.write("job.f06", grids({1: 7}) + later + END, "nastran")
    assert results("displacement", 1, "T3") == results("displacement", 1, "T3", case=4) == 2
    assert results("displacement", None, "T3", case=1) == 7


def test_lists_of_eigenvalues_that_follow_each_other(results):
    def noted(note, *values, superelement=0):
        text = eigenvalues(*values).replace("   MODE ", f"{'':40}({note})\n   MODE ")
        return text.replace("\n", f"\n{'':100}SUPERELEMENT {superelement}", 1)

    before, after = (f"{x} AUGMENTATION OF RESIDUAL VECTORS" for x in ("BEFORE", "AFTER"))
    used = noted("ACTUAL MODES USED IN THE DYNAMIC ANALYSIS", 4)
    for text in (
        noted(before, 4, 9) + noted(after, 4, 9, 1e6) + used,
        noted(before, 25, 36, 49, superelement=20) + noted(after, 4, 9),
        eigenvalues(25, 36, 49) + eigenvalues(4, 9),
    ):
        assert results.write("job.f06", text + END, "nastran")("eigenvalue") == [4, 9]
    rows = eigenvalues(4, 9).splitlines(keepends=True)
    two_pages = "".join([*rows[:-1], *rows[:-2], rows[-1], END])
    assert results.write("job.f06", two_pages, "nastran")("eigenvalue") == [4, 9]


def test_the_last_design_cycle_is_read(results):
    text = "".join(
        f" ^^^ STATIC ANALYSIS INITIATED.  DESIGN CYCLE NUMBER={n:13}\n{grids({1: x, 2: 2 * x})}"
        for n, x in ((1, 5), (6, 1))
    )
    assert results.write("job.f06", text + END, "nastran")("displacement", None, "T3") == [1, 2]


def test_grids_with_no_rotations(results):
    text = page("DISPLACEMENT VECTOR", f"{5:14}      G   {numbers(1, 2, 3)}\n") + END
    assert results.write("job.f06", text, "nastran")("displacement", 5, "T2") == 2
    with pytest.raises(ModelError, match="no number for R1"):
        results("displacement", 5, "R1")
