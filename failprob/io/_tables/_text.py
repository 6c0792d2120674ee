"""Split lines of text into rows of cells, finding the delimiter."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import islice

from failprob._errors import InputError
from failprob.io._tables._cells import Cell, Row, is_number, starts_with_missing
from failprob.io._tables._format import DELIMITERS, MAX_CELLS, TableFormat, check_size
from failprob.io._tables._layout import SAMPLE_ROWS, find_layout
from failprob.io._tables._touching import separate

_COMMENT = re.compile(r"#+|%+|!|//")
_RULER = re.compile(r"```.*|(?=.*(?:---|===))[-=+|:\s]+")
_TRAILING_COMMENT = re.compile(r"\s[#!]\s")
_WORDS = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_LINES_IN_A_CELL = 20
_HEADING_CELLS = 50_000


def text_rows(lines: list[str], form: TableFormat) -> list[Row]:
    first, delimiter = form.skip_rows, form.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0]):
        first, delimiter = max(first, 1), delimiter or declared[1]
    delimiter = delimiter or _find_delimiter(lines, first, form)
    rows, n_cells = [], 0
    for row in _rows(lines, first, delimiter):
        rows.append(row)
        n_cells += len(row.cells)
        if n_cells > MAX_CELLS + _HEADING_CELLS:
            check_size(len(rows), math.ceil(n_cells / len(rows)))
    return _regroup_header(separate(rows, lines), lines) if delimiter == " " else rows


def _find_delimiter(lines: list[str], first: int, form: TableFormat) -> str:
    scores = {mark: _score(lines, first, mark, form) for mark in DELIMITERS.values()}
    if form.decimal == "," and not any('"' in line for line in lines[: first + SAMPLE_ROWS]):
        del scores[","]
    best = max(scores, key=lambda mark: scores[mark])
    if scores[best] == (False, 0.0):
        # No numbers side by side: one column, or a table that a later check will refuse.
        header = next((line for line in lines[first:] if line.strip()), "")
        return next((mark for mark in scores if mark != " " and mark in header), "\t")
    if best == "," and not scores[best][0]:
        _refuse_lone_decimal_commas(lines[first : first + SAMPLE_ROWS], form)
    return best


def _score(lines: list[str], first: int, delimiter: str, form: TableFormat) -> tuple[bool, float]:
    """Whether a header fits the data when split this way, and the share of numbers."""
    rows = []
    for row in islice(_rows(lines, first, delimiter), SAMPLE_ROWS):
        # Split the wrong way, at spaces in its text, a row may seem wider than it is.
        check_size(1, len(row.cells) // 10)
        rows.append(row)
    rows = separate(rows, lines) if delimiter == " " else rows
    body = [row.cells[:50] for row in rows if not row.comment]
    body = body[len(body) // 2 :]
    if 2 * sum(len(cells) > 1 for cells in body) <= len(body):
        return False, 0.0
    filled = [cell for cells in body for cell in cells if cell]
    share = sum(map(is_number, filled)) / max(len(filled), 1)
    try:
        rows = _regroup_header(rows, lines) if delimiter == " " else rows
        return share > 0 and find_layout(rows, form, []).header is not None, share
    except InputError:
        return False, share


def _refuse_lone_decimal_commas(lines: list[str], form: TableFormat) -> None:
    filled = [line.strip() for line in lines if line.strip()]
    pairs = [re.fullmatch(r"-?\d+,\d+", line) for line in filled]
    if form.decimal is None and not pairs[0] and all(pairs[1:]) and "," not in filled[0]:
        raise InputError(
            f"'{filled[-1]}' could be one number or two. "
            "Give --decimal comma for one column, or --delimiter comma for two."
        )


def _rows(lines: list[str], index: int, delimiter: str) -> Iterator[Row]:
    while index < len(lines):
        line, used = lines[index], 1
        bare = line.strip()
        mark = None if starts_with_missing(bare) else _COMMENT.match(bare)
        if mark:
            cells = _split([bare[mark.end() :].lstrip(" ")], delimiter)[0]
            # "#,x,y" is a header whose first column is called "#".
            cells[:1] = [cells[0] or mark[0]] if cells else []
        elif _RULER.fullmatch(bare):
            cells = []
        elif '"' in line:
            cells, used = _split(lines[index : index + _LINES_IN_A_CELL], delimiter)
        else:
            cells = _split([_without_comment(line, delimiter)], delimiter)[0]
        if any(cells):
            yield Row(index + 1, cells, comment=mark is not None)
        index += used


def _without_comment(line: str, delimiter: str) -> str:
    found = _TRAILING_COMMENT.search(line) if "#" in line or "!" in line else None
    if found is None:
        return line
    before = _split([line[: found.start()]], delimiter)[0]
    return line[: found.start()] if before and is_number(before[-1]) else line


def _split(lines: list[str], delimiter: str) -> tuple[list[Cell], int]:
    """Return the cells of the row that starts at lines[0], and how many lines it takes."""
    line = lines[0]
    if delimiter == " " and '"' not in line and line.isascii():
        return list(line.split()), 1
    if delimiter == " ":
        return [quoted.replace('""', '"') or word for quoted, word in _WORDS.findall(line)], 1
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)], 1
    # A quote that never closes must not swallow the rows after it: then take one line only.
    for source, strict in ((lines, True), ([line], False)):
        reader = csv.reader(
            (f"{text}\n" for text in source),
            delimiter=delimiter,
            skipinitialspace=True,
            strict=strict,
        )
        try:
            return [cell.strip() for cell in next(reader)], reader.line_num
        except csv.Error:
            continue
    return [line], 1


def _regroup_header(rows: list[Row], lines: list[str]) -> list[Row]:
    """In aligned columns, keep names such as 'load [kN]' or 'wall thickness' in one piece."""
    start = next((i for i, row in enumerate(rows[:SAMPLE_ROWS]) if _is_numbers(row)), 0)
    for i, row in enumerate(rows[:start]):
        width = len(rows[start].cells)
        line = lines[row.line - 1].strip().lstrip("#%! " if row.comment else "")
        if len(row.cells) <= width:
            continue
        for gap in (r"\s{2,}|\t", r"\s+(?![\s(\[])"):
            cells: list[Cell] = list(re.split(gap, line))
            if len(cells) == width:
                rows[i] = row._replace(cells=cells)
                break
    return rows


def _is_numbers(row: Row) -> bool:
    cells = row.cells[:50]
    return not row.comment and 2 * sum(map(is_number, cells)) > len(cells)
