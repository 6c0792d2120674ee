"""What one cell holds: a number in some spelling, a mark for a missing value, or text."""

import math
import re
from typing import NamedTuple

from failprob._errors import InputError
from failprob.solvers import NO_VALUE, parse_grouped, plain_forms

# A workbook's numbers arrive as floats, so no decimal convention applies to them.
Cell = str | float


# Stands for a formula in a workbook that no spreadsheet has calculated.
UNSAVED = "=(a formula with no saved value)"
UNSAVED_ADVICE = (
    "has no saved value, because a program wrote the workbook without calculating it. "
    "Open it in Excel or LibreOffice, recalculate, and save it again."
)


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    comment: bool = False


_MISSING = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|fail|failed|error|\*{3,}"
    r"|#(n/a|div/0!|value!|ref!|name\?|num!|null!|spill!|nv|wert!|zahl!|#{2,}$)",
    re.IGNORECASE,
)
_RISKY_STARTS = ("=", "+", "-", "@", "'", "#", "%", "!", "//", "```", "\t", "\r", "\n", "sep=")


def parse(cell: Cell, decimal: str) -> float | None:
    """Return the cell's value when `decimal` is the decimal mark, or None."""
    return cell if isinstance(cell, float) else parse_grouped(cell, decimal)


def typed_number(text: str) -> float:
    """Return one number that a user typed, with a decimal point or a decimal comma."""
    text = text.strip()
    point, comma = (parse(text, mark) for mark in ".,")
    if "," in text and point is not None and comma is not None:
        raise InputError(f"{shown(text)} could be {comma:g} or {point:g}. Write one of those.")
    value = comma if point is None else point
    if value is None or not math.isfinite(value):
        raise InputError(f"{shown(text)} is not a number.")
    return value


def is_number(cell: Cell) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_missing(cell: Cell) -> bool:
    """Whether the cell is what a solver or spreadsheet writes in place of a number."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell) or NO_VALUE.fullmatch(cell))


def starts_with_missing(line: str) -> bool:
    return _MISSING.match(line) is not None


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def escape(text: str) -> str:
    """Mark text that a spreadsheet would run, or that would read back as a comment or number."""
    return f"'{text}" if _needs_mark(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _needs_mark(text[1:]) else text


def _needs_mark(text: str) -> bool:
    plain = plain_forms(text.lstrip(" "))
    return plain.startswith(_RISKY_STARTS) or is_number(text) or is_missing(text)


def shown(cell: Cell) -> str:
    """Quote a cell for a message, short and free of control characters."""
    text = as_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
