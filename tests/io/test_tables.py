import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from failprob import InputError
from failprob.io._tables._format import MAX_COLUMNS, MAX_ROWS, TableFormat
from failprob.io._tables._read import parse_table, read_table
from failprob.io._tables._roles import assign_roles
from failprob.io._tables._write import table_bytes, write_table

NAMES = ("load", "t", "stress")
VALUES = [[1200.5, 2.25, -15.5], [1350, 2.5, 0.00017], [990.25, 1.75, 99]]
HEAD = "load,t,stress\n"
BODY = "1200.5,2.25,-15.5\n1350,2.5,0.00017\n990.25,1.75,99\n"
CLEAN = HEAD + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, **form):
    content = content.encode() if isinstance(content, str) else content
    return parse_table(content, "runs.csv", TableFormat(**form))


def numbers(content, **form):
    table = read(content, **form)
    return table.numbers(table.names).tolist()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


SAME = {
    "clean": CLEAN,
    "semicolon": CLEAN.replace(",", ";"),
    "tab": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "tabs that align": HEAD.replace(",", "\t") + BODY.replace(",", "\t\t"),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal comma": GERMAN,
    "decimal comma, whitespace": GERMAN.replace(";", " "),
    "decimal comma, quoted": HEAD + '"1200,5","2,25","-15,5"\n1350,"2,5","0,00017"\n'
    '"990,25","1,75",99',
    "thousands points": GERMAN.replace("1200", "1.200").replace("1350", "1.350"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("1350", '"1,350"'),
    "thousands spaces": GERMAN.replace("1200", "1\u00a0200"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title": "Bracket runs, May\n\n" + CLEAN,
    "padded title": "Bracket runs,,\n,,\n" + CLEAN,
    "title with a stray quote": '"Bracket 5 inch\n' + CLEAN,
    "title with a number": "Results of run 5\n" + CLEAN.replace(",", " "),
    "metadata": "Exported,2024-05-01\nRows,3\n\n" + CLEAN,
    "group names": "inputs,,output\n" + CLEAN,
    "units": HEAD + "kN,mm,N/mm^2\n" + BODY,
    "units with a 1": HEAD + "[kN],1,MPa\n" + BODY,
    "comments": "# made by a solver\n" + HEAD + "! note\n" + BODY + "% end\n",
    "trailing comment": CLEAN.replace("99\n", "99  # rerun\n"),
    "numpy header": "# solver 2.1\n# " + CLEAN.replace(",", " "),
    "commented header and units": "# load t stress\n# kN mm MPa\n" + BODY.replace(",", " "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "sep line": "sep=;\n" + GERMAN,
    "markdown": "```\n|load|t|stress|\n|---|---|---|\n|"
    + BODY.replace(",", "|").replace("\n", "|\n|")
    + "\n```",
    "fortran": CLEAN.replace("1200.5", "1.2005D+03").replace("0.00017", "0.17d-3"),
    "typographic": CLEAN.replace("-15", "\u221215").replace("1350", "\uff11\uff13\uff15\uff10"),
    "xlsx": workbook(runs=[NAMES, *VALUES]),
    "xlsx, later sheet": workbook(
        notes=[["made by", "solver"]],
        runs=[["Title"], [], [None, *NAMES], *([None, *row] for row in VALUES)],
    ),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_reads_as_the_clean_file(content):
    assert read(content).names == NAMES
    assert numbers(content) == VALUES


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_without_a_header_every_row_is_a_run(delimiter):
    content = BODY.replace(",", delimiter)
    assert read(content).names == ("x1", "x2", "x3")
    assert numbers(content) == VALUES


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Größe"), ("cp1251", "нагрузка на балку"), ("shift_jis", "荷重のデータ")],
)
def test_code_pages_are_guessed_aloud(encoding, name):
    table = read(CLEAN.replace("load", name).encode(encoding))
    assert table.names[0] == name
    assert "--encoding" in table.notes[0]


def test_words_for_a_missing_value_can_be_names():
    assert read("load,failed\n1,0\n4,1\n").names == ("load", "failed")


def test_fortran_drops_the_letter_from_long_exponents():
    assert numbers("a b\n0.15-100 1\n2.0+101 2\n") == [[0.15e-100, 1], [2e101, 2]]


def test_aligned_names_keep_their_spaces():
    assert read("load [kN] t [mm]\n1 2\n3 4").names == ("load [kN]", "t [mm]")
    assert read("peak load   wall size\n1 2\n3 4").names == ("peak load", "wall size")


@pytest.mark.parametrize(
    ("content", "option", "form", "expected"),
    [
        ("a;b\n1,234;2,345\n", "--decimal", {"decimal": "comma"}, [[1.234, 2.345]]),
        ("a;b\n1,234;2,345\n", "--decimal", {"decimal": "point"}, [[1234, 2345]]),
        ("a;b\n1.234;2,5\n", "--decimal", {"decimal": "comma"}, [[1234, 2.5]]),
        ("a\n1,5\n2,25\n", "--decimal", {"decimal": "comma"}, [[1.5], [2.25]]),
        ("a,b\nfoo,baz\n1,2\n", "--units-row", {"units_row": True}, [[1, 2]]),
        ("a,b\nfoo,baz\n1,2\n", "--skip-rows 1", {"skip_rows": 1}, [[1, 2]]),
        ("Bracket test runs\nF A y\n1 2 3\n", "--skip-rows 1", {"skip_rows": 1}, [[1, 2, 3]]),
        ("a,0.5\n1,2\n3,4\n", "--header", {"header": True}, [[1, 2], [3, 4]]),
        ("a,a,b\n1,2,3\n", "--names", {"names": ("a", "b", "c")}, [[1, 2, 3]]),
        (workbook(a=VALUES[:2], b=VALUES), "--sheet", {"sheet": "b"}, VALUES),
    ],
    ids=range(10),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, option, form, expected):
    with pytest.raises(InputError, match=option):
        numbers(content)
    assert numbers(content, **form) == expected


@pytest.mark.parametrize("bad", ["", "nan", "inf", "#N/A", "#DIV/0!", "ca. 5", "1_0", "1e999"])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 2), (1, 0), (2, 1)])
def test_a_bad_cell_is_named_by_row_and_column(bad, row, column):
    cells = [line.split(",") for line in BODY.split()]
    cells[row][column] = bad
    with pytest.raises(InputError, match=f"runs.csv, row {row + 2}, column '{NAMES[column]}'"):
        numbers(HEAD + "\n".join(map(",".join, cells)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "nan,nan,nan\n" + BODY, "row 2, column 'load'"),
        (HEAD + "crashed,crashed,crashed\n" + BODY, "rows 1 and 2"),
        (HEAD + "1,2\n" + BODY, "row 2 has 2 values.*stress"),
        (CLEAN + "1,2,3,4\n", "row 5 has 4 values"),
        (CLEAN + CLEAN.replace("stress", "sag"), "row 5 is a header with other columns"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "row 1 does not give each of the 4 columns"),
        (GERMAN.replace("2,25", "2.25"), "row 2, column 't'.*decimal comma"),
        ("", "empty"),
        (HEAD, "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0", "Save as .xlsx"),
        (SAME["xlsx"][:900], "not a readable .xlsx"),
        ("1," * (MAX_COLUMNS + 1), "limit of 10,000 columns"),
        ("1\n" * 2 * MAX_ROWS, "limit of 1,000,000 rows"),
    ],
    ids=range(14),
)
def test_no_row_is_lost_and_bad_files_are_explained(content, message):
    with pytest.raises(InputError, match=message):
        numbers(content)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("failprob.io._tables._workbook.MAX_TABLE_BYTES", 10**6)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * (10**6 + 1))
    with pytest.raises(InputError, match="unpacked"):
        read(stream.getvalue())


def test_a_run_that_is_commented_out_is_mentioned():
    assert "row 5" in read(CLEAN + "# 1,2,3\n").notes[0]


def test_missing_values_can_be_allowed():
    table = read("a,y\n1,\n2,failed\n3,4\n")
    np.testing.assert_equal(table.numbers(["y"], allow_missing=True)[:, 0], [np.nan, np.nan, 4])


def test_names_match_loosely_but_one_column_never_serves_twice():
    assert read("Load,t [mm]\n1,2\n").numbers(["t", "load"]).tolist() == [[2, 1]]
    with pytest.raises(InputError, match="no column 'D'"):
        read("d,y\n1,2\n").numbers(["d", "D"])


def test_dakota_bookkeeping_is_left_out():
    rows = "".join(f"{i} NO_ID {i / 7} {i**2 / 3} 5.5 6.5\n" for i in (1, 2, 3))
    roles = assign_roles(read("%eval_id interface x1 x2 response_fn_1 response_fn_2\n" + rows))
    assert (roles.inputs, roles.responses) == (("x1", "x2"), ("response_fn_2",))


@pytest.mark.parametrize(("name", "kept"), [("Run", 0), ("#", 0), ("", 0), ("teeth", 1)])
def test_a_run_number_is_pointed_out(name, kept):
    roles = assign_roles(read(f"{name},a,y\n1,0.5,3\n2,0.1,4\n3,0.7,9\n"))
    assert roles.inputs == (name,) * kept + ("a",)
    assert "run number" in roles.warnings[0]


def test_remarks_are_passed_over_but_a_verdict_is_not():
    roles = assign_roles(read("a,y,remarks\n0.1,3,rerun\n0.4,5,\n"))
    assert (roles.inputs, roles.responses) == (("a",), ("y",))
    assert "'remarks' holds text" in roles.warnings[0]
    with pytest.raises(InputError, match="--response"):
        assign_roles(read("a,b,outcome\n0.1,3,pass\n0.4,5,fail\n"))


def test_roles_by_name_number_and_pattern():
    table = read("a,b,c,T_1,T_2\n1,2,3,4,5\n")
    roles = assign_roles(table, responses=["T_*"], ignore=["2"])
    assert (roles.inputs, roles.responses) == (("a", "c"), ("T_1", "T_2"))
    assert assign_roles(table, inputs=["c,a"]).inputs == ("c", "a")
    with pytest.raises(InputError, match="two roles"):
        assign_roles(table, inputs=["a"], responses=["a"])


AWKWARD = ["=1+1", "<script>", "-x", "@a", "#", "%b", "0.5", "nan", "'=c", "a,b", 'a "b"', "σ; y"]  # noqa: RUF001


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".dat", ".xlsx"])
def test_awkward_names_and_every_digit_survive(tmp_path, suffix):
    values = np.random.default_rng(0).normal(size=(3, len(AWKWARD)))
    write_table(tmp_path / f"t{suffix}", AWKWARD, values)
    table = read_table(tmp_path / f"t{suffix}")
    assert list(table.names) == AWKWARD
    np.testing.assert_array_equal(table.numbers(AWKWARD), values)


def test_a_spreadsheet_finds_no_formula(tmp_path):
    for name, load in (("t.csv", pd.read_csv), ("t.xlsx", pd.read_excel)):
        write_table(tmp_path / name, ["=1+1", "y"], [["@SUM(A1)", -1.5]])
        frame = load(tmp_path / name)
        assert [frame.columns[0], *frame.iloc[0]] == ["'=1+1", "'@SUM(A1)", -1.5]


NAME = st.text("abN1 ,;\"'=#%-.é[]", min_size=1, max_size=6).filter(lambda s: s == s.strip())
ROW = st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(NAME, min_size=3, max_size=3, unique=True),
    st.lists(ROW, min_size=1, max_size=4),
    st.sampled_from(["comma", "semicolon", "tab", "whitespace"]),
)
def test_what_is_written_reads_back(names, rows, delimiter):
    table = read(table_bytes(names, rows, delimiter=delimiter))
    assert list(table.names) == names
    assert table.numbers(names).tolist() == rows


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text('ab12.,; \t\n\n"#-', max_size=40))
def test_any_text_gives_numbers_or_a_message(text):
    try:
        table = read(text)
        roles = assign_roles(table)
        values = table.numbers(roles.inputs + roles.responses)
    except InputError as error:
        message = str(error)
    else:
        message = "runs.csv" if np.isfinite(values).all() else "not finite"
    assert message.startswith("runs.csv")


def test_a_title_is_not_taken_for_the_header_above_one_letter_names():
    assert read("Bracket, steel, coarse mesh\n\nF,A,s\n" + BODY).names == ("F", "A", "s")
    with pytest.raises(InputError, match="--skip-rows 1 if row 2 does"):
        read("Study 12, rev 3, 2024\nF,A,s\n" + BODY)
    table = read(HEAD + "N,m,s\n" + BODY)
    assert table.names == NAMES
    assert "give --skip-rows 1" in table.notes[0]


def test_late_run_numbers_and_a_row_of_totals_are_pointed_out():
    rows = "".join(f"{i},{i % 3},{i % 5}\n" for i in range(101, 113))
    assert "looks like a run number" in assign_roles(read("Lauf,a,y\n" + rows)).warnings[0]
    totals = read("case,a,y\nA,1,2\nB,3,4\nTotal,4,6\n")
    assert "Row 4 is labelled 'total'" in assign_roles(totals).warnings[0]


def test_a_second_response_among_the_inputs_is_pointed_out():
    assert "'y1' is named like the response" in assign_roles(read("a,y1,y2\n" + BODY)).warnings[0]
    assert not assign_roles(read(BODY)).warnings
