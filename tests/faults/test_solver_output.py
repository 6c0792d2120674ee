"""A value is read whole and from the right line, or the run fails and shows the line."""

import json
import re
import sqlite3
from contextlib import ExitStack, closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from failprob import InputError, ModelError
from failprob.models import RegexOutput
from failprob.study.spec._command_step import ColumnOutput
from failprob.ui._cli import main
from tests.models.conftest import Bench

LOAD = {"x": {"dist": "normal", "mean": 100, "std": 20}}
ANY = r"([-+.\dE]+)"
STRESS = rf"STRESS= *{ANY}"


@pytest.fixture
def bench(tmp_path, capsys):
    with ExitStack() as stack:
        yield Bench(tmp_path, stack, capsys)


def awk(program, **keys):
    return {"command": ["awk", "-v", "x={{x}}", f"BEGIN {{ {program} }}"], **keys}


def read(text, regex, pick="last"):
    values = RegexOutput(regex=regex, pick=pick).read(text.encode()).value
    return values if pick == "all" else values[0]


def column(text, number, pick="last"):
    values = ColumnOutput(column=number, pick=pick).read(text.encode()).value
    return values if pick == "all" else values[0]


def pf_of(model, condition):
    """Integrate the model's verdicts over x ~ N(100, 20), refining where they change."""
    g = model.limit_state(condition)

    def fails(x):
        return ~(g(np.array(x)[:, None]) > 0)

    grid = np.arange(50.0, 200, 15)
    failed = fails(grid)
    assert failed.tolist() == sorted(failed), "a higher load passes where a lower one fails"
    low, high = grid[~failed].max(), grid[failed].min()
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (low, middle) if fails([middle])[0] else (middle, high)
    return stats.norm.sf(high, 100, 20)


def load_steps(overflow):
    program = (
        "for (i = 1; i <= 4; i++) { s = 7 * x * i / 4; "
        f'if (s < 1000) printf "STRESS=%7.3f\\n", s; else print "STRESS={overflow}" }}'
    )
    return awk(program, outputs={"s": {"regex": STRESS}})


@pytest.mark.parametrize("overflow", ["*******", "NaN"])
def test_an_unreadable_last_step_is_a_failed_run(bench, overflow):
    model = bench.model(load_steps(overflow), on_failure="fail")
    assert pf_of(model, "s >= 950") == pytest.approx(0.0371, abs=1e-4)
    [warning] = model.warnings
    assert f"line 4: 'STRESS={overflow}'" in warning


STEPS = "STEP 1 STRESS=406.250 MPa\nSTEP 2 STRESS=812.500 MPa\n"


@pytest.mark.parametrize(
    "value",
    ["*******", "**", "NaN", "-nan(ind)", "+Infinity", "-1.#IND", "1.#INF00", "", "n/a", "big"],
)
@pytest.mark.parametrize(
    "regex",
    [
        STRESS,
        r"STRESS=\s*([\d.]+)",
        r"STRESS.*?([\d.]+) MPa",
        r"(?<=STRESS=)[\d.]+",
        r"=(\d+\.\d+)",
    ],
)
def test_a_line_with_the_label_and_no_value_is_shown(value, regex):
    bad = f"STEP 3 STRESS={value} MPa"
    with pytest.raises(ModelError, match=re.escape(f"line 3: '{bad}'")):
        read(f"{STEPS}{bad}\n", regex)
    later = f"{STEPS}{bad}\nSTEP 4 STRESS=900.000 MPa\n"
    assert (read(later, regex, "first"), read(later, regex)) == (406.25, 900)
    with pytest.raises(ModelError, match="line 3"):
        read(later, regex, "all")


@pytest.mark.parametrize(
    ("text", "regex", "line"),
    [
        ("STRESS=*******\n", STRESS, 1),
        ("STRESS=1.5\nSTRESS=\n", STRESS, 2),
        ("STRESS=1.5\nSTRESS=\n4 iterations\n", r"STRESS=\s*(\S+)", 2),
        ("STRESS=1.5\nSTRESS=-2.5\n", r"STRESS= *([\d.]+)", 2),
        ("STRESS=1.5\nSTRESS=1000\n", r"STRESS=(\d+\.\d+)", 2),
        ("STRESS= 1.5\nSTRESS=1000.5\n", r"STRESS= +([\d.]+)", 2),
        ("STRESS 1.5\nSTRESS\n", r"STRESS +([\d.]+)", 2),
        ("STRESS  1.5\nSTRESS*****\n", r"STRESS +([\d.]+)", 2),
        ("STRESS  1.5\nSTRESS1000.5\n", r"STRESS +([\d.]+)", 2),
        ("*** STRESS=1.5 ***\n*** STRESS=**** ***\n", STRESS, 2),
        ("MAX = ****** AT NODE 12\n", r"MAX.*?([\d.]+)", 1),
        ("MAX = 1.5 AT NODE 3\nMAX =     AT NODE 12\n", r"MAX.*?([\d.]+)", 2),
        ("U\n 1.500\nU\n******\n", r"U\n *([\d.]+)", 4),
        ("U\n 1.500\nU\n   NaN\n", r"U\n *([\d.]+)", 4),
        (" 21  1.0  2.0\n 21  1.0*****\n", r"^ +21 +[\d.]+ +([\d.]+)", 2),
        (" 21  1.0  2.0\n 21*****  3.0\n", r"^ +21 +[\d.]+ +([\d.]+)", 2),
        (" 21  1.0  2.0\n 21  1.0 -2.0\n", r"^ +21 +\S+ +([\d.]+)", 2),
        (" 21 1.0E-02-2.0E-02 5.0E-01\n", r"^ +21 +\S+ +(\S+)", 1),
        (" 21 1.0E-02 2.0E-02\n 21 1.0E-02-2.0E-02\n", r"^ +21 +\S+ +(\S+)", 2),
        ("S=1.5 T=1.0\nS=2.5 T=NaN\n", r"S=([\d.]+) T=[\d.]+", 2),
        ("Stress: 1.5\nStress: overflow\n", r"Stress: ([\d.]+)", 2),
        ("Stress: 1.5 MPa\nStress: not converged\n", r"Stress: ([\d.]+) MPa", 2),
        ("Stress: 1.5\nStress: diverged at step 4\n", r"Stress: ([\d.]+)", 2),
        ("top_stress=1.5\nweb_stress=n/a\n", r"stress=([\d.]+)", 2),
        ("STRESS 1.5\nSTRESS -----\n", r"STRESS ([\d.]+)", 2),
        ("stress=1.5\nSTRESS=*****\n", r"(?i)stress=([\d.]+)", 2),
        (" 21 1.0 2.0\n 21 1.0\n", r"^ 21 \S+ (\S+)", 2),
        ("STRESS=812.500\nSTRE", STRESS, 2),
        ("STRESS=812.500\nSTRESS=9", STRESS, 2),
        ("STRESS=8.125E+02\nSTRESS=9.125", STRESS, 2),
        ("STRESS=9.125E+", r"STRESS=([\d.]+)", 1),
        (" 21  1.0  2.0\n 21  1.", r"^ +21 +\S+ +(\S+)", 2),
    ],
)
def test_another_line_is_never_read_instead(text, regex, line):
    with pytest.raises(ModelError, match=f"line {line}: "):
        read(text, regex)


@pytest.mark.parametrize("pick", ["last", "all"])
@pytest.mark.parametrize(
    ("text", "regex"),
    [
        ("STRESS=ALL\nSTRESS=1.5\nSTRESS=2.5\nSTRAIN=NaN\n", STRESS),
        ("STRESS=1.5\nSTRESS=2.5\nSTRESS= is in MPa throughout\n", STRESS),
        ("STRESS\nSTRESS 1.5\nSTRESS 2.5\nSTRESS analysis complete\n", r"STRESS +([\d.]+)"),
        ("STRESS 1.5\nSTRESS 2.5\n**** STRESS ****\n*************\n", r"STRESS.*?([\d.]+)"),
        ("Stress: 1.5\nStress: OK\nStress: 2.5\nStress: done.\n", r"Stress: ([\d.]+)"),
        ("Stress: 1.5\nStress: 2.5\nStress: not exceeded\n", r"Stress: ([\d.]+)"),
        ("s=1.5\ns=2.5\nstatus=solved\nwarnings=none\n", r"s=([\d.]+)"),
        ("max = 1.5\nmax = 2.5\nit_max = 100\n", r"max = (\d+\.\d+)"),
        ("Stress:\nStress: 1.5\nStress: 2.5\n", r"Stress: ([\d.]+)"),
        ("Error, inf norm = 1.5\nError, inf norm = 2.5\n[INF] done\n", r"Error.*?([\d.]+)"),
        ("*** RESULT *** 1.5\n*** RESULT *** 2.5\n", r"RESULT.*?([\d.]+)"),
        ("RESULT\n******\n1.5\nRESULT\n******\n2.5\n", r"RESULT\D*([\d.]+)"),
        ("S = 1.5 MPa\nS = 2.5 MPa\nS = 0.4 ksi\nS = NaN ksi\n", r"S = ([\d.]+) MPa"),
        ("S11 = 1.5\nS11 = 2.5\nS22 = NaN\n", r"S11 = ([\d.]+)"),
        ("NODE 21 U=1.5\nNODE 21 U=2.5\nNODE 22 U=****\n", r"NODE 21 U=([\d.]+)"),
        (" 21 **** 1.5\n 21 NaN 2.5\n 22 1.0 NaN\n 21 3.0\n", r"^ +21 +\S+ +([\d.]+)"),
        ("S=1.5 T=NaN\nS=2.5 T=****\nINFO: done", r"S=([\d.]+)"),
        ("S=\n 1.5\nS=\n 2.5", r"S=\s*(\S+)"),
        ("1.5\n2.5\n**********\n", r"^([\d.]+)$"),
    ],
)
def test_headings_and_other_values_fail_no_run(text, regex, pick):
    assert read(text, regex, pick) == ([1.5, 2.5] if pick == "all" else 2.5)


@pytest.mark.parametrize(
    ("line", "regex", "taken"),
    [
        ("MAX = -234.5", r"MAX.*?([\d.]+)", "234.5"),
        ("MAX = \u2212234.5", r"MAX\D*([\d.]+)", "234.5"),
        ("MAX = -234.5", r"MAX = -?([\d.]+)", "234.5"),
        ("MAX = 234.5", r"MAX.*([\d.]+)", "5"),
        ("MAX = 234.5", r"MAX.*(\d+\.\d+)", "4.5"),
        ("MAX = 234.5-", r"MAX = ([\d.]+)", "234.5"),
        ("MAX = .5", r"MAX\D*(\d+)", "5"),
        ("MAX = 1,234.5", r"MAX = ([\d.]+)", "1"),
        ("MAX = 1,234.5, MIN = 3", r"MAX = ([\d.]+),", "1"),
        ("MAX = 1,234.5", r"([\d.]+)$", "234.5"),
        ("MAX = 1.234,5", r"MAX = ([\d.]+)", "1.234"),
        ("MAX = 1'234.5", r"MAX = ([\d.]+)", "1"),
        ("MAX = 1 234.5", r"MAX = ([\d.]+)", "1"),
        ("MAX = 234,5 MPa", r"MAX = ([\d.]+)", "234"),
        ("MAX = 2.345-102", r"MAX = ([\d.]+)", "2.345"),
        ("MAX = 2.345-102", r"([\d.]+)", "102"),
        ("MAX = 2.345E+02", r"([\d.]+)$", "02"),
        ("MAX = 2.345E+02", r"([\d.]+)(E[-+]\d+)", "2.345"),
        ("MAX = 0.2345E 03", r"MAX = ([\d.]+)", "0.2345"),
        ("MAX = 2.3 x 10^2", r"MAX = ([\d.]+)", "2.3"),
        ("MAX S11 = 234.5", r"MAX.*?([\d.]+)", "11"),
        ("U 1.0E-02-2.0E-02", r"(\d\.\dE-\d\d)$", "2.0E-02"),
    ],
)
def test_a_cut_number_is_refused_with_its_line_and_the_part_taken(line, regex, taken):
    with pytest.raises(ModelError, match=re.escape(f"takes '{taken}'")) as raised:
        read(f"title\n{line}\n", regex)
    assert f"line 2: {line!r}" in str(raised.value)


@pytest.mark.parametrize(
    ("line", "regex", "value"),
    [
        ("MAX = 2.345+2", r"MAX = ([\d.]+)", 234.5),
        ("MAX = 2.345+2", r"MAX = (\S+)", 234.5),
        ("MAX = -7.-3", r"MAX = (\S+)", -0.007),
        ("MAX = 2.345-102", r"MAX = (\S+)", 2.345e-102),
        ("MAX = 2.345D+02 MPa", r"MAX = ([\d.]+).*MPa", 234.5),
        ("MAX = 234.5", r"MAX = (\d+)", 234.5),
        ("The peak is 234.5.", r"is ([\d.]+)", 234.5),
        ("The peak is 234.", r"is (\d+)", 234),
        ("MAX.......234.5", r"MAX\.+([\d.]+)", 234.5),
        ("MAX ------234.5", r"MAX\D*([\d.]+)", 234.5),
        ("MAX - 234.5", r"MAX\D*([\d.]+)", 234.5),
        ("MAX-234.5", r"MAX-([\d.]+)", 234.5),
        ("UY = -234.5", r"UY = -([\d.]+)", 234.5),
        ("case-12", r"case\D(\d+)", 12),
        ("x = 5 +/-0.2", r"([\d.]+)$", 0.2),
        ("band 10-20 Hz", r"band (\d+)", 10),
        ("band 10-20 Hz", r"(\d+) Hz", 20),
        ("band 1.5-2.5 Hz", r"band ([\d.]+)", 1.5),
        ("band 1.5-2.5 Hz", r"([\d.]+) Hz", 2.5),
        ("band 1.5-2 Hz", r"band ([\d.]+)-", 1.5),
        ("band 1.5-2 Hz", r"-([\d.]+) Hz", 2),
        ("2024-01-15 234.5", r"([\d.]+)$", 234.5),
        ("on 2024-01-15", r"on (\d+)", 2024),
        ("on 15.01.2024", r"on (\d+)", 15),
        ("on 20240115", r"on \d{4}(\d{2})", 1),
        ("U=1.5,2.5,3.5", r"U=([\d.]+)", 1.5),
        ("U=1.5,2.5,3.5", r"([\d.]+)$", 3.5),
        ("U=1,234.5,7", r"U=(\d+)", 1),
        ("21,345.6", r"^21,([\d.]+)", 345.6),
        ("node,21,345.6", r"([\d.]+)$", 345.6),
        ("N=12, 345 more", r"N=(\d+)", 12),
        ("NODE: 21 345.6", r"NODE: 21 (\S+)", 345.6),
        ("E=5.5eV", r"E=([\d.]+)", 5.5),
        ("A=2.5m2", r"A=([\d.]+)", 2.5),
        ("z=1.5+2i", r"z=([\d.]+)", 1.5),
        ("U 1.0E-02-2.0E-02", r"U (\d\.\dE-\d\d)", 0.01),
        ("U 1.0E-02-2.0E-02", r"(-?\d\.\dE-\d\d)$", -0.02),
        ("U 1.0E-022.0E-02", r"U (.{7})", 0.01),
        ("U 1.0E-022.0E-02", r"U .{7}(.{7})", 0.02),
        ("U 1234.5672345.678", r"U (\d+\.\d{3})", 1234.567),
        ("U 1234.5672345.678", r"U .{8}(.{8})", 2345.678),
        ("MAT1           12.0694+8", r"^.{16}(.{8})", 2.0694e8),
    ],
)
def test_a_number_is_read_whole_whatever_stands_beside_it(line, regex, value):
    assert read(f"{line}\n", regex) == value


@pytest.mark.parametrize("header", ["", "node ux uy uz\n"])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("21  1.000000E-02-2.000000E-02 5.000000E-01\n", [-0.02, 0.5]),
        ("21-1.0E-02-2.0E-02-5.0E-01\n", [-0.02, -0.5]),
        ("21 1.0D-022.0D-025.0D-01\n", [0.02, 0.5]),
        ("21 1.000-102-2.000-102 5.000+101\n", [-2e-102, 5e101]),
        ("21 1.000-1022.000-1025.000+101\n", [2e-102, 5e101]),
        ("21 1.000+2-2.000+2 5.000-1\n", [-200, 0.5]),
        ("21  12.500-100.250   5.000\n", [-100.25, 5]),
        ("21  12.5-100.2   5.0\n", [-100.2, 5]),
        ("211234.567   2.000   5.000\n 2   1.000   2.000   5.000\n", [2, 5]),
        ("21   1.0002345.678   5.000\n", [2345.678, 5]),
        ("21********   2.000   5.000\n", [2, 5]),
        (" 1   10   20   30\n21   10-2000-5000\n", [-2000, -5000]),
    ],
)
def test_columns_that_touch_are_split(header, rows, expected):
    assert [column(header + rows, number) for number in (3, 4)] == expected


@pytest.mark.parametrize("label", ["2024-01-15", "15.01.2024", "10-20", "0.5-1.5", "run-1.5"])
@pytest.mark.parametrize("header", ["", "label a b\n"])
def test_a_date_or_range_stays_one_column(header, label):
    assert column(f"{header}{label} 7.5 8.5\n{label} 1.5 2.5\n", 2) == 1.5


@pytest.mark.parametrize(
    "last", ["   2   1.000********\n", "   2****************\n", "   2   1.000   2"]
)
def test_an_unreadable_cell_shows_its_line(last):
    with pytest.raises(ModelError, match=re.escape(f"line 2: {last.strip()!r}")):
        column(f"   1   1.000   2.000\n{last}", 3)


def fortran(value, kind, width, digits):
    """Print as the edit descriptors F, E, D and ES do."""
    if kind == "F":
        text = f"{value:.{digits}f}"
    else:
        mantissa, power = f"{abs(value):.{digits - (kind != 'ES')}E}".split("E")
        exponent = int(power) + (kind != "ES")
        mantissa = mantissa if kind == "ES" else "0." + mantissa.replace(".", "")
        letter = kind[0] if abs(exponent) < 100 else ""
        text = f"{'-' * (value < 0)}{mantissa}{letter}{exponent:+03d}"
    return text.rjust(width) if len(text) <= width else "*" * width


def nastran(value):
    mantissa, power = f"{value:.3E}".split("E")
    return f"{mantissa}{int(power):+d}".rjust(10)


FORMATS = [
    *(lambda x, form=form: form % x for form in ("%13.6E", "%12.4e", " %g", " %.3f", " %+.17g")),
    *(lambda x, kind=kind: fortran(x, kind, 12, 5) for kind in ("E", "D", "ES")),
    lambda x: fortran(x, "ES", 11, 5),
    lambda x: fortran(x, "F", 8, 3),
    lambda x: fortran(x, "F", 10, 2),
    nastran,
]
REGEXES = [
    label + group
    for label in (r"MAX = *", r"MAX =\s+", r"MAX.*?", r"MAX.*", r"MAX\D*", "")
    for group in (
        *(r"([\d.]+)", r"(\d+)", r"(\d+\.\d+)", r"(-?\d+\.?\d*)", ANY, r"([-+.\deE]+)", r"(\S+)"),
        r"([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)",
    )
]
numbers = st.builds(
    lambda sign, mantissa, power: sign * mantissa * 10.0**power,
    st.sampled_from([1, -1]),
    st.floats(1, 9.99),
    st.integers(-3, 5) | st.integers(-120, 120),
)


def meaning(field):
    """Return what a field says, by a route that shares nothing with the reader."""
    text = re.sub(r"(?<=\d)([-+])", r"E\1", field.replace("D", "E"))
    return None if "*" in text else float(text)


@given(st.sampled_from(FORMATS), st.lists(numbers, min_size=1, max_size=3))
@settings(derandomize=True, deadline=None, max_examples=100)
def test_no_regex_reads_another_number_without_an_error(form, values):
    fields = [form(value) for value in values]
    text = "".join(f"MAX ={field}\n" for field in fields)
    for regex in REGEXES:
        try:
            value = read(text, regex)
        except ModelError:
            # A group that takes the whole field must work.
            assert regex != r"MAX = *(\S+)" or "*" in fields[-1]
        else:
            assert value == meaning(fields[-1]), regex


@given(
    st.sampled_from(FORMATS),
    st.lists(st.tuples(numbers, numbers, numbers), min_size=1, max_size=3),
    st.sampled_from(["", "node a b c\n"]),
)
@settings(derandomize=True, deadline=None, max_examples=200)
def test_no_column_reads_another_number_without_an_error(form, rows, header):
    fields = [[form(value) for value in row] for row in rows]
    text = header + "".join(f"{i + 1:4d} {''.join(row)}\n" for i, row in enumerate(fields))
    for j in range(3):
        try:
            values = column(text, j + 2, "all")
        except ModelError:
            assert "*" in text or not all(re.search("[EeD]|^ ", x) for row in fields for x in row)
        else:
            assert values == [meaning(row[j]) for row in fields]


def elements(**keys):
    """The largest stress, 0.968 x, is in the middle of 100 rows."""
    program = (
        'for (i = 1; i <= 100; i++) printf "EL %d SXX %.4f\\n", i, -x * (i == 50 ? 0.968 : 0.7)'
    )
    return awk(program, outputs={"sxx": {"regex": r"SXX (\S+)", **keys}})


def test_max_of_one_match_among_many_gets_a_warning(bench):
    sampling = {"method": "monte_carlo", "n_samples": 10}
    study = bench.study(
        elements(), variables=LOAD, failure="max(abs(sxx)) > 110", analysis=sampling
    )
    for command in ("check", "run", "run"):  # The second run takes all from the journal.
        warnings = bench.cli(command, study)[1]["warnings"]
        assert sum("'sxx' is only one of 100 matches" in text for text in warnings) == 1
    model = bench.model(elements(pick="all"))
    assert pf_of(model, "max(abs(sxx)) > 110") == pytest.approx(0.248, abs=1e-3)
    assert model.warnings == ()


@pytest.mark.parametrize(
    ("formula", "warned"),
    [
        ("sum(a^2)", True),
        ("mean(sxx)", True),
        ("first(sxx)", True),
        ("last(a)", False),
        ("a", False),
        ("max(a, x)", False),
        ("max(x)", False),
    ],
)
def test_only_a_reduction_of_the_picked_number_is_warned_of(bench, formula, warned):
    model = bench.model(elements(pick="last"), "a = abs(sxx)", f"y = {formula}")
    model.evaluate([[100]])
    assert bool(model.warnings) == warned


def test_check_shows_where_each_output_was_read(bench, capsys):
    study = bench.study(load_steps("NaN"), variables=LOAD, failure="s >= 950")
    checked = bench.cli("check", study)[1]
    assert (checked["outputs"], checked["warnings"]) == ({"s": 700}, [])
    assert checked["readings"] == {
        "s": {"file": "standard output", "line": 4, "text": "STRESS=700.000", "matches": 4}
    }
    with pytest.raises(SystemExit):
        main(["check", str(study)])
    assert re.search(r"s +standard output, line 4 +4 +STRESS=700.000", capsys.readouterr().out)


ADAPTIVE = awk(
    'n = 1 + int(x / 20); for (i = 1; i <= n; i++) printf "U %.9f\\n", x / 100 * i / n',
    outputs={"u": {"regex": r"U (\S+)", "pick": "all"}},
)
HISTORY = """
import numpy as np
def history(x):
    if x < 0:
        raise ValueError("no such load")
    return np.arange(1.0, x + 1)
def count(u): return np.size(u)
def cumulative(u): return np.cumsum(u.reshape(len(u), -1), axis=1)
"""


def history(bench):
    bench.write("steps.py", HISTORY)
    return {"python": "steps.py:history", "outputs": "u"}


def test_adaptive_time_steps_give_the_right_pf_and_resume(bench):
    study = bench.study(ADAPTIVE, variables=LOAD, failure="max(u) >= 1.4")
    status, result = bench.cli("run", study)
    assert (status, result["warnings"]) == (0, [])
    assert result["pf"] == pytest.approx(0.02275, rel=0.03)
    table = np.genfromtxt(bench.out / "runs.csv", delimiter=",", skip_header=1)
    assert np.isfinite(table[:, 1:]).sum(axis=1).tolist() == (1 + table[:, 0] // 20).tolist()
    again = bench.model(ADAPTIVE)
    margins = again.limit_state("u >= 1.4")(table[:, :1])
    np.testing.assert_allclose(margins, 1.4 - table[:, 0] / 100, atol=1e-9)
    assert again.n_new == 0


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("max(-u)", [-1, -1, -1]),
        ("min(u)", [1, 1, 1]),
        ("sum(u + 1)", [9, 2, 20]),
        ("mean(u)", [2, 1, 3]),
        ("last(u) - first(u)", [2, 0, 4]),
        ("sum(where(u > 1, u, x) - mean(u))", [2, 0, 4]),
        ("sum(u^0)", [3, 1, 5]),
        ("max(sqrt(4 - u))", [3**0.5, 3**0.5, np.nan]),
        ("n", [3, 1, 5]),
        ("last(c * u)", [18, 1, 75]),
    ],
)
def test_each_run_sees_only_its_own_steps(bench, formula, expected):
    steps = [
        history(bench),
        {"python": "steps.py:count", "outputs": "n"},
        {"python": "steps.py:cumulative", "outputs": "c", "vectorized": True},
    ]
    y = bench.model(*steps, f"y = {formula}", on_failure="fail").response(["y"])
    X = np.array([[3.0], [1], [5], [-1]])
    np.testing.assert_allclose(y(X), [*expected, np.nan])
    np.testing.assert_allclose([y(x)[0] for x in X], [*expected, np.nan])


def test_failure_modes_take_series_of_any_length(bench):
    system = bench.model(history(bench), "g = min(4 - u, u - 2)").system("g <= 0")
    assert system.g([[3], [5]]).tolist() == [[1, -1], [-1, -1]]


@pytest.mark.parametrize("batches", [[[[2], [3]]], [[[2]], [[3]]], [[[1]], [[3]]]])
def test_a_response_needs_one_length(bench, batches):
    u = bench.model(history(bench)).response(["u"])
    with pytest.raises(ModelError, match=r"'u' differs in length .* max\(u\)"):
        list(map(u, batches))


def test_series_of_any_length_are_told_and_asked_by_hand(bench):
    steps = [
        {"by_hand": "a", "inputs": "x", "outputs": "u"},
        {"by_hand": "b", "inputs": "u", "outputs": "y"},
    ]
    study = bench.study(*steps, analysis={"method": "monte_carlo", "n_samples": 10})
    runs = [point["run"] for point in bench.cli("ask", study)[1]["points"]]

    def tell(*lines):
        return bench.cli("tell", study, bench.write("told.csv", "\n".join([*lines, ""])))

    header = "run,u[0],u[1],u[2]"
    assert "'u[1]' is empty" in tell(header, f"{runs[0]},1,,3")[1]["error"]
    cells = ["{},,", "{},2,", "{},2,3"]
    assert tell(header, *(f"{n},{cells[n % 3].format(n)}" for n in runs))[0] == 0
    assert len(bench.cli("ask", study)[1]["points"]) == 10
    top, *rows = (bench.out / "points.csv").read_text().splitlines()
    assert top.endswith("u[0],u[1],u[2],y")
    # Without the run numbers, the rows are matched by their series.
    told = [row.partition(",")[2] + ("-1" if row.endswith(",,,") else "1") for row in rows]
    assert tell("u[0],u[1],u[2],y", *told)[0] == 0
    assert bench.cli("ask", study)[1]["pf"] == sum(n % 3 == 0 for n in runs) / 10


def stops_early(**keys):
    program = (
        'if (x > 141.5) { print "STRESS=" x / 2; print "** NO CONVERGENCE **" > "job.log"; '
        'print "gave up" > "/dev/stderr" } else { print "STRESS=" x; print "JOB DONE" > "job.log" }'
    )
    return awk(program, outputs={"s": {"regex": STRESS}}, **keys)


@pytest.mark.parametrize(
    ("keys", "shown"),
    [
        ({"forbid": {"job.log": ["FATAL", "NO CONVERGENCE"]}}, "line 1: '** NO CONVERGENCE **'"),
        ({"require": {"job.log": "JOB DONE"}}, "ends with line 1: '** NO CONVERGENCE **'"),
        ({"forbid": {"stderr": "gave up"}}, "stderr.log holds the forbidden text 'gave up'"),
    ],
)
def test_a_solver_that_stops_early_has_failed(bench, keys, shown):
    model = bench.model(stops_early(**keys), on_failure="fail")
    assert pf_of(model, "s >= 130") == pytest.approx(0.067, abs=5e-4)
    assert shown in model.warnings[-1]


def test_runs_stored_without_a_text_rule_serve_only_without_it(bench):
    def new_runs(**keys):
        model = bench.model(stops_early(**keys), on_failure="fail")
        model.evaluate([[150]])
        return model.n_new

    assert new_runs() == new_runs(forbid={"job.log": ["NO", "FATAL"]}) == 1
    assert new_runs(forbid={}) == new_runs(forbid={"./job.log": ["FATAL", "NO"]}) == 0


def test_a_log_left_from_a_trial_does_not_count(bench):
    bench.write("old.log", "JOB DONE")
    with pytest.raises(ModelError, match=r"wrote no old\.log"):
        bench.model(stops_early(files=["old.log"], require={"old.log": "DONE"})).evaluate([[1]])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le"])
def test_a_forbidden_text_is_found_in_any_encoding(bench, encoding):
    bench.write("log", "S=1\r\nÉchec du calcul\r\n".encode(encoding))
    step = {"command": ["cat", "log"], "outputs": {"s": {"regex": "S=(.*)"}}}
    with pytest.raises(ModelError, match=r"forbidden .* line 2"):
        bench.model(step | {"forbid": {"stdout.log": "Échec"}}).evaluate([[1]])


def test_check_notices_a_misspelt_file_to_search(bench):
    study = bench.study(stops_early(forbid={"jbo.log": "NO"}), variables=LOAD, failure="s > 130")
    [warning] = bench.cli("check", study)[1]["warnings"]
    assert "wrote no jbo.log" in warning


@pytest.mark.parametrize("rule", ["DONE", {"a.log": ""}, {"a.log": []}, {"../a": "x"}, {"a": 1}])
def test_a_faulty_text_rule_is_placed(bench, rule):
    with pytest.raises(InputError) as raised:
        bench.chain(stops_early(require=rule))
    assert raised.value.path[:3] == ("model", 0, "require")


def test_runs_of_the_first_release_are_kept_and_questioned_only_on_evidence(bench):
    step = load_steps("NaN")
    bench.model(step).evaluate([[100]])
    with closing(sqlite3.connect(bench.out / "journal.sqlite")) as db, db:
        assert json.loads(db.execute("SELECT outputs FROM runs").fetchone()[0]) == {"s": 700}
        db.execute("ALTER TABLE runs DROP COLUMN readings")
    model = bench.model(step, on_failure="fail")
    model.evaluate([[100], [110]])
    assert (model.n_reused, model.warnings) == (1, ())
    model.evaluate([[150]])
    assert "1 stored runs of awk were read by failprob 0.1" in model.warnings[0]
