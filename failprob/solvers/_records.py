"""From the lines of a table to its rows, given what each shape of line holds."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from failprob._errors import ModelError
from failprob._typing import Array
from failprob.solvers._listing import Field, Listing, fields, has_no_value
from failprob.solvers._table import CENTER, NOWHERE, Column, Rows

AT_CENTER = Field("", 0, 0)
"""As the point of a record: the element's center."""

UNREADABLE = Field("", 0, 0)

Spans = Sequence[tuple[int, int]]
"""Ranges of lines, such as the part of each page that a table fills."""


class Record(NamedTuple):
    """What a line holds. An id holds until the next one, and so does a point within an id."""

    values: Mapping[str, Field] = {}
    id: Field | None = None
    point: Field | None = None
    layer: Field | None = None
    starts_row: bool = True
    """False for a line that continues a row, or only names the element."""


Layout = Callable[[str], Sequence[Record]]
"""Given the shape of a line, returns its records: none for a line that is no part of a row."""


def named(names: Sequence[str], found: Sequence[Field]) -> dict[str, Field]:
    """Match fields to names in order. If their count is wrong, none of them can be trusted."""
    stars = [number for number, field in enumerate(found) if has_no_value(field)]
    if len(found) < len(names) and len(stars) == 1 and found[stars[0]].text.startswith("*"):
        # Overflowed fields that touch look like one.
        first, width = stars[0], len(found[stars[0]].text)
        count = len(names) - len(found) + 1
        if width >= 8 * count:
            found = [*found[:first], *[found[first]] * count, *found[first + 1 :]]
    if len(found) != len(names):
        return dict.fromkeys(names, UNREADABLE)
    return dict(zip(names, found, strict=True))


def plain_layout(names: Sequence[str], keys: Sequence[str] = ("id",)) -> Layout:
    """Return the layout of one line a row: whole numbers for `keys`, and then the values."""

    def layout(shape: str) -> list[Record]:
        found = fields(shape)
        if len(found) < len(keys) or not starts_row(found):
            return []
        values = named(names, found[len(keys) :])
        return [keyed(values, keys, found)]

    return layout


def keyed(values: Mapping[str, Field], keys: Sequence[str], found: Sequence[Field]) -> Record:
    """Return a record whose first fields are its `keys`: id, point or layer."""
    own = dict(zip(keys, found, strict=False))
    return Record(values, own.get("id"), own.get("point"), own.get("layer"))


def starts_row(found: Sequence[Field]) -> bool:
    """Tell whether a line starts with an id, which may have overflowed, and then a number."""
    if len(found) < 2 or not found[1].is_number:
        return False
    return found[0].is_whole or (found[0].text.startswith("***") and "9" in found[-1].text)


def lines_in(spans: Spans) -> np.ndarray:
    return np.concatenate([np.empty(0, np.int64), *(np.arange(*span) for span in spans)])


def whole_numbers(listing: Listing, values: Array, lines: np.ndarray) -> np.ndarray:
    """Return ids, or refuse the table: a row with no id could be any row."""
    values = np.where(np.isfinite(values), values, np.nan)
    if len(bad := np.flatnonzero(~(np.abs(values) < 2**53) | (values % 1 != 0))):
        raise ModelError(f"an id cannot be read, in {listing.quoted(lines[bad[0]])}")
    return values.astype(np.int64)


def repeats(*keys: np.ndarray) -> np.ndarray:
    """Count from 1 along each run of rows with the same keys."""
    position = np.arange(len(keys[0]))
    is_new = position == 0
    for key in keys:
        is_new[1:] |= key[1:] != key[:-1]
    return position - np.maximum.accumulate(np.where(is_new, position, 0)) + 1


class _Records:
    """Every record of a table, in the order of the file."""

    def __init__(self, listing: Listing, spans: Spans, layout: Layout) -> None:
        self.listing = listing
        lines = lines_in(spans)
        shapes, shape = np.unique(listing.shape_numbers[lines], return_inverse=True)
        layouts = [layout(listing.shapes[number]) for number in shapes.tolist()]
        self.kinds = [record for records in layouts for record in records]
        counts = np.array([len(records) for records in layouts], dtype=np.int64)
        self.lines = np.repeat(lines, counts[shape])
        first = np.repeat((np.cumsum(counts) - counts)[shape], counts[shape])
        self.kind = (first + repeats(self.lines) - 1).astype(np.int32)
        self.opens = self.where([record.starts_row for record in self.kinds])

    def where(self, of_kind: Sequence[bool]) -> np.ndarray:
        return np.flatnonzero(np.array(of_kind, dtype=bool)[self.kind])

    def numbers(self, cells: Sequence[Field | None]) -> tuple[np.ndarray, Array]:
        """Return the records that have a cell, and its number in each."""
        records = self.where([cell is not None for cell in cells])
        columns = np.array([(x.start, x.end) if x else (0, 0) for x in cells], dtype=np.int32)
        start, end = columns.reshape(-1, 2)[self.kind[records]].T
        return records, self.listing.numbers(self.lines[records], start, end)

    def key(self, name: str, *, whole: bool = True) -> np.ndarray | None:
        """Return the id, the point or the layer that holds at each row."""
        cells = [getattr(record, name) for record in self.kinds]
        if not any(cells):
            return None
        records, values = self.numbers(cells)
        values[np.array([cell is AT_CENTER for cell in cells])[self.kind[records]]] = CENTER
        found = np.full(len(self.kind) + 1, NOWHERE, dtype=np.int64 if whole else float)
        found[records] = (
            whole_numbers(self.listing, values, self.lines[records]) if whole else values
        )
        sets = self.where([bool(x or own.id) for x, own in zip(cells, self.kinds, strict=True)])
        return found[np.append(sets, -1)[np.searchsorted(sets, self.opens, side="right") - 1]]

    def column(self, cells: Sequence[Field | None]) -> Column:
        records, values = self.numbers(cells)
        rows = np.searchsorted(self.opens, records, side="right") - 1
        # A row that has a value twice, or a value with no row, has lost its first line.
        if len(lost := np.flatnonzero(np.diff(rows, prepend=-1) == 0)):
            line = self.listing.quoted(self.lines[records[lost[0]]])
            raise ModelError(f"a row lacks its first line, before {line}")
        column = Column(np.full(len(self.opens), np.nan), np.full(len(self.opens), -1))
        column.values[rows], column.lines[rows] = values, self.lines[records]
        return column


def read_rows(
    listing: Listing,
    spans: Spans,
    layout: Layout,
    names: Sequence[str],
    *,
    layered: bool = False,
    numbered: bool = True,
    times: Sequence[float] | None = None,
    place: int | None = None,
) -> Rows:
    """Return a table's rows.

    With `layered`, rows that repeat a place are its layers in turn. Rows that are not `numbered`
    have the id 1. A table through time has either `times`, one for each span, or the `place` that
    it follows, with the time where the id would be.
    """
    records = _Records(listing, spans, layout)
    lines = records.lines[records.opens]
    ids, row_times = records.key("id", whole=place is None), None
    if place is not None or not numbered:
        ids, row_times = np.full(len(lines), place or 1), ids
    elif ids is None:
        ids = np.full(len(lines), NOWHERE)
    if times is not None:
        starts = [start for start, _ in spans]
        row_times = np.array(times)[np.searchsorted(starts, lines, side="right") - 1]
    if len(bad := np.flatnonzero(ids == NOWHERE)):
        raise ModelError(f"a row has no id, in {listing.quoted(lines[bad[0]])}")
    if row_times is not None and len(bad := np.flatnonzero(~np.isfinite(row_times))):
        raise ModelError(f"the time cannot be read for {listing.quoted(lines[bad[0]])}")
    points, layers = records.key("point"), records.key("layer")
    if layered:
        layers = repeats(*(key for key in (ids, points, row_times) if key is not None))
    return Rows(
        ids=ids,
        names=names,
        read=lambda name: records.column([record.values.get(name) for record in records.kinds]),
        points=points,
        layers=layers,
        times=row_times,
    )


def given_rows(ids: ArrayLike, lines: ArrayLike, values: Mapping[str, Array]) -> Rows:
    """Return rows whose values are already known."""
    return Rows(
        ids=np.asarray(ids, dtype=np.int64),
        names=list(values),
        read=lambda name: Column(np.asarray(values[name], dtype=float), np.asarray(lines)),
    )
