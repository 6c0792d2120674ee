"""Separate fixed-width columns that touch, in a table that is split at spaces."""

import re
from itertools import pairwise
from typing import NamedTuple

from failprob.io._tables._cells import Cell, Row, as_text, is_missing, is_number
from failprob.solvers import NO_VALUE, read_number, split_numbers

_TOUCH = re.compile(r"[\d.][-+*NI]|\*|\.\d*\.|[eEdDqQ][-+]\d+\.|[NnFf][-+\d]")
_WORD = re.compile(r"[^ \t]+")
_NARROWEST = 5  # Below this, equal widths come about by chance.


class _Split(NamedTuple):
    """A word's cells. `plain` ones could be a label, such as a range, if not `likely`."""

    cells: list[Cell]
    plain: bool = False
    likely: bool = True


def separate(rows: list[Row], lines: list[str]) -> list[Row]:
    """Return the rows, with a cell for each of the numbers that touch."""
    touching = {i for i, row in enumerate(rows) if _TOUCH.search(lines[row.line - 1])}
    clear = (row for i, row in enumerate(rows[:1000]) if i not in touching and _all_numbers(row))
    model = max(clear, key=lambda row: len(row.cells), default=None)
    fields = _words(model, lines) if model else []
    rows, splits = list(rows), {}
    for i, row in enumerate(rows):
        short = len(row.cells) < len(fields)
        if row.comment or not (short or i in touching) or not (words := _words(row, lines)):
            continue
        if short and (cells := _cut_like(fields, words)):
            rows[i] = row._replace(cells=cells)
        elif i in touching and _is_data(row):
            splits[i] = [_split(words, j) for j in range(len(words))]
    if not splits:
        return rows
    plain_too = _plain_ones_touch(rows, splits)
    for i, found in splits.items():
        parts = zip(found, rows[i].cells, strict=True)
        groups = (split.cells if plain_too or not split.plain else [word] for split, word in parts)
        rows[i] = rows[i]._replace(cells=[cell for group in groups for cell in group])
    return rows


def _all_numbers(row: Row) -> bool:
    return not row.comment and all(map(is_number, row.cells[:50]))


def _is_data(row: Row) -> bool:
    """Tell a row of values from a title with a date or some stars in it."""
    words = [as_text(cell) for cell in row.cells[:50]]
    numeric = [word for word in words if is_missing(word) or re.match(r"[-+*.]*\d|NaN|Inf", word)]
    return not row.comment and (2 * len(numeric) >= len(words) or words[-1] in numeric)


def _words(row: Row, lines: list[str]) -> list[re.Match[str]]:
    words = list(_WORD.finditer(lines[row.line - 1]))[: len(row.cells)]
    return words if [word[0] for word in words] == row.cells else []


def _cut_like(fields: list[re.Match[str]], words: list[re.Match[str]]) -> list[Cell] | None:
    """Cut a row where the fields of a complete row end, if it is aligned with that one."""
    ends, line = [field.end() for field in fields], words[0].string
    if words[-1].end() != ends[-1] or not {word.end() for word in words} <= set(ends):
        return None
    cells: list[Cell] = []
    for field, (start, end) in zip(fields, pairwise([0, *ends]), strict=True):
        text = line[start:end].lstrip()
        touches = start > 0 and line[start] != " "
        alike = read_number(text) is not None and ("." in text) == ("." in field[0])
        if not (alike or NO_VALUE.fullmatch(text)) or (touches and end - start < _NARROWEST - 1):
            return None
        cells.append(text)
    return cells


def _width(words: list[re.Match[str]], j: int) -> int:
    return words[j].end() - (words[j - 1].end() if j else 0)


def _split(words: list[re.Match[str]], j: int) -> _Split:
    word = words[j][0]
    if not _TOUCH.search(word) or read_number(word) is not None or is_number(word):
        return _Split([word])
    parts = split_numbers(word)
    if parts is None:
        return _split_by_decimals(word, _width(words, j))
    if "***" in word:
        return _Split(_with_each_overflow(parts, words))
    if len(parts) == 1 or re.search("[a-z]", word, re.IGNORECASE):
        return _Split([*parts])
    if "." not in word and word[0] != "-":
        return _Split([word])  # a date, or a name such as 10-20
    left, right = parts[:2]
    is_range = len(parts) == 2 and 0 <= (read_number(left) or 0) < -(read_number(right) or 0)
    if "." in left:
        own_width = _width(words, j) - len(word) + len(left)
        fixed = own_width == len(right) >= _NARROWEST + (j == 0)
    else:
        fixed = len(right) > _NARROWEST
    likely = not is_range or fixed or re.search(r"\.\d{3}", right) is not None
    return _Split([*parts], plain=True, likely=likely)


def _split_by_decimals(word: str, width: int) -> _Split:
    """Split 1234.5671234.567, where each field has the same width and the same decimals."""
    if not re.fullmatch(r"[-+*.\dEeDd]+", word) or not re.search(r"\.\d{4,}\.|[-+*]\d+\.", word):
        return _Split([word])
    count = word.count(".")
    if count < 2:
        return _Split([word])
    # A format may put one blank before the fields.
    decimals = len(word.rpartition(".")[2])
    parts = re.findall(rf"[-+]?\d+\.\d{{{decimals}}}", word)
    if "".join(parts) == word and all(0 <= width - len(part) * count <= 1 for part in parts[1:]):
        return _Split([*parts], plain=True)
    # These cells cannot be read, but the columns after them keep their numbers.
    return _Split([word] * (count + len(re.findall(r"\*+", word))), plain=True)


def _with_each_overflow(parts: list[str], words: list[re.Match[str]]) -> list[Cell]:
    """Several overflowed fields in a row are one run of stars."""
    widths = [_width(words, j) for j, word in enumerate(words) if "." in word[0] and j]
    widths += [len(part) for part in parts[1:] if "." in part]
    cells: list[Cell] = []
    for part in parts:
        fitting = (w for w in widths if part[0] == "*" and w >= _NARROWEST and len(part) % w == 0)
        width = max(fitting, default=len(part))
        cells += [part[:width]] * (len(part) // width)
    return cells


def _plain_ones_touch(rows: list[Row], splits: dict[int, list[_Split]]) -> bool:
    """Decide for the whole table whether a word such as 1.50-2.50 is two numbers."""
    plain = [split for found in splits.values() for split in found if split.plain]
    if not plain:
        return False

    def count(i: int, plain_too: bool) -> int:
        if i not in splits:
            return len(rows[i].cells)
        return sum(len(s.cells) if plain_too or not s.plain else 1 for s in splits[i])

    first = next(i for i, found in splits.items() if any(split.plain for split in found))
    data = [i for i, row in enumerate(rows) if _is_data(row)]
    if any(count(i, False) != count(first, False) for i in data if i >= first - 1):
        return True
    names = len(rows[data[0] - 1].cells) if data[0] else None
    if names in (count(first, False), count(first, True)):
        return names == count(first, True)
    return all(split.likely for split in plain)
