"""What one cell holds: a number in some spelling, a mark for a missing value, or text."""

import re
from typing import NamedTuple

# A workbook's numbers arrive as floats, so no decimal convention applies to them.
Cell = str | float


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    comment: bool = False


_PLAIN_FORMS = {
    **{0xFF01 + i: 0x21 + i for i in range(94)},  # full-width ASCII
    **dict.fromkeys((0x2212, 0x2013), ord("-")),
    **dict.fromkeys((0xA0, 0x202F, 0x2009, 0x2019, ord("'")), ord("'")),  # only ever group digits
}
# Fortran writes D or Q for E, and drops the letter from a three-digit exponent.
_EXPONENT = r"(?:[eEdDqQ](?P<power>[+-]?\d+)|(?<=\d)(?P<bare>[+-]\d{3}))?"


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group}']\d{{3}})+|\d*"
    fraction = r"\.(?P<fraction>\d*)" if decimal == "." else r",(?P<fraction>\d+)"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>{whole})(?:{fraction})?{_EXPONENT}", re.ASCII
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_MISSING = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|fail|failed|error|\*{3,}"
    r"|#(n/a|div/0!|value!|ref!|name\?|num!|null!|spill!|nv|wert!|zahl!|#{2,}$)",
    re.IGNORECASE,
)
_LONGEST_NUMBER = 400
_RISKY_STARTS = ("=", "+", "-", "@", "'", "#", "%", "!", "//", "```", "\t", "\r", "\n", "sep=")


def parse(cell: Cell, decimal: str) -> float | None:
    """Return the cell's value when `decimal` is the decimal mark, or None."""
    if isinstance(cell, float):
        return cell
    if len(cell) > _LONGEST_NUMBER:
        return None
    match = _NUMBER[decimal].fullmatch(cell.translate(_PLAIN_FORMS))
    if match is None or (match["bare"] and not match["fraction"]):
        return None
    whole = re.sub(r"\D", "", match["whole"])
    power = match["power"] or match["bare"] or "0"
    return float(f"{match['sign']}{whole or 0}.{match['fraction'] or 0}e{power}")


def is_number(cell: Cell) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_missing(cell: Cell) -> bool:
    """Whether the cell is what a solver or spreadsheet writes in place of a number."""
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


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
    plain = text.lstrip(" ").translate(_PLAIN_FORMS)
    return plain.startswith(_RISKY_STARTS) or is_number(text) or is_missing(text)


def shown(cell: Cell) -> str:
    """Quote a cell for a message, short and free of control characters."""
    text = as_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
