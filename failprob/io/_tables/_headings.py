"""Headers as programs write them: below pages of text, repeated, or explained in a comment."""

import re

from failprob._errors import InputError
from failprob.io._tables._cells import Row, as_text, is_number
from failprob.io._tables._layout import Layout, extent, row_list

_MAX_PREAMBLE = 1000
_MIN_PREAMBLE = 5
_LABEL = re.compile(r"\s*data:(?=\s)", re.IGNORECASE)
_PARAMETER = re.compile(r"(P\d+) - (.+)")


def labelled_header(lines: list[str]) -> tuple[int, str] | None:
    """Return the index and the names of a line such as NIST's `Data:  y  x`."""
    index = _header(lines, labelled=True)
    return None if index is None else (index, _LABEL.sub("", lines[index]))


def header_below_text(lines: list[str]) -> int | None:
    """Return the index of a header that follows a long text, which may hold numbers too."""
    index = _header(lines, labelled=False)
    return index if index and index >= _MIN_PREAMBLE else None


def _header(lines: list[str], *, labelled: bool) -> int | None:
    """The first line of names that has rows of numbers below it, and none like them above."""
    head = lines[:_MAX_PREAMBLE]
    if labelled and not any(map(_LABEL.match, head)):
        return None
    filled = [(i, line) for i, line in enumerate(head) if re.search(r"\w", line)]
    rows = [re.split(r"[\s,;|]+", _LABEL.sub("", line).strip(), maxsplit=200) for _, line in filled]
    widths = [len(row) if all(map(is_number, row)) else 0 for row in rows]
    for k, (index, line) in enumerate(filled[:-1]):
        width = len(rows[k])
        if set(widths[k + 1 : k + 4]) != {width} or any(map(is_number, rows[k])):
            continue
        if labelled and not _LABEL.match(line):
            continue
        # Two rows of as many words may be names and units.
        doubled = k and filled[k - 1][0] == index - 1 and len(rows[k - 1]) == width
        return None if width in widths[:k] or (doubled and not labelled) else index
    return None


def without_repeats(layout: Layout, notes: list[str]) -> Layout:
    """Drop a header that is repeated, as in a log that grows or in files that were joined."""
    if layout.header is None:
        return layout
    names = layout.header.cells[: extent(layout.header)]
    if any(map(is_number, names)):
        return layout
    units, known = layout.units and layout.units.cells, set(names) - {""}
    data, repeats = [], list[int]()
    order = None
    for row in layout.data:
        if sum(cell in known for cell in row.cells[:3]) >= min(2, len(known)):
            order = _order(row, names, layout.header.line)
            repeats.append(row.line)
        elif not (repeats and row.line == repeats[-1] + 1 and row.cells == units):
            fits = order is not None and extent(row) <= len(order) <= len(row.cells)
            data.append(
                row._replace(cells=[row.cells[j] for j in order]) if order and fits else row
            )
    if not data:
        raise InputError("there are no rows of numbers below the header.")
    if repeats:
        notes.append(f"Skipped as a repeat of the header: {row_list(repeats)}.")
    return layout._replace(data=data)


def _order(row: Row, names: list, first: int) -> list[int] | None:
    """Where each column stands below a later header, if that differs from the first."""
    own = row.cells[: extent(row)]
    if own == names:
        return None
    if len(own) != len(names) or set(own) != set(names) or len(set(own)) < len(own):
        raise InputError(
            f"row {row.line} is a header with other columns than row {first}. Give --skip-rows "
            f"{row.line - 1} to read from there on, or remove the rows from there on."
        )
    return [own.index(name) for name in names]


def parameter_names(rows: list[Row], names: tuple[str, ...], notes: list[str]) -> dict[str, str]:
    """Return a second name for each of ANSYS Workbench's columns P1, P2, ..."""
    found = {
        other: name
        for name in names
        if (both := _PARAMETER.fullmatch(name))
        for other in both.groups()
    }
    comments = (as_text(cell) for row in rows[:50] if row.comment for cell in row.cells)
    matches = filter(None, map(_PARAMETER.fullmatch, comments))
    legend = {match[1]: match[2] for match in matches if match[1] in names}
    if legend:
        listed = "; ".join(f"{name} is {text[:60]!r}" for name, text in list(legend.items())[:30])
        notes.append(f"A comment names the columns, and either name selects one: {listed}.")
    texts = list(legend.values())
    return found | {text: name for name, text in legend.items() if texts.count(text) == 1}
