"""The one writer of tables: every digit kept, and no text that a spreadsheet would run."""

import io
import math
import numbers
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from failprob._atomic import atomic_write
from failprob.io._tables._cells import escape
from failprob.io._tables._format import delimiter_character

Rows = Iterable[Iterable[Any]]

_BY_SUFFIX = {".tsv": "tab", ".tab": "tab", ".txt": "tab", ".dat": "whitespace"}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def write_table(
    path: str | os.PathLike[str], names: Sequence[str], rows: Rows, *, delimiter: str | None = None
) -> None:
    """Write rows of numbers, text or None (an empty cell). The suffix picks the default form."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        atomic_write(path, _workbook(names, rows))
    else:
        delimiter = delimiter or _BY_SUFFIX.get(suffix, "comma")
        atomic_write(path, table_bytes(names, rows, delimiter=delimiter))


def table_text(names: Sequence[str], rows: Rows, *, delimiter: str = "comma") -> str:
    mark = delimiter_character(delimiter)
    lines = (mark.join(_field(value, mark) for value in row) for row in (names, *rows))
    return "".join(f"{line}\n" for line in lines)


def table_bytes(names: Sequence[str], rows: Rows, *, delimiter: str = "comma") -> bytes:
    text = table_text(names, rows, delimiter=delimiter)
    # Excel needs the byte-order mark to show accents; solvers' readers are better off without.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def _field(value: Any, mark: str) -> str:
    if type(value) is float:  # Nearly every cell, and a check against `numbers` is slow.
        return repr(value)
    if isinstance(value, numbers.Real):
        return _digits(value)
    text = _text(value)
    # Other delimiters are quoted too: a spreadsheet splits by its own locale.
    if re.search(r'[,;|\t\n"]', text) or (mark == " " and (not text or " " in text)):
        return '"' + text.replace('"', '""') + '"'
    return text


def _digits(value: numbers.Real) -> str:
    return str(int(value)) if isinstance(value, numbers.Integral) else repr(float(value))


def _text(value: Any) -> str:
    return "" if value is None else escape(_CONTROL.sub(" ", str(value)))


def _workbook(names: Sequence[str], rows: Rows) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    for i, row in enumerate((names, *rows), start=1):
        for j, value in enumerate(row, start=1):
            if isinstance(value, numbers.Real):
                # Given a float, openpyxl would keep only 16 digits.
                cell = sheet.cell(i, j, _digits(value))
                cell.data_type = "n" if math.isfinite(value) else "s"
            elif value is not None:
                sheet.cell(i, j, _text(value))
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
