"""Read the rows of one sheet of an .xlsx workbook."""

import io
import warnings
import zipfile
from itertools import islice
from typing import Any

from failprob._errors import InputError, suggest
from failprob.io._tables._cells import Cell, Row, is_number, starts_with_missing
from failprob.io._tables._format import MAX_TABLE_BYTES, TableFormat, check_size


def workbook_rows(content: bytes, form: TableFormat, notes: list[str]) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_TABLE_BYTES:
                raise InputError(
                    f"unpacked, it is past the limit of {MAX_TABLE_BYTES // 10**6} MB."
                )
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, and we want only values.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            try:
                return _sheet_rows(_choose_sheet(book.worksheets, form.sheet, notes), form)
            finally:
                book.close()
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


def _sheet_rows(sheet: Any, form: TableFormat) -> list[Row]:
    # Some exporters state a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    rows, width = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells and line > form.skip_rows:
            first = cells[0]
            comment = isinstance(first, str) and first[:1] == "#" and not starts_with_missing(first)
            rows.append(Row(line, cells, comment))
            width = max(width, len(cells))
            check_size(len(rows), width)
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
