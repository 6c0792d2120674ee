"""Small files in the layouts of Abaqus, ANSYS, LS-DYNA and CalculiX, and mesh files."""

import math

import numpy as np
import pytest

from failprob._errors import InputError, ModelError


def increment(number, time, scale):
    return f"""
                                INCREMENT     {number} SUMMARY

 STEP TIME COMPLETED        {time}    ,  TOTAL TIME COMPLETED         {time}

   THE FOLLOWING TABLE IS PRINTED AT THE INTEGRATION POINTS FOR ELEMENT TYPE S4R AND ELEMENT SET
   ALL

    ELEMENT  PT SEC FOOT-       S11         S22         S12         E11
                 PT NOTE

           3   1   1  OR    {30 * scale:.2f}       0.000      -40.00      1.0000E-03
           3   1   5  OR    {90 * scale:.2f}       0.000       0.000     -2.0000E-03

 MAXIMUM                    999.0       0.000       0.000      1.0000E-03
 ELEMENT                        3           3           3           3

   THE FOLLOWING TABLE IS PRINTED FOR ALL NODES

    NODE FOOT-   U1          U2          RF1
         NOTE

       1       5.2069E-05      0.     -1.980
1
   ABAQUS VERSION 5.8-1                     DATE 05-DEC-2001   TIME 14:40:14        PAGE    2
     2 PLATES, THE ANALYSIS HAS NOT BEEN COMPLETED                 STEP    1  INCREMENT    1

    NODE FOOT-   U1          U2          RF1
         NOTE

       2       {scale:.3f}     -1.1808E-04      0.
"""


ABAQUS = f"""
                    ***ERROR in a comment of the deck
 ***WARNING: THE ASPECT RATIO IS LARGE
                        S T E P       1     S T A T I C   A N A L Y S I S
{increment(1, "0.500", 1)}{increment(2, "1.00", 2)}{increment(3, "1.00", 1.5)}
                        S T E P       2     C A L C U L A T I O N   O F   E I G E N V A L U E S
                              E I G E N V A L U E    O U T P U T
 MODE NO      EIGENVALUE              FREQUENCY         GENERALIZED MASS   COMPOSITE MODAL DAMPING
                             (RAD/TIME)   (CYCLES/TIME)
       1       450.44         21.223         3.3778         172.67         0.0000
          P A R T I C I P A T I O N   F A C T O R S
       1      0.63650        1.40243E-35   -0.63502       -5.99091E-19   -2.34319E-03
                    E I G E N V A L U E    N U M B E R     1
   THE FOLLOWING TABLE IS PRINTED FOR ALL NODES
    NODE FOOT-   U1
       2        1.000
                        S T E P       3     C A L C U L A T I O N   O F   E I G E N V A L U E S
                              E I G E N V A L U E    O U T P U T
 MODE NO      EIGENVALUE
       1      -2.8264
          THE ANALYSIS HAS BEEN COMPLETED
"""
STATUS = """ SUMMARY OF JOB INFORMATION:
   1     1   1     0     3     3  0.250      0.250      0.2500
   1     2   1U    0     9     9  0.250      0.250      0.1000
"""


def test_abaqus_tables(results):
    results.write("job.dat", ABAQUS, "abaqus")
    assert results("displacement", None, "U1") == [5.2069e-5, 1.5]
    assert results("displacement", 2, "u1", time="all") == [1, 2, 1.5]
    assert results("displacement", 2, "U1", mode=1) == 1
    assert results("reaction", 1, "RF1") == -1.98
    assert results("stress", 3, "S11") == 135
    assert results("stress", 3, "von_mises", layer=1, time=0.5) == math.sqrt(30**2 + 3 * 40**2)
    assert results("strain", None, "E11") == [1e-3, -2e-3]
    assert results("frequency", 1) == 3.3778
    assert results("buckling", 1) == results("eigenvalue", 1) == -2.8264


def test_von_mises_needs_every_component_of_the_element(results):
    with pytest.raises(ModelError, match=r"no component 'von_mises'.*S11, S22, S12"):
        results.write("job.dat", ABAQUS.replace("S4R", "C3D8"), "abaqus")("stress", 3, "von_mises")


def test_stress_at_nodes_and_in_elements_is_told_apart(results):
    nodal = "   THE FOLLOWING TABLE IS AVERAGED AT THE NODES\n    NODE  FOOT-   S11\n   3   7.000\n"
    mark = "                        S T E P       2"
    results.write("job.dat", ABAQUS.replace(mark, nodal + mark), "abaqus")
    with pytest.raises(ModelError, match="nodal_stress"):
        results("stress", 3, "S11")
    assert [results(f"{x}_stress", 3, "S11") for x in ("nodal", "element")] == [7, 135]


def ansys_page(rows, step=1, columns="UX          UY          UZ", kind="NODAL DEGREE OF FREEDOM"):
    return f"""1
 ***** ANSYS - ENGINEERING ANALYSIS SYSTEM  RELEASE 12.0.1   *****
 ANSYS Mechanical
 00000000  VERSION=LINUX IA32    17:39:31  MAR 15, 2011 CP=      0.790

 *** ERROR *** study of 3 frames

  ***** POST1 {kind} LISTING *****

  LOAD STEP=     {step}  SUBSTEP=     1
   TIME=    {step}.0000      LOAD CASE=   0

  THE FOLLOWING RESULTS ARE IN THE GLOBAL COORDINATE SYSTEM

    NODE      {columns}
{rows}
"""


SUMMARY = "\n MAXIMUM ABSOLUTE VALUES\n NODE          2\n VALUE   9.0000\n"
ANSYS = (
    " PRINT U    NODAL SOLUTION PER NODE\n"
    + ansys_page("       1 -0.19524    -0.29765E-03 0.26646")
    + ansys_page("       2 -0.47336E-01-0.74414E-04 0.66619-101")
    + SUMMARY
    + " LIST ALL SELECTED NODES.\n    NODE        X           Y\n       3   5.0000   6.0000\n"
    + " PRINT S    ELEMENT SOLUTION PER ELEMENT\n"
    + "".join(
        f"  ELEMENT=       {n}        SHELL181\n    NODE    S1     SEQV\n"
        + "".join(f"       {node}   1.0000   {n}{x}.000\n" for node, x in ("81", "92", "83", "94"))
        for n in (1, 2)
    )
    + """ *****  INDEX OF DATA SETS ON RESULTS FILE  *****
   SET   TIME/FREQ    LOAD STEP   SUBSTEP  CUMULATIVE
     1  4.3927             1         1         1
     2  9.9878             1         2         2
 PRINT F    REACTION SOLUTIONS PER NODE
"""
    + ansys_page(
        "       1  0.12875E+06 -50.000\n       2              -75.000",
        2,
        "FX          FY",
        "TOTAL REACTION SOLUTION",
    )
    + "\n TOTAL VALUES\n VALUE   0.12875E+06 -125.00\n"
)


def test_ansys_listings(results):
    results.write("out.txt", ANSYS, "ansys")
    assert results("displacement", None, "UY") == [-0.29765e-3, -0.74414e-4]
    assert results("displacement", 2, "UZ") == 0.66619e-101
    assert results("reaction", None, "FY", case=2) == [-50, -75]
    assert results("reaction", None, "FX") == 0.12875e6
    assert results("stress", 2, "von_mises") == 24
    assert results("stress", 1, "SEQV", point=8, layer=2) == 13
    assert results("frequency") == [4.3927, 9.9878]
    with pytest.raises(ModelError, match="no value of FX"):
        results("reaction", 2, "FX")


def test_ansys_with_no_headers(results):
    def listing(x):
        return f" PRINT S    NODAL SOLUTION PER NODE\n       4{x:19.9E}" + f"{0:19.9E}" * 5 + "\n"

    results.write("out.txt", listing(-2e6) + listing(3e6), "ansys")
    assert results("stress", 4, "SX", case=1) == -2e6
    assert results("stress", 4, "von_mises") == 3e6


def dyna_time(what, time):
    title = " ".join(f"{what} for time step")
    return f"\n {title}       1        ( at time {time:.7E} )\n\n"


def row(*values, form="12.5E"):
    return "".join(format(x, form) for x in values) + "\n"


NODOUT = " DROP TEST\n{BEGIN LEGEND}\n        7     1.5 m\n{END LEGEND}\n" + "".join(
    f"{dyna_time('nodal print out', time)} nodal point  x-disp     y-disp      z-disp      x-vel\n"
    f"        7 {row(1, -2, -z, 4)}        8 {row(1, -2, -2 * z, 4)}"
    f"{dyna_time('nodal print out', time)} nodal point  x-rot      y-rot       x-rot vel\n"
    f"        7 {row(z / 10, 0, 0)}        8 {row(0, 0, 0)}"
    for time, z in ((0, 0), (9.9947509e-4, 3), (2e-3, 1))
)
SIGMA = "sig-xx      sig-yy      sig-zz      sig-xy      sig-yz      sig-zx"
ELOUT = "".join(
    f"{dyna_time('element stress calculations', time)} element  materl\n"
    f"     ipt  stress       {SIGMA}       yield\n           state      effsg      function\n"
    f"      11-      1\n       1 elastic {row(x, 0, 0, 0, 0, 0, x + 0.5, 0, form='12.4E')}"
    f"{dyna_time('element stress calculations', time)} element  materl(local)\n"
    f" ipt-shl  stress       {SIGMA}       plastic\n           state      strain\n"
    f"      21-      2\n   1-  2 elastic {row(0, 0, 0, x, 0, 0, 0, form='12.4E')}"
    f"   2- 10 plastic {row(-3 * x, 0, 0, 0, 0, 0, 0.02, form='12.4E')}"
    f"\n strains (local)       {SIGMA.replace('sig', 'eps')}\n      21-      2\n"
    f" lower ipt       {row(1e-3, 0, 0, 0, 0, 0)} upper ipt       {row(2e-3, 0, 0, 0, 0, 0)}"
    for time, x in ((0.1, 10), (0.2, 20))
)


def test_lsdyna_nodes(results):
    results.write("nodout", NODOUT, "lsdyna")
    assert results("displacement", None, "z-disp") == [-1, -2]
    assert results("displacement", 7, "Z-DISP", time=1e-3) == -3
    assert results("displacement", 7, "x-rot", time="all") == [0, 0.3, 0.1]
    assert results("velocity", 8, "x-vel") == 4
    found = results.select("displacement", component="z-disp", time="all")
    assert found.places[np.argmin(found.values)] == "node 8, time 0.0009994751"


def test_lsdyna_elements(results):
    results.write("elout", ELOUT, "lsdyna")
    assert results("stress", None, "von_mises") == pytest.approx([20.5, 20 * 3**0.5, 60])
    assert results("stress", 21, "sig-xx", time="all") == [-30, -60]
    assert results("stress", 21, "plastic strain", point=2) == 0.02
    assert results("strain", 21, "eps-xx", layer=1) == 1e-3


def test_lsdyna_reactions_modes_and_energies(results):
    text = "".join(
        f" output at time =   {time:.5E}\n"
        f" node=       5 local x,y,z forces ={row(1, -time, 3, form='14.4E')[:-1]}  setid=  1\n"
        f" node=       5 local x,y,z moments={row(4, 5, 6, form='14.4E')}"
        f"             force resultants   ={row(7, 8, 9, form='14.4E')}"
        for time in (1, 2)
    )
    assert results.write("spcforc", text, "lsdyna")("reaction", 5, "y", time="all") == [-1, -2]
    assert results("reaction", 5, "z-moment") == 6
    text = (
        f"{dyna_time('nodal force/energy output', 1)}nd#   5  xforce=  1.0E+00   yforce= -2.0E+00"
    )
    text += "  zforce=  3.0E+00   energy=  0.0E+00\n"
    assert results.write("bndout", text, "lsdyna")("reaction", 5, "yforce") == -2
    heading = "        MODE    EIGENVALUE       RADIANS        CYCLES        PERIOD\n"
    text = (
        f"{heading}   1{row(400, 20, 3.183, 0.3142)}\n MODAL PARTICIPATION\n   1{row(9, 9, 9, 9)}"
    )
    assert results.write("eigout", text, "lsdyna")("frequency") == 3.183
    assert results.write("eigout", f"{heading}   1{row(2.5, 0.4)}", "lsdyna")("buckling", 1) == 2.5
    text = "".join(f" time{'.' * 27}{row(t)} kinetic energy{'.' * 17}{row(2 * t)}" for t in (1, 2))
    results.write("glstat", text, "lsdyna")
    assert results("global", None, "kinetic energy", time="all") == [2, 4]


def test_frd_with_continued_lines_and_three_digit_exponents(results):
    names = "".join(f" -5  SDV{n}        1    1    0    0\n" for n in range(1, 8))
    rows = "".join(
        f" -1{node:10}{'1.50000E+000' * 5}-2.00000E-001\n -2{'':10}{node}.00000E+001\n"
        for node in (3, 4)
    )
    head = f"    1C\n  100CL  101 1.000000000{2:12}{0:22}{1:5}{1:12}\n -4  SDV         7    1\n"
    results.write("job.frd", f"{head}{names}{rows} -3\n 9999\n", "calculix")
    assert [results("sdv", 4, f"SDV{n}") for n in (1, 6, 7)] == [1.5, -0.2, 40]


FILES = {"abaqus": ("job.dat", ABAQUS), "ansys": ("out.txt", ANSYS), "lsdyna": ("nodout", NODOUT)}
CYCLE = "     100 t 1.0000E-03 dt 1.00E-05 write d3plot file\n"


@pytest.mark.parametrize(
    ("format", "name", "text", "finished", "words"),
    [
        ("abaqus", "job.sta", STATUS + " THE ANALYSIS HAS COMPLETED SUCCESSFULLY\n", True, ""),
        ("abaqus", "job.sta", STATUS, False, "increment is 1 of step 1, at total time 0.250"),
        ("abaqus", "job.sta", STATUS + " THE ANALYSIS HAS NOT BEEN COMPLETED\n", False, "line 4"),
        ("abaqus", "job.msg", " ***ERROR: TOO MANY ATTEMPTS\n", False, "TOO MANY ATTEMPTS"),
        ("abaqus", "job.msg", "     0  ERROR MESSAGES\n", True, ""),
        ("abaqus", "job.msg", "  WITH      2 ERROR MESSAGES ON THE MSG FILE\n", False, "2 ERROR"),
        ("abaqus", "job.log", "Abaqus/Analysis exited with errors\n", False, "job.log"),
        ("abaqus", "other.msg", " ***ERROR: OF ANOTHER JOB\n", True, ""),
        ("ansys", "file.err", " *** ERROR ***    CP = 1.0\n Not converged.\n", False, "Not conv"),
        ("ansys", "file.err", " *** WARNING ***    CP = 1.0\n", None, ""),
        ("ansys", "a.out", " NUMBER OF ERROR   MESSAGES ENCOUNTERED=    10\n", False, "10"),
        ("ansys", "a.out", " NUMBER OF ERROR   MESSAGES ENCOUNTERED=     0\n", None, ""),
        ("ansys", "a.out", "  LOAD STEP=     1  SUBSTEP=999999\n", False, "999999"),
        ("ansys", "a.out", " |    ANSYS RUN COMPLETED    |\n", True, ""),
        ("lsdyna", "messag", CYCLE + " N o r m a l    t e r m i n a t i o n\n", True, ""),
        ("lsdyna", "messag", CYCLE, False, "Normal termination"),
        ("lsdyna", "d3hsp", " E r r o r   t e r m i n a t i o n\n", False, "d3hsp"),
        ("lsdyna", "mes0000", " *** Error 40509 (SOL+509)\n negative volume\n", False, "volume"),
        ("lsdyna", "d3hsp", " *** Warning 40508\n *** Error study\n", None, ""),
    ],
)
def test_the_jobs_other_files(results, format, name, text, finished, words):
    (results.folder / name).write_text(text)
    verdict = results.write(*FILES[format], format).verdict()
    assert verdict.finished is finished
    assert words in verdict.reason


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("abaqus", ABAQUS[: ABAQUS.index("          THE ANALYSIS HAS BEEN")]),
        ("ansys", ANSYS[: ANSYS.index(SUMMARY)]),
        ("ansys", ANSYS[: ANSYS.index("0.66619") + 5]),
        ("ansys", ANSYS[: ANSYS.index("       2 -0.47")]),
        ("lsdyna", NODOUT[:-3]),
        ("lsdyna", NODOUT[:-13]),
        ("lsdyna", NODOUT[: NODOUT.rindex("        8 ")]),
        ("lsdyna", NODOUT[: NODOUT.rindex("        7 ")]),
        ("lsdyna", ELOUT[: ELOUT.rindex("\n e l e m e n t")]),
        ("ansys", " PRINT U NODAL SOLUTION PER NODE\n  1   0.5000E+00\n  2   0"),
    ],
    ids=range(10),
)
def test_a_cut_off_file(results, format, text):
    assert results.write("result", text, format).verdict().finished is False


def test_a_missing_last_line_end_is_no_cut(results):
    assert results.write("nodout", NODOUT.rstrip(), "lsdyna")("displacement", 8, "z-disp") == -2


@pytest.mark.parametrize("name", ["out.vtu", "out.vtk"])
def test_mesh_files(results, name):
    meshio = pytest.importorskip("meshio")
    at_points = {"U": np.arange(12.0).reshape(4, 3), "GlobalNodeId": np.array([10, 20, 30, 40])}
    stress = [np.array([[100.0, 0, 0, 0, 0, 0]]), np.array([[0.0, 0, 0, 10, 0, 0]])]
    cells = [("triangle", [[0, 1, 2]]), ("line", [[2, 3]])]
    path = results.folder / name
    meshio.Mesh(np.eye(4, 3), cells, at_points, {"Stress": stress}).write(path)
    results.write(name, path.read_bytes(), "mesh")
    assert results("displacement", 20, "y") == results("U", 20, "2") == 4
    assert results("stress", None, "von_mises") == pytest.approx([100, 10 * 3**0.5])
    assert results.select("stress", component="XX").places[:] == ["element 0", "element 1"]
    with pytest.raises(ModelError, match="cut off"):
        results.write(name, path.read_bytes()[:-60], "mesh")("U", 20, "y")


def test_meshio_is_asked_for(results, monkeypatch):
    monkeypatch.setattr("failprob.solvers._mesh_results.find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install meshio"):
        results.write("out.vtu", "", "mesh")("U")


def test_ansys_nodal_loads_are_no_reactions(results):
    loads = ansys_page("       1  -5.0000", 1, "FX", "SUMMED TOTAL NODAL LOADS") + SUMMARY
    reactions = " PRINT REACTION SOLUTIONS PER NODE\n       1" + row(5, 0, 0, 0, 0, 2)
    results.write("out.txt", f"{reactions} PRINT SUMMED NODAL LOADS\n{loads}", "ansys")
    assert [results(name, 1, "FX") for name in ("reaction", "force")] == [5, -5]
    assert results("reaction", 1, "MZ") == 2


def test_lsdyna_thick_shells_and_points_in_the_plane(results):
    title = dyna_time("element stress calculations", 1)
    low, high, thick = (row(x, 0, 0, 0, 0, 0, 0, form="12.4E") for x in (4, -5, 2))
    text = (
        f"{title} num/ipt  stress       {SIGMA}    yield\n       2-    1\n      1  elastic {thick}"
        f"{title} ipt-shl component         xx          yy\n       4-      1\n"
        f"   1  p1 stress  {low}   1  p1 strain  {row(9, 9, 9, 9, 9, 9)}   1  p2 stress  {high}"
    )
    assert results.write("elout", text, "lsdyna")("stress", None, "von_mises") == [2, 4, 5]
    assert results("stress", 4, "sig-xx", layer=1) == 4
