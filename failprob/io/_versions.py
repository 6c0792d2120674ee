"""The first check on every stored format: is it ours, and can this release read it."""

import json
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from failprob._errors import InputError

Header = TypeVar("Header", bound=BaseModel)


def parse_header(text: bytes, schema: type[Header], kind: str, newest: int) -> Header:
    """Validate a JSON object whose `format` is "failprob-<kind>"."""
    try:
        header: Any = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"this is not a failprob {kind} file, or it is cut short.") from None
    if not isinstance(header, dict) or header.get("format") != f"failprob-{kind}":
        raise InputError(f"this is not a failprob {kind} file.")
    version = header.get("version")
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"this {kind} file has format version {version}, newer than the {newest} that this "
            "release reads. Upgrade failprob."
        )
    try:
        return schema.model_validate(header)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"the {kind} file is damaged at '{place}': {first['msg']}.") from None
