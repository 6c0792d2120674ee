"""Errors that name the key of a study file, and pydantic's errors turned into these."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from failprob._checks import number_hint
from failprob._errors import InputError, suggest

KeyPath = tuple[str | int, ...]

Schema = TypeVar("Schema", bound=BaseModel)

_WANTED = {
    **dict.fromkeys(("dict_type", "model_type", "model_attributes_type"), "keys with values"),
    **dict.fromkeys(("list_type", "tuple_type"), "a list"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "a whole number"),
    **dict.fromkeys(("float_type", "float_parsing"), "a number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "true or false"),
    "finite_number": "a finite number",
    "string_type": "text",
}


class PlacedError(InputError):
    """An error at `path`, such as ("model", 2, "outputs"). The loader adds the file and line."""

    def __init__(self, message: str, path: Sequence[str | int] = ()) -> None:
        super().__init__(message)
        self.path: KeyPath = tuple(path)


@contextmanager
def at(*path: str | int) -> Iterator[None]:
    """Place any InputError of the block under `path`."""
    try:
        yield
    except PlacedError as error:
        raise PlacedError(str(error), (*path, *error.path)) from None
    except InputError as error:
        key = getattr(error, "key", None)
        raise PlacedError(str(error), path if key is None else (*path, key)) from None


def dotted(path: KeyPath) -> str:
    """Return a path as --set spells it, with list entries counted from 0."""
    return ".".join(map(str, path))


def validate(schema: type[Schema], data: Any, also_known: Sequence[str] = ()) -> Schema:
    """`also_known` are keys that the caller has taken out, but that a user may have misspelt."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        problems = error.errors()
    # A misspelt key is also a missing one, and the misspelling is the more useful message.
    problem: Any = next((p for p in problems if p["type"] == "extra_forbidden"), None)
    if problem is None:
        # A value that may have several types has an error for each: the deepest is the one meant.
        first = _in_data(data, problems[0]["loc"])
        within = [p for p in problems if _in_data(data, p["loc"])[: len(first)] == first]
        problem = max(within, key=lambda p: len(_in_data(data, p["loc"])))
    path = _in_data(data, problem["loc"])
    if problem["type"] == "extra_forbidden":
        *parent, key = problem["loc"]
        known = [*(() if parent else also_known), *_keys(schema, parent)]
        raise PlacedError(f"unknown key '{key}'. {suggest(key, known)}", path)
    alike = [p for p in problems if p["type"] != "missing" and _in_data(data, p["loc"]) == path]
    raise PlacedError(_message(problem, alike), path)


def _message(problem: Any, alike: Sequence[Any]) -> str:
    kind, place, given = problem["type"], problem["loc"], problem["input"]
    if kind == "missing":
        is_key = isinstance(place[-1], str)
        return f"the key '{place[-1]}' is missing." if is_key else "the list is too short."
    if kind not in _WANTED and not problem["msg"].startswith("Input should be "):
        return problem["msg"].removeprefix("Value error, ").rstrip(".") + (
            "" if problem["msg"].endswith("?") else "."
        )
    wanted = [_WANTED.get(p["type"], p["msg"].removeprefix("Input should be ")) for p in alike]
    if "a number" in wanted or "a finite number" in wanted:
        wanted = [text for text in wanted if text != "a whole number"]
    found = "an empty value" if given is None else f"{given!r:.60}"
    hint = number_hint(given) if any("number" in text for text in wanted) else ""
    return f"must be {' or '.join(dict.fromkeys(wanted))}, not {found}.{hint}"


def _in_data(data: Any, location: Sequence[str | int]) -> KeyPath:
    """Drop the parts of pydantic's location that name a union's branch or a missing key."""
    path: KeyPath = ()
    for part in location:
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, dict) and part in data):
            data, path = data[part], (*path, part)
    return path


def _keys(schema: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    schemas = [schema]
    for part in location:
        fields = [s.model_fields[part] for s in schemas if part in s.model_fields]
        schemas = [inner for f in fields for inner in _schemas_in(f.annotation)] or schemas
    return [f.alias or name for s in schemas for name, f in s.model_fields.items()]


def _schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _schemas_in(argument)
    if not get_args(annotation) and isinstance(annotation, type):
        yield from [annotation] if issubclass(annotation, BaseModel) else []
