"""Tell the header, the units and the titles above them from the data.

A row counts as data whenever it could be: a later check then names its bad cell,
whereas a row taken for a title would be lost.
"""

import re
from collections import Counter
from typing import NamedTuple

from failprob._errors import InputError
from failprob.io._tables._cells import Cell, Row, as_text, is_missing, is_number
from failprob.io._tables._format import TableFormat

SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 50

_SYMBOL = (
    r"(?:[GMkcm\u00b5\u03bcun]?(?:m|g|s|N|Pa|J|W|V|A|Hz|K|L|l|mol|rad|bar|Nm|Ohm|\u03a9)"
    r"|\u00b0[CF]?|deg[CF]?|[CF]|psi|ksi|in|inch|ft|lbf?|kips?|t|h|hr|min|sec|rpm|cycles|pcs|1)"
    r"(?:\^?-?[\d\u00b2\u00b3\u2074])?"
)
_UNIT = re.compile(rf"[\[(].*[\])]|[-\u2013%]|units?:?|{_SYMBOL}(?:[/*.\u00b7 -]{_SYMBOL}){{0,4}}")


class Layout(NamedTuple):
    header: Row | None
    units: Row | None
    data: list[Row]


def find_layout(rows: list[Row], form: TableFormat, notes: list[str]) -> Layout:
    body = [row for row in rows if not row.comment]
    if not body:
        raise InputError("the table is empty.")
    columns = _number_columns(body[:SAMPLE_ROWS])
    if not columns:
        raise InputError(
            "found no rows of numbers. If there are some, check --delimiter and --skip-rows."
        )
    if form.header is False:
        layout = Layout(None, None, body)
    elif form.header or form.units_row:
        layout = _stated_layout(rows, body, columns, form)
    else:
        layout = _detected_layout(rows, body, columns)
    _note_skipped(rows, layout, notes)
    return layout


def _number_columns(rows: list[Row]) -> list[int]:
    """The columns, among the first few, that mostly hold numbers."""
    found = [
        [j for j, cell in enumerate(row.cells[:_SAMPLE_COLUMNS]) if is_number(cell)] for row in rows
    ]
    counts = Counter(j for columns in found for j in columns)
    most = max(counts.values(), default=0)
    return sorted(j for j, count in counts.items() if 2 * count > most)


def _at(row: Row, columns: list[int]) -> list[Cell]:
    return [row.cells[j] if j < len(row.cells) else "" for j in columns]


def _n_values(row: Row, columns: list[int]) -> int:
    filled = [cell for cell in _at(row, columns) if cell != ""]
    numbers, marks = sum(map(is_number, filled)), sum(map(is_missing, filled))
    # Among other words, "error" or "failed" is a name.
    return numbers + marks if numbers or 2 * marks > len(filled) else 0


def _stated_layout(
    rows: list[Row], body: list[Row], columns: list[int], form: TableFormat
) -> Layout:
    if not form.units_row and _n_values(body[0], columns) == len(columns):
        commented = _commented_header(rows, body[0], columns)
        if commented:
            return Layout(commented, None, body)
    start = 1 + form.units_row
    if len(body) <= start:
        raise InputError("there are no rows of numbers below the header.")
    return Layout(body[0], body[1] if form.units_row else None, body[start:])


def _detected_layout(rows: list[Row], body: list[Row], columns: list[int]) -> Layout:
    sample = body[:SAMPLE_ROWS]
    start = next(
        (i for i, row in enumerate(sample) if 2 * _n_values(row, columns) > len(columns)), 0
    )
    while start and _n_values(body[start - 1], columns) and not _is_units(body[start - 1], columns):
        start -= 1
    above, data = body[:start], body[start:]
    if len(above) > 1 and _names_columns(above[-2], _typical(data), columns):
        return _two_text_rows(above[-2], above[-1], data, columns)
    if above and _names_columns(above[-1], _typical(data), columns):
        commented = _commented_header(rows, above[-1], columns)
        if commented and all(as_text(cell)[:1] in "[(-" for cell in _at(above[-1], columns)):
            return Layout(commented, above[-1], data)
        return Layout(above[-1], None, data)
    commented = _commented_header(rows, data[0], columns)
    if commented is None and above:
        _refuse_misfit(above[-1], _typical(data))
    return Layout(commented, None, data)


def _typical(data: list[Row]) -> Row:
    """A row of the usual length, so that one short run does not discredit the header."""
    length = Counter(len(row.cells) for row in data[:SAMPLE_ROWS]).most_common(1)[0][0]
    return next(row for row in data if len(row.cells) == length)


def _two_text_rows(upper: Row, lower: Row, data: list[Row], columns: list[int]) -> Layout:
    # F, A, s are names as well as units, and a title can have as many commas as the table.
    like_a_title = lower.line > upper.line + 1 or any(map(is_number, upper.cells))
    if _is_units(lower, columns) and not (like_a_title and _could_be_names(lower)):
        return Layout(upper, lower, data)
    if lower.line > upper.line + 1 and _names_columns(lower, _typical(data), columns):
        return Layout(lower, None, data)
    raise InputError(
        f"rows {upper.line} and {lower.line} both hold text, so either could name the columns. "
        f"Give --skip-rows {lower.line - 1} if row {lower.line} does, or "
        f"--skip-rows {upper.line - 1} --units-row if it holds units. "
        "If it is a run without numbers, remove it."
    )


def _names_columns(row: Row, first: Row, columns: list[int]) -> bool:
    """Whether `row` has a name of its own for each column of numbers."""
    names = _at(row, columns)
    # pandas and R leave the name of their row numbers empty.
    named = names[1:] if len(names) > 1 else names
    fits = extent(first) <= len(row.cells) and extent(row) <= len(first.cells)
    return fits and all(name != "" for name in named) and len(set(names)) > min(1, len(names) - 1)


def _is_units(row: Row, columns: list[int]) -> bool:
    filled = [as_text(cell) for cell in _at(row, columns) if cell != ""]
    if any(cell != "1" and (is_number(cell) or is_missing(cell)) for cell in filled):
        return False
    words = [cell for cell in filled if cell != "1"]
    units = [cell for cell in words if len(cell) < 40 and _UNIT.fullmatch(cell)]
    if len(words) < len(filled) and set(words) <= {"-"}:
        return False
    if len(units) < len(words) == len(set(words)) and all(map(_is_letter, units)):
        return False  # F, A, stress
    return bool(units) and 2 * len(units) >= len(words)


def _could_be_names(units: Row) -> bool:
    cells = [as_text(cell) for cell in units.cells[: extent(units)]]
    return len(set(cells)) == len(cells) and all(map(_is_letter, cells))


def _is_letter(text: str) -> bool:
    return len(text) == 1 and text.isalpha()


def _commented_header(rows: list[Row], first: Row, columns: list[int]) -> Row | None:
    """The comment above the data that names its columns, as NumPy and Dakota write it."""
    fitting = [
        row
        for row in rows[:SAMPLE_ROWS]
        if row.comment
        and row.line < first.line
        and _names_columns(row, first, columns)
        and not _n_values(row, columns)
    ]
    if len(fitting) > 1 and _is_units(fitting[-1], columns):
        fitting.pop()
    return fitting[-1] if fitting else None


def _refuse_misfit(row: Row, first: Row) -> None:
    n_names = sum(cell != "" for cell in row.cells)
    if n_names > 1:
        raise InputError(
            f"row {row.line} does not give each of the {extent(first)} columns of row "
            f"{first.line} a name of its own (it has {n_names}). If it is a title, give "
            f"--skip-rows {row.line}. Otherwise fix it, or check --delimiter and --decimal."
        )


def extent(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    count = len(row.cells)
    while count and row.cells[count - 1] == "":
        count -= 1
    return count


def _note_skipped(rows: list[Row], layout: Layout, notes: list[str]) -> None:
    top = (layout.header or layout.data[0]).line
    titles = [row.line for row in rows if row.line < top and not row.comment]
    if titles:
        notes.append(f"Skipped as a title above the table: {row_list(titles)}.")
    if layout.units:
        line = layout.units.line
        hint = f" If it names the columns, give --skip-rows {line - 1}."
        notes.append(f"Row {line} was read as units.{hint * _could_be_names(layout.units)}")
    width = extent(layout.data[0])
    hidden = [
        row.line
        for row in rows
        if row.comment and extent(row) >= width and 2 * sum(map(is_number, row.cells)) >= width
    ]
    if hidden:
        notes.append(f"Skipped as a comment, though it holds numbers: {row_list(hidden)}.")


def row_list(lines: list[int]) -> str:
    more = f" and {len(lines) - 8} more" if len(lines) > 8 else ""
    return f"row{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:8]))}{more}"
