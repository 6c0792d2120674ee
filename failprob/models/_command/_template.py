"""Text with `{{name}}` or `{{name:format}}` in the place of values."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from failprob._errors import InputError, ModelError
from failprob.solvers import UNKNOWN, fitted

STUDY_DIR = "study_dir"

# It starts with a letter, so that `{{1, 2}, {3, 4}}` and `{{"key": 1}}` stay as they are.
_FIELD = re.compile(r"\{\{[ \t]*([^\W\d][^{}\r\n]{0,200})\}\}")
_NAME_AND_FORMAT = re.compile(r"(\w+)[ \t]*(?::(.*?))?[ \t]*")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
_MASK_START = "\x02"
_MASK = re.compile(f"{_MASK_START}{UNKNOWN.decode()}+")
_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def encoding_of(content: bytes) -> str:
    """Return a codec that, with `surrogateescape`, gives back every byte of a code page too."""
    return _MARKS.get(content[:2], "utf-8")


@dataclass(frozen=True)
class Template:
    """Everything outside the fields is kept byte for byte, line ends included."""

    text: str
    encoding: str = "utf-8"

    @classmethod
    def from_bytes(cls, content: bytes) -> "Template":
        encoding = encoding_of(content)
        try:
            return cls(content.decode(encoding, "surrogateescape"), encoding)
        except UnicodeDecodeError as error:
            raise InputError(f"It is not text: {error}.") from None

    def names(self) -> dict[str, int]:
        """Check the fields, and return each name with the line of its first use."""
        found: dict[str, int] = {}
        line, position = 1, 0
        for match in _FIELD.finditer(self.text):
            line += self.text.count("\n", position, match.start())
            position = match.start()
            parts = _NAME_AND_FORMAT.fullmatch(match[1])
            if parts is None:
                raise InputError(
                    f"Line {line}: {match[0]} must be {{{{name}}}} or {{{{name:format}}}}. Work "
                    "out an expression in a formula step first."
                )
            if parts[2] and (parts[1] == STUDY_DIR or not _is_format(parts[2])):
                raise InputError(
                    f"Line {line}: the format of {match[0]} is not valid. Examples are 12.5e, "
                    "10.3f, 5d, and 8 for as many digits as fit in 8 characters."
                )
            found.setdefault(parts[1], line)
        return found

    def render(self, values: Mapping[str, Any]) -> str:
        def fill(match: re.Match[str]) -> str:
            name, _, spec = match[1].rstrip().partition(":")
            value = values[name.strip()]
            if isinstance(value, str):
                return value
            numbers = value if isinstance(value, list) else [value]
            return " ".join(_formatted(match[0], number, spec) for number in numbers)

        return _FIELD.sub(fill, self.text)

    def render_bytes(self, values: Mapping[str, Any]) -> bytes:
        return self.render(values).encode(self.encoding, "surrogateescape")

    def masked(self) -> bytes:
        """Return UTF-8 in which each value's field is as wide as it will be, so columns hold."""
        if _MASK_START in self.text or UNKNOWN.decode() in self.text:
            raise InputError("It is not text.")

        def mask(match: re.Match[str]) -> str:
            if not _is_value(match):
                return match[0]
            width = _WIDTH.match(match[1].partition(":")[2])
            length = int(width[1][:3]) if width and width[1] else len(match[0])
            return _MASK_START + UNKNOWN.decode() * max(length - 1, 1)

        return _FIELD.sub(mask, self.text).encode("utf-8", "surrogateescape")

    def masked_fields(self) -> tuple[str, ...]:
        return tuple(match[0] for match in _FIELD.finditer(self.text) if _is_value(match))


def unmasked(content: bytes, fields: Sequence[str]) -> str:
    """Undo `Template.masked`."""
    waiting = iter(fields)
    return _MASK.sub(lambda _: next(waiting), content.decode("utf-8", "surrogateescape"))


def _is_value(field: re.Match[str]) -> bool:
    return field[1].strip() != STUDY_DIR


def _is_format(spec: str) -> bool:
    try:
        return not re.search(r"\d{4}", spec) and bool(format(1 if spec[-1] == "d" else 1.0, spec))
    except ValueError:
        return False


def _formatted(field: str, value: float, spec: str) -> str:
    if not spec:
        return repr(value)
    if spec.endswith("d"):
        if not float(value).is_integer():
            raise ModelError(f"{field} needs a whole number, not {value!r}")
        value = int(value)
    text = fitted(value, int(spec)) if spec.isdecimal() else format(value, spec)
    width = _WIDTH.match(spec)
    # One character too many shifts every later field of a fixed-width card.
    if width and width[1] and len(text) > int(width[1]):
        raise ModelError(f"{text} is too wide for {field}")
    return text
