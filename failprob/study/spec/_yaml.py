"""Read YAML 1.2 into plain values, within limits, and keep the line and column of each."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError
from ruamel.yaml.representer import SafeRepresenter

from failprob._errors import InputError
from failprob.io import guess_code_page, unicode_encoding
from failprob.study.spec._key_errors import KeyPath, dotted

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 100_000

Place = tuple[int, int]  # line and column, from 1

_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)")
_OTHER_BASE = re.compile(r"0x[0-9a-fA-F]+|0o[0-7]+")
_NOT_UTF8 = "this is not UTF-8 text. Save the file as UTF-8."
_HINTS = {
    "'\\t'": " Indent and separate with spaces, not tabs.",
    "escape": " Put text with backslashes in single quotes.",
    "mapping values are not allowed": " Check the indentation, and quote text that holds ': '.",
}


@dataclass(frozen=True)
class Document:
    """Plain values, and the place of each key or list entry."""

    data: Any
    places: dict[KeyPath, Place]
    warnings: tuple[str, ...] = ()


def read_yaml(path: Path, kind: str = "study") -> Document:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the {kind} file: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: a {kind} file may hold at most {MAX_BYTES:,} bytes.")
    encoding = unicode_encoding(content)
    try:
        # A stray byte in a comment does no harm; in a value, the builder refuses it.
        return _decoded(content, encoding or "utf-8", path)
    except InputError as error:
        valid = content.decode(errors="ignore")
        mostly_utf8 = sum(not char.isascii() for char in valid) > len(content) - len(valid.encode())
        if encoding or mostly_utf8 or not str(error).endswith(_NOT_UTF8):
            raise
    encoding, note = guess_code_page(content)
    warning = f"{note} Save it as UTF-8 to be certain."
    return replace(_decoded(content, encoding, path), warnings=(warning,))


def _decoded(content: bytes, encoding: str, path: Path) -> Document:
    text = content.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\xa0", " ")  # Web pages and word processors paste no-break spaces.
    return parse_yaml(text.replace("\r\n", "\n").replace("\r", "\n"), str(path))


def parse_yaml(text: str, source: str) -> Document:
    builder = _Builder(YAML(typ="safe", pure=True).parse(text), source)
    try:
        return Document(builder.document(), builder.places)
    except MarkedYAMLError as error:
        problem = str(error.problem)
        if error.context_mark and error.context_mark.line != error.problem_mark.line:
            problem += f" ({error.context} from line {error.context_mark.line + 1})"
        hint = next((hint for sign, hint in _HINTS.items() if sign in problem), "")
        builder.refuse(error.problem_mark, f"not valid YAML: {problem}.{hint}")
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{source}, line {line}: a control character. Save the study as plain UTF-8 text."
        ) from None
    except InputError:
        raise
    except (AssertionError, ValueError, OverflowError):  # A bad %YAML line or \\U escape.
        raise InputError(f"{source}: not valid YAML 1.2.") from None


def dump_yaml(data: Any) -> str:
    writer = YAML(typ="safe", pure=True)
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.Representer = _Representer
    writer.width = MAX_BYTES
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.default_flow_style = None
    stream = io.StringIO()
    writer.dump(data, stream)
    return stream.getvalue()


class _Representer(SafeRepresenter):
    """Gives each formula its own line, and quotes text that would read back as something else."""

    def represent_sequence(self, tag: Any, sequence: Any, flow_style: Any = None) -> Any:
        has_formulas = any(isinstance(item, str) and "=" in item for item in sequence)
        return super().represent_sequence(tag, sequence, False if has_formulas else flow_style)

    def represent_scalar(self, tag: Any, value: Any, style: Any = None, anchor: Any = None) -> Any:
        if str(tag).endswith(":str") and (_scalar(value) != value or not value.isprintable()):
            style = '"'
        return super().represent_scalar(tag, value, style, anchor)


class _Builder:
    """Builds from the parser's events, so that a limit stops the reading where it is passed."""

    def __init__(self, stream: Iterator[Any], source: str) -> None:
        self.places: dict[KeyPath, Place] = {}
        self._events = stream
        self._source = source
        self._anchors: dict[str, Any] = {}
        self._n_values = 0

    def document(self) -> Any:
        next(self._events)
        if isinstance(next(self._events), events.StreamEndEvent):
            return None
        data = self._value(next(self._events), ())
        next(self._events)
        while not isinstance(event := next(self._events), events.StreamEndEvent):
            if isinstance(event, events.NodeEvent) and getattr(event, "value", None) != "":
                self.refuse(event.start_mark, "a file holds one study, but a second follows '---'.")
        return data

    def refuse(self, mark: Any, message: str) -> NoReturn:
        place = f"line {mark.line + 1}, column {mark.column + 1}"
        raise InputError(f"{self._source}, {place}: {message}") from None

    def _count(self, event: Any, depth: int) -> None:
        self._n_values += 1
        if depth > MAX_DEPTH:
            self.refuse(event.start_mark, f"nested more than {MAX_DEPTH} levels deep.")
        if self._n_values > MAX_VALUES:
            self.refuse(event.start_mark, f"more than {MAX_VALUES:,} values, counting aliases.")

    def _value(self, event: Any, path: KeyPath) -> Any:
        self.places.setdefault(path, (event.start_mark.line + 1, event.start_mark.column + 1))
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                self.refuse(event.start_mark, f"no finished '&{event.anchor}' comes before this.")
            return self._copy(self._anchors[event.anchor], event, len(path))
        self._count(event, len(path))
        if event.tag is not None:
            self.refuse(event.start_mark, "tags (!...) are not read. Quote the text instead.")
        if isinstance(event, events.ScalarEvent):
            value = self._text(event) if event.style else _scalar(self._text(event))
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(item, (*path, i)) for i, item in enumerate(self._members())]
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            yield event

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._members():
            mark = event.start_mark
            if not isinstance(event, events.ScalarEvent):
                self.refuse(mark, "a key must be a name. Quote text that starts with '{{'.")
            key = self._text(event)
            if key in own:
                first = self.places[(*path, key)][0]
                hint = " Write numbers with a decimal point and no commas." * key[:1].isdigit()
                self.refuse(
                    mark, f"'{dotted((*path, key))}' is repeated (first on line {first}).{hint}"
                )
            self.places[(*path, key)] = (mark.line + 1, mark.column + 1)
            own[key] = self._value(next(self._events), (*path, key))
        return _merged(own)

    def _text(self, event: Any) -> str:
        if re.search("[\0\ufffd\ud800-\udfff]", event.value):
            self.refuse(event.start_mark, _NOT_UTF8)
        return event.value

    def _copy(self, value: Any, alias: Any, depth: int) -> Any:
        """Expand an alias, so that the limits count it and --set changes one use alone."""
        self._count(alias, depth)
        if isinstance(value, dict):
            return {key: self._copy(item, alias, depth + 1) for key, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, alias, depth + 1) for item in value]
        if isinstance(value, str):
            self._n_values += len(value) // 10
        return value


def _merged(own: dict[str, Any]) -> dict[str, Any]:
    """Apply `<<: *base`. Anything else under that key stays, to be refused as an unknown key."""
    bases = own["<<"] if isinstance(own.get("<<"), list) else [own.get("<<")]
    if not all(isinstance(base, dict) for base in bases):
        return own
    inherited = {key: value for base in reversed(bases) for key, value in base.items()}
    return inherited | {key: value for key, value in own.items() if key != "<<"}


def _scalar(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if len(text) > 300:  # No float holds so many digits.
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _OTHER_BASE.fullmatch(text):
        return int(text, 0)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text
