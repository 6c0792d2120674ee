"""Read one value, or one series, from what a program wrote."""

import json
import re
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from failprob._errors import InputError, ModelError
from failprob.models._command._capture import captured_number, span_of
from failprob.models._command._missed import first_unreadable, require_none_missed
from failprob.models._command._text import decoded, line_at, quoted
from failprob.solvers import Places, read_number

Pick = Literal["last", "first", "all"]


class Found(NamedTuple):
    """A value, the line that it came from (of a series, the first), and how many lines matched."""

    value: Any
    line: int | None = None
    text: str = ""
    matches: int = 1
    places: Places | None = None
    warning: str = ""


def parse_number(text: str) -> float:
    value = read_number(text)
    if value is None:
        raise ModelError(f"{text.strip()[:60]!r} is not a number")
    return value


def picked(found: list[Any], pick: Pick) -> list[Any]:
    return {"last": found[-1:], "first": found[:1], "all": found}[pick]


@dataclass(frozen=True, kw_only=True)
class Output:
    """The whole of `file`, or of standard output, is one number."""

    file: str | None = None

    def read(self, content: bytes) -> Found:
        text = decoded(content)
        return Found(parse_number(text), *line_at(text, len(text) - len(text.lstrip())))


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

    def read(self, content: bytes) -> Found:
        pattern, text = re.compile(self.regex, re.MULTILINE), decoded(content)
        matches = list(pattern.finditer(text))
        if not matches:
            place = first_unreadable(pattern, text)
            cause = "" if place is None else f". There is no number in {quoted(text, place)}"
            raise ModelError(f"nothing matches '{self.regex}'{cause}")
        chosen = picked(matches, self.pick)
        values = [captured_number(match) for match in chosen]
        require_none_missed(matches, self.pick)
        return Found(values, *line_at(text, span_of(chosen[0])[0]), len(matches))


@dataclass(frozen=True, kw_only=True)
class JsonOutput(Output):
    """The value under a key. Dots lead into objects and lists: `nodes.0.stress`."""

    key: str

    def read(self, content: bytes) -> Found:
        value = _document(decoded(content))
        whole = isinstance(value, dict) and self.key in value
        for part in [self.key] if whole else self.key.split("."):
            try:
                value = value[int(part) if isinstance(value, list) else part]
            except (LookupError, TypeError, ValueError):
                raise ModelError(f"there is no key '{self.key}'") from None
        return Found(
            parse_number(value) if isinstance(value, str) else value, text=f"key {self.key}"
        )


def _document(text: str) -> Any:
    # Standard output may have a log before the result.
    for candidate in (text, text.rstrip().rpartition("\n")[2]):
        try:
            return json.loads(candidate)
        except (ValueError, RecursionError):
            continue
    raise ModelError("it is not JSON")
