"""Read the rows of one sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import islice
from typing import Any

from failprob._errors import InputError, suggest
from failprob.io._tables._cells import (
    UNSAVED,
    UNSAVED_ADVICE,
    Cell,
    Row,
    is_number,
    starts_with_missing,
)
from failprob.io._tables._format import MAX_TABLE_BYTES, TableFormat, check_size

_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(1|true)"')


def workbook_rows(content: bytes, form: TableFormat, notes: list[str]) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_TABLE_BYTES:
                raise InputError(
                    f"unpacked, it is past the limit of {MAX_TABLE_BYTES // 10**6} MB."
                )
            sheets = [name for name in archive.namelist() if "worksheets/" in name]
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in sheets)
            # openpyxl reports this setting as on where the file does not have it.
            books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
            asks = any(_RECALCULATE.search(archive.read(name)) for name in books)
        with warnings.catch_warnings(), ExitStack() as stack:
            # openpyxl warns of styles and extensions that it drops, and we want only values.
            warnings.simplefilter("ignore")

            def opened(*, values: bool) -> Any:
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
                return stack.enter_context(closing(book))

            book = opened(values=True)
            sheet = _choose_sheet(book.worksheets, form.sheet, notes)
            if not has_formulas:
                return _sheet_rows(sheet, set(), form)
            return _sheet_rows(
                sheet, _unsaved(sheet, opened(values=False)[sheet.title], asks), form
            )
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises zip, XML, key and type errors alike
        raise InputError(
            f"this is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _choose_sheet(sheets: list[Any], wanted: str | None, notes: list[str]) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    if wanted is not None:
        if wanted not in by_title:
            raise InputError(f"there is no sheet '{wanted}'. {suggest(wanted, by_title)}")
        return by_title[wanted]
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_numbers(sheet)]
    if len(tables) > 1:
        titles = ", ".join(f"'{sheet.title}'" for sheet in tables)
        raise InputError(f"several sheets hold numbers ({titles}). Choose one with --sheet.")
    if tables and tables[0] is not sheets[0]:
        notes.append(f"Read the sheet '{tables[0].title}', the only one with a table of numbers.")
    return (tables or sheets)[0]


def _has_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = islice(sheet.iter_rows(values_only=True), 200)
    return sum(is_number(_cell(value)) for row in rows for value in row if value is not None) > 3


def _unsaved(values: Any, written: Any, asks: bool) -> set[tuple[int, int]]:
    """Return the row and column of each formula that was never calculated."""
    saved = dict(_formula_values(values, written))
    # XlsxWriter saves 0 for every formula, and asks the spreadsheet to calculate on opening.
    zeros = asks and len(saved) > 1 and all(value == 0 for value in saved.values())
    return {place for place, value in saved.items() if value is None or zeros}


def _formula_values(values: Any, written: Any) -> Iterator[tuple[tuple[int, int], Any]]:
    values.reset_dimensions()
    written.reset_dimensions()
    for line, rows in enumerate(zip(values.iter_rows(), written.iter_rows(), strict=True), start=1):
        check_size(line // 2, 1)  # Empty rows count here, so allow for some.
        for j, (cell, source) in enumerate(zip(*rows, strict=True)):
            if source.data_type == "f":
                # A formula whose result is empty text has been calculated.
                yield (line, j), cell.value if cell.data_type == "n" else cell.value or ""


def _sheet_rows(sheet: Any, unsaved: set[tuple[int, int]], form: TableFormat) -> list[Row]:
    # Some exporters state a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    rows, width = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [UNSAVED if (line, j) in unsaved else _cell(v) for j, v in enumerate(values)]
        while cells and cells[-1] == "":
            cells.pop()
        if cells and line > form.skip_rows:
            first = cells[0]
            comment = isinstance(first, str) and first[:1] == "#" and not starts_with_missing(first)
            rows.append(Row(line, cells, comment))
            width = max(width, len(cells))
            check_size(len(rows), width)
    # Such rows would be taken for titles, or the sheet for one with no numbers.
    for row in rows if unsaved else ():
        if row.cells.count(UNSAVED) > 1 and not any(map(is_number, row.cells)):
            raise InputError(f"each formula in row {row.line} {UNSAVED_ADVICE}")
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
