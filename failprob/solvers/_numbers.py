"""Numbers as C, Fortran and Nastran print them: alone, or in fixed-width fields that touch."""

import re
from collections.abc import Sequence
from itertools import pairwise

_PLAIN_FORMS = {
    **{0xFF01 + i: 0x21 + i for i in range(94)},  # full-width ASCII
    **dict.fromkeys((0x2212, 0x2013), ord("-")),
    **dict.fromkeys((0xA0, 0x202F, 0x2009, 0x2019, ord("'")), ord("'")),  # only ever group digits
}
_LONGEST_NUMBER = 400
# Fortran writes D or Q for E, and drops the letter from a three-digit exponent. Nastran drops it
# from any: 2.345+2 is 234.5.
_EXPONENT = r"(?:[eEdDqQ](?P<power>[+-]?\d+)|(?P<bare>[+-]\d{1,3}))?"


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group}']\d{{3}})+|\d*"
    fraction = r"\.(?P<fraction>\d*)" if decimal == "." else r",(?P<fraction>\d+)"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>{whole})(?:{fraction})?{_EXPONENT}", re.ASCII
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)

# The lookahead only makes a search quick.
NO_VALUE = re.compile(
    r"(?=[-+*#1qsni])(?:\*{3,}|#{3,}|[+-]?(?:1\.#[a-z]+\d*(?:e[+-]\d+)?"
    r"|(?<![a-z_])(?:[qs]?nan[qs]?(?:\(\w*\))?|inf(?:inity)?)(?![a-z_])))",
    re.IGNORECASE,
)
"""What a program prints in place of a number: an overflowed field, NaN, Inf or -1.#IND."""

# Where the next field follows with no sign, as in 1.0E-022.0E-02, the exponent ends before it.
_LETTER_EXPONENT = r"[edq](?:[+-]\d{2,3}?(?=\d?\.\d+[edq])|[+-]?\d+)"
PRINTED = re.compile(
    rf"{NO_VALUE.pattern}|[+-]?(?:(?:\d+\.\d*|\.\d+)(?:{_LETTER_EXPONENT}|[+-]\d{{1,3}}(?![\d.]))?"
    rf"|\d+(?:{_LETTER_EXPONENT})?)",
    re.IGNORECASE,
)
"""One whole field: a number, or what stands in its place."""

# Fortran's E format has four characters after the digits, so its fields need no sign between them.
_E_FIELD = re.compile(r"[+-]?\d\.\d+(?:[EDQ][+-]\d\d|[+-]\d{3})|\*{3,}")


def plain_forms(text: str) -> str:
    """Return text of the same length, with ASCII signs and digits, and ' for a thin space."""
    return text.translate(_PLAIN_FORMS)


def read_number(text: str) -> float | None:
    """Return the value of one field, which may be NaN or infinite, or None if it has none."""
    text = plain_forms(text.strip())
    if _NOT_FINITE.fullmatch(text):
        return float(text)
    match = _match(text, ".")
    return None if match is None or "," in text or "'" in text else _value(match)


def parse_grouped(text: str, decimal: str) -> float | None:
    """Return a number that a person may have written, with the other mark between thousands."""
    match = _match(plain_forms(text), decimal)
    if match is None:
        return None
    # From a person, 1.5-2 is a range.
    short = (match["bare"] or "").startswith("-") and len(match["bare"]) < 4
    if match["bare"] and len(match["fraction"]) < (3 if short else 1):
        return None
    return _value(match)


def _match(text: str, decimal: str) -> re.Match[str] | None:
    match = _NUMBER[decimal].fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    return None if match is None or (match["bare"] and match["fraction"] is None) else match


def _value(match: re.Match[str]) -> float:
    whole = re.sub(r"\D", "", match["whole"])
    power = match["power"] or match["bare"] or "0"
    return float(f"{match['sign']}{whole or 0}.{match['fraction'] or 0}e{power}")


def split_numbers(line: str) -> list[str] | None:
    """Return the fields of a line of numbers, also where they touch.

    Return None if it holds other text, or if only the widths could tell where a field ends.

    >>> split_numbers("21  1.0E-02-2.0E-02******* 2.345+2")
    ['21', '1.0E-02', '-2.0E-02', '*******', '2.345+2']
    """
    fields = []
    for word in plain_forms(line).split():
        parts = _E_FIELD.findall(word)
        if "".join(parts) != word:
            parts = PRINTED.findall(word)
            if "".join(parts) != word or not all(_has_clear_end(*pair) for pair in pairwise(parts)):
                return None
        fields += parts
    return fields


def _has_clear_end(left: str, right: str) -> bool:
    if re.fullmatch(r"[+-]?\d*\.\d*", left) and re.match(r"[+-]\d{2,}\.\d*[-+EeDd]", right):
        return False  # In 1.0+21.0+2, the first sign starts an exponent.
    if right[0] in "+-" or NO_VALUE.fullmatch(left) or NO_VALUE.fullmatch(right):
        return True
    return all(re.search("[edq]", part, re.IGNORECASE) for part in (left, right))


def is_cut_short(last: str, earlier: Sequence[str]) -> bool:
    """Tell whether the number at the very end of a file is only the start of a fixed format."""
    forms = {_form(text) for text in earlier}
    if len(forms) != 1:
        return False
    form, own = forms.pop(), _form(last)
    if own == form or not form.startswith(own):
        return False
    # A free format drops trailing zeros, so there a shorter number proves nothing.
    padded = any(re.search(r"\.\d+0(?!\d)", text) for text in earlier)
    return padded or (form.startswith(".999") and ("E" in form or (not own and len(earlier) > 1)))


def _form(number: str) -> str:
    """Return the layout of a number from its point on: .999E+99 for -12.345e-06."""
    layout = re.sub(r"\d", "9", number.strip().upper().lstrip("+-0123456789"))
    return layout.replace("-", "+").replace("D", "E")
