"""Read one value, or one series, from what a program wrote."""

import json
import re
from dataclasses import dataclass
from typing import Any, Literal

from failprob._errors import InputError, ModelError
from failprob.models._command._template import encoding_of

Pick = Literal["last", "first", "all"]

# Fortran writes D for a double, and drops the letter from a three-digit exponent: 1.0-100.
_NUMBER = re.compile(
    r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([-+]?\d+)|(?<=\d)([-+]\d{3}))?|[-+]?(?:nan|inf(?:inity)?)",
    re.IGNORECASE,
)
_EXPONENT = re.compile(r"(?<!\s)[edq][-+]?\d+", re.IGNORECASE)


def parse_number(text: str) -> float:
    match = _NUMBER.fullmatch(text.strip())
    if match is None:
        raise ModelError(f"{text.strip()[:60]!r} is not a number")
    return float(f"{match[1]}e{match[2] or match[3] or 0}" if match[1] else match[0])


def picked(found: list[Any], pick: Pick) -> list[Any]:
    return {"last": found[-1:], "first": found[:1], "all": found}[pick]


def _text(content: bytes) -> str:
    text = content.decode(encoding_of(content), "replace").removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True, kw_only=True)
class Output:
    """The whole of `file`, or of standard output, is one number."""

    file: str | None = None

    def read(self, content: bytes) -> Any:
        return parse_number(_text(content))


@dataclass(frozen=True, kw_only=True)
class RegexOutput(Output):
    """The first group of a regular expression, or its whole match if it has none."""

    regex: str
    pick: Pick = "last"

    def __post_init__(self) -> None:
        try:
            re.compile(self.regex)
        except (re.error, RecursionError, OverflowError) as error:
            raise InputError(f"This is not a regular expression: {error}.") from None

    def read(self, content: bytes) -> Any:
        pattern = re.compile(self.regex, re.MULTILINE)
        matches = list(pattern.finditer(_text(content)))
        if not matches:
            raise ModelError(f"nothing matches '{self.regex}'")
        group = min(pattern.groups, 1)
        return [parse_number(_whole(match, group)) for match in picked(matches, self.pick)]


def _whole(match: re.Match[str], group: int) -> str:
    """Add an exponent that the expression stopped short of, as `[-+.\\dE]+` does in 1.5D+03."""
    text = match[group] or ""
    exponent = _EXPONENT.match(match.string, match.end())
    if exponent and match.end(group) == match.end() and _NUMBER.fullmatch(text.strip() + "e0"):
        return text + exponent[0]
    return text


@dataclass(frozen=True, kw_only=True)
class JsonOutput(Output):
    """The value under a key. Dots lead into objects and lists: `nodes.0.stress`."""

    key: str

    def read(self, content: bytes) -> Any:
        value = _document(_text(content))
        whole = isinstance(value, dict) and self.key in value
        for part in [self.key] if whole else self.key.split("."):
            try:
                value = value[int(part) if isinstance(value, list) else part]
            except (LookupError, TypeError, ValueError):
                raise ModelError(f"there is no key '{self.key}'") from None
        return parse_number(value) if isinstance(value, str) else value


def _document(text: str) -> Any:
    # Standard output may have a log before the result.
    for candidate in (text, text.rstrip().rpartition("\n")[2]):
        try:
            return json.loads(candidate)
        except (ValueError, RecursionError):
            continue
    raise ModelError("it is not JSON")
