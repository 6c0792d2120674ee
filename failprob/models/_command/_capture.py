"""Read the number that a regular expression captured, and notice if it is only part of one.

Where the rest of the number is certain, the whole number is read. Where the text could mean two
things, as 1,234 can, the run fails, unless the expression itself spells out the separator.
"""

import math
import re

from failprob._errors import ModelError
from failprob.models._command._text import quoted
from failprob.solvers import NO_VALUE, PRINTED, parse_grouped, plain_forms, read_number

_NEAR = 40  # characters on either side of a capture that may belong to its number
_CONTEXT = 300
_GROUPING = (",", "'", "_")
_NO_SEPARATOR = ("\x01",)
_NO_SIGN = ("\x01", " ", "+", "")

_EXPONENT_BEFORE = re.compile(r"[\d.][EeDdQq][-+]?\Z|10(?:\^|\*\*)[-+]?\Z|\.\d+[ED] \Z")
_REAL_BEFORE = re.compile(r"(?:\d\.|\.\d+)\Z")
_MORE_AFTER = re.compile(r" ?[x*\u00d7\u00b7] ?10(?:\^|\*\*|[\u2070-\u207b\u00b2\u00b3])|\*\^")
# A blank in place of the plus sign, and an exponent that the end of the file has cut off.
_BROKEN_EXPONENT = re.compile(r"[ED] \d\d(?![\d.])| [ED][-+]\d\d|[EeD](?:[-+]?\Z|[-+]\s)")
_CLEAR_AFTER = re.compile(r"\n|[ \t](?:[ \t\n]|[-+]|\d\d?\.)")
_DATE = re.compile(r"\d\d?\.\d\d?\.(?:\d\d){1,2}|\d{4}\.\d\d?\.\d\d?")


def span_of(match: re.Match[str]) -> tuple[int, int]:
    """Return the place of the first group, or of the whole match, without blanks around it."""
    group = min(match.re.groups, 1)
    raw = match[group] or ""
    start = max(match.start(group), match.start()) + len(raw) - len(raw.lstrip())
    text = raw.strip()
    full_stop = text.endswith(".") and read_number(text) is None
    return start, start + len(text) - full_stop


def captured_number(match: re.Match[str]) -> float:
    """Return the whole number that `match` points at, or raise `ModelError`."""
    return _Capture(match).number()


class _Capture:
    def __init__(self, match: re.Match[str]) -> None:
        self._match, text = match, match.string
        self._start, self._end = span_of(match)
        self._taken = plain_forms(text[self._start : self._end])
        self._before = plain_forms(text[max(0, self._start - _NEAR) : self._start])
        self._after = plain_forms(text[self._end : self._end + _NEAR])

    def number(self) -> float:
        value = read_number(self._taken)
        if value is None:
            raise self._error(f"{self._taken[:60]!r} is not a number")
        if math.isnan(value):
            raise self._error("the value is NaN")
        if self._before[-2:] in ("  ", "= ", ": ") and _CLEAR_AFTER.match(self._after):
            return value
        whole = self._completed()
        if self._is_counted_field(whole):
            return value
        if whole is None or self._starts_late() or self._cuts_at_separator(whole):
            raise self._error(
                f"the regex takes {self._taken!r}, which is only part of a number",
                ". Let the group take all of it, or write the separator into the regex",
            )
        found = read_number(whole)
        return value if found is None else found

    def _error(self, reason: str, advice: str = "") -> ModelError:
        return ModelError(f"{reason}, in {quoted(self._match.string, self._start)}{advice}")

    def _spells(self, index: int, others: tuple[str, ...] = _NO_SEPARATOR) -> bool:
        """Tell whether the expression needs the character at `index`, not one of `others`."""
        match = self._match
        offset = max(0, match.start() - _CONTEXT)
        window, place = match.string[offset : match.end() + _CONTEXT], index - offset
        for other in others:
            changed = window[:place] + other + window[place + 1 :]
            found = match.re.match(changed, match.start() - offset)
            shift = offset + (not other and index < self._start)
            if found and span_of(found) == (self._start - shift, self._end - shift):
                return False
        return True

    def _completed(self) -> str | None:
        """Return the capture with the rest of its number, or None if that is not certain."""
        taken = self._taken
        text = taken + re.sub(r"\.(?=\s|$)", " ", self._after)  # A full stop ends a sentence.
        field = PRINTED.match(text)
        whole = field[0] if field and len(field[0]) > len(taken) else taken
        added, rest = whole[len(taken) :], text[len(whole) :]
        if added and NO_VALUE.fullmatch(whole):
            return None
        if added[:1] == "+" and re.match(r"[ij]\b", rest):
            return taken
        # 1.5-2 is a range, or Nastran's 0.015. In 1.5- the sign may stand last.
        if added[:1] == "-" or ("." in taken and re.match(r"-(?:\s|\Z)", self._after)):
            return taken if self._spells(self._end, _NO_SIGN[:3]) else None
        if _MORE_AFTER.match(rest) or ("." in whole and _BROKEN_EXPONENT.match(rest)):
            return None
        if re.match(r"\.\d", rest) and not self._is_in_date():
            return None
        if not added or self._is_in_date() or read_number(whole) == read_number(taken):
            return taken
        return None if self._spells(self._end) else whole

    def _run(self, characters: str) -> tuple[str, str]:
        """Return the text of these characters that touches the capture, on its left and right."""
        left = self._before[len(self._before.rstrip(characters)) :]
        right = self._after[: len(self._after) - len(self._after.lstrip(characters))]
        return left, right

    def _is_in_date(self) -> bool:
        if not self._taken.isdigit():
            return False
        left, right = self._run("0123456789.")
        return _DATE.fullmatch((left + self._taken + right).rstrip(".")) is not None

    def _is_counted_field(self, whole: str | None) -> bool:
        """Tell whether the expression counts characters, and so parts fields that touch."""
        match, taken = self._match, self._taken
        if not re.search(r"\{\d+\}|\.{4}", match.re.pattern):
            return False
        left, right = self._run("0123456789.")
        if re.match(r"[edq][-+]?\d", self._after[len(right) :], re.IGNORECASE) and "." not in right:
            return False
        run = left + taken + right
        if run.isdigit() and run != taken:  # 20240115
            edges = [index for index, part in ((self._start - 1, left), (self._end, right)) if part]
            if any(self._spells(index) for index in edges):
                return True
        if self._fills_card_field():
            return True
        # Each neighbour has a point of its own, so it is no part of this number.
        own_left = "." in left or re.search(
            r"\.\d*[edq]?[-+]\d{2,3}\Z", self._before, re.IGNORECASE
        )
        own_right = "." in right or (not right and whole == taken)
        left_is_clear = bool(own_left) if left else not self._before.endswith("-")
        return "." in taken and run != taken and left_is_clear and own_right

    def _fills_card_field(self) -> bool:
        """Tell whether the group is one of several fields of equal width, each with a number."""
        text, (start, end) = self._match.string, self._match.span(min(self._match.re.groups, 1))
        width, column = end - start, start - text.rfind("\n", 0, start) - 1
        if width < 4 or column % width or f".{{{width}}}" not in self._match.re.pattern:
            return False
        sides = [text[max(start - width, start - column) : start], text[end : end + width]]
        touching = [sides[0][-1:].strip() and self._start == start, sides[1][:1].strip()]
        return all(
            len(side) == width and read_number(side) is not None
            for side, touches in zip(sides, touching, strict=True)
            if touches
        )

    def _starts_late(self) -> bool:
        before, taken = self._before, self._taken
        if self._is_in_date():
            return False
        if taken.lstrip("+-").isdigit() and _EXPONENT_BEFORE.search(before):
            return True
        if taken[0] in "+-":
            return bool(re.fullmatch(r".\d{1,3}", taken) and _REAL_BEFORE.search(before))
        if re.search(r"(?:\d|\d\.|1\.#[A-Z]+)\Z", before[-8:]):
            return True
        if before.endswith("."):  # Several dots lead the eye to a value, and No.5 is 5.
            return taken[0] != "." and not re.search(r"(?:\.|[^\W\d])\.$", before)
        if before.endswith(("+", "-")):
            if self._spells(self._start - 1, _NO_SIGN if before[-1] == "-" else _NO_SIGN[:2]):
                return False
            if taken.isdigit() and len(taken) < 4 and _REAL_BEFORE.search(before[:-1]):
                return True
            return before[-1] == "-" and self._is_minus(before[:-1])
        # The digits of a name: S11 = 234.5
        in_name = before[-1:].isalpha() and taken.isdigit() and re.match(r" *=", self._after)
        return bool(in_name) and not self._spells(self._start - 1)

    def _is_minus(self, before: str) -> bool:
        """Tell a sign from the hyphen of a range, a date, a name or a ruled line."""
        taken = self._taken
        if before.endswith(("-", "+/", "+")):
            return False
        if before[-1:].isalpha():
            return not taken.isdigit()
        if not (before[-1:].isdigit() or _REAL_BEFORE.search(before)):
            return True
        left = "".join(re.findall(r"[-+.\dEeDd]*\d\.?\Z", before)[:1])
        if taken.isdigit() and "." not in left:
            return False
        # A range has two ends, rises and is written briefly. Fields that touch need not.
        low, high = read_number(left), read_number(taken)
        is_brief = not re.search(r"[EeDd]|\.\d{3}", left + " " + taken)
        return not (is_brief and low is not None and high is not None and 0 <= low < high)

    def _cuts_at_separator(self, whole: str) -> bool:
        """Tell whether a comma or the like beside the capture may lie inside its number."""
        end = self._start + len(whole)
        after = self._after[len(whole) - len(self._taken) :]
        if (
            re.fullmatch(r"[-+]?\d{1,3}", whole)
            and re.search(r"[=:] *\Z", self._before)
            and re.match(r"(?: \d{3})+(?:[.,]\d+)?(?![\d.]| +[-+.\d])", after)
        ):
            return self._match.end() <= end  # = 1 234.5
        if not self._before.endswith(_GROUPING) and not after.startswith(_GROUPING):
            return False
        head = re.findall(r"(?:\d[\d.]*[,'_])*\Z", self._before)[0]
        tail = re.findall(r"\A(?:(?:[,'_]\d+(?:\.\d+)*)+(?:[EeDd][-+]?\d+)?)?", after)[0]
        run = (head + whole + tail).replace("_", "'")
        if not (head or tail) or all(parse_grouped(run, mark) is None for mark in ".,"):
            return False
        outside = self._before.removesuffix(head).rstrip("+-"), after[len(tail) :]
        if outside[0].endswith(",") or re.match(r",\S", outside[1]):
            return False  # Commas part other things on this line too.
        if outside[1].startswith(", "):
            return True
        edges = [index for index, part in ((self._start - 1, head), (end, tail)) if part]
        return not any(self._spells(index) for index in edges)
