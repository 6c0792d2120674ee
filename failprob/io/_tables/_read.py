"""The one reader of tables."""

import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from failprob._errors import InputError
from failprob.io._tables._cells import Cell, Row, as_text, shown, unescape
from failprob.io._tables._decimal import find_decimal
from failprob.io._tables._decode import decode_lines
from failprob.io._tables._format import MAX_TABLE_BYTES, TableFormat, check_size
from failprob.io._tables._headings import (
    header_below_text,
    labelled_header,
    parameter_names,
    without_repeats,
)
from failprob.io._tables._layout import extent, find_layout
from failprob.io._tables._table import Table
from failprob.io._tables._text import text_rows
from failprob.io._tables._workbook import workbook_rows

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]+")


def read_table(path: str | os.PathLike[str], form: TableFormat | None = None) -> Table:
    """Read a delimited text file or an .xlsx workbook."""
    return parse_table(read_bytes(path, MAX_TABLE_BYTES), str(path), form)


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """Return a file's content, or one byte more than `limit` of it."""
    try:
        with Path(path).open("rb") as stream:
            # A pipe or a device has no size, and asking for `limit` bytes would reserve them all.
            size = os.fstat(stream.fileno()).st_size or limit
            return stream.read(min(size, limit) + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def parse_table(content: bytes, source: str, form: TableFormat | None = None) -> Table:
    """Read a table from its bytes. `source` names it in messages."""
    form = form or TableFormat()
    try:
        return _table(content, source, form)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _table(content: bytes, source: str, form: TableFormat) -> Table:
    notes: list[str] = []
    if len(content) > MAX_TABLE_BYTES:
        raise InputError(f"the file is past the limit of {MAX_TABLE_BYTES // 10**6} MB.")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("old .xls and password-protected workbooks are not read. Save as .xlsx.")
    if content.startswith(b"PK\x03\x04"):
        return _assemble(workbook_rows(content, form, notes), source, form, notes)
    lines = decode_lines(content, form.encoding, notes)

    def below(index: int) -> Table:
        skipped = [f"Skipped as text above the table: rows 1 to {index}."] if index else []
        rows = text_rows(lines, replace(form, skip_rows=index))
        return _assemble(rows, source, form, [*notes, *skipped])

    labelled = labelled_header(lines) if form.header is not False else None
    if labelled and labelled[0] >= form.skip_rows:
        index, lines[index] = labelled
        table = below(index)
        return replace(table, response=table.names[0] if table.names[0].lower() == "y" else None)
    try:
        return _assemble(text_rows(lines, form), source, form, list(notes))
    except InputError:
        start = None if form.skip_rows or form.header is False else header_below_text(lines)
        if start is None:
            raise
        return below(start)


def _assemble(rows: list[Row], source: str, form: TableFormat, notes: list[str]) -> Table:
    header, units, data = without_repeats(find_layout(rows, form, notes), notes)
    width = extent(header) if header else max(map(extent, _like_first(data)))
    check_size(len(data), width)
    columns = list(zip(*(_fitted(row, width, header or data[0]) for row in data), strict=True))
    titles = _labels(header, width)
    # A column with neither a name nor a value is only margin.
    kept = [j for j in range(width) if titles[j] or any(cell != "" for cell in columns[j])]
    names = _names([titles[j] for j in kept], form)
    if header is None and len(kept) > 2 and data[0].cells == [str(j) for j in range(len(kept))]:
        notes.append(f"Row {data[0].line} was read as a run. If it names columns, give --header.")
    unit_labels = _labels(units, width)
    aliases = parameter_names(rows, names, notes)
    return Table(
        source=source,
        names=names,
        units=tuple(unit_labels[j].strip("[]") for j in kept),
        columns=tuple(columns[j] for j in kept),
        lines=tuple(row.line for row in data),
        has_header=header is not None or bool(form.names),
        decimal=find_decimal(columns, form.decimal),
        notes=tuple(notes),
        aliases=aliases,
    )


def _like_first(data: list[Row]) -> list[Row]:
    return [row for row in data if len(row.cells) == len(data[0].cells)]


def _fitted(row: Row, width: int, model: Row) -> list[Cell]:
    if len(row.cells) == width:
        return row.cells
    if len(row.cells) > width >= extent(row):
        return row.cells[:width]
    count = extent(row)
    detail = ""
    if count < width <= len(model.cells) and model is not row:
        detail = f": nothing is left for column {count + 1} ({shown(model.cells[count])})"
    raise InputError(
        f"row {row.line} has {count} value{'s' * (count != 1)}, but row {model.line} has {width} "
        f"columns{detail}. Fix the row, or start it with # if it is a comment; "
        "--skip-rows passes over titles, and --delimiter sets how rows are split."
    )


def _labels(row: Row | None, width: int) -> list[str]:
    cells = row.cells[:width] if row else []
    labels = [_CONTROL.sub(" ", unescape(as_text(cell))).strip() for cell in cells]
    return labels + [""] * (width - len(labels))


def _names(titles: list[str], form: TableFormat) -> tuple[str, ...]:
    if form.names and len(form.names) != len(titles):
        raise InputError(f"--names gives {len(form.names)} names for {len(titles)} columns.")
    blank = "column_{}" if any(titles) else "x{}"
    names = [name or blank.format(j + 1) for j, name in enumerate(form.names or titles)]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{count} columns are called {shown(name)}. Rename them, in the file or with --names."
        )
    return tuple(names)
