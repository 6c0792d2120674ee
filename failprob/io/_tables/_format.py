"""What a user can say about a table's form, and the limits on its size."""

import codecs
from dataclasses import dataclass

from failprob._errors import InputError, suggest

MAX_TABLE_BYTES = 100_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 10_000_000
MAX_LINE = 1_000_000

# In the order of preference when several fit equally well.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "whitespace": " "}
DECIMALS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """Settles what the reader would otherwise detect. None means detect."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_rows: int = 0
    header: bool | None = None
    units_row: bool = False
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", delimiter_character(self.delimiter))
        if self.decimal is not None:
            object.__setattr__(self, "decimal", _character("decimal", self.decimal, DECIMALS))
        if self.skip_rows < 0:
            raise InputError(f"--skip-rows must be 0 or more, not {self.skip_rows}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding: '{self.encoding}' is not a text encoding. "
                    "Examples: utf-8, utf-16, cp1252, cp1251, shift_jis."
                ) from None


def delimiter_character(word: str) -> str:
    """Return the delimiter that a name such as 'tab' stands for."""
    return _character("delimiter", {"\\t": "tab", "space": " "}.get(word, word), DELIMITERS)


def _character(option: str, word: str, known: dict[str, str]) -> str:
    if word in known.values():
        return word
    if word.lower() not in known:
        raise InputError(f"--{option}: '{word}' is not known. {suggest(word, known)}")
    return known[word.lower()]


def check_size(n_rows: int, n_columns: int) -> None:
    for count, limit, what in (
        (n_rows, MAX_ROWS, "rows"),
        (n_columns, MAX_COLUMNS, "columns"),
        (n_rows * n_columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"the table is past the limit of {limit:,} {what}.")
