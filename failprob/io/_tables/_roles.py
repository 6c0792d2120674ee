"""Sort a table's columns into inputs, responses and the ignored."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from failprob._errors import InputError
from failprob.io._tables._cells import is_missing, shown
from failprob.io._tables._table import Table

_COUNTER_NAME = re.compile(
    r"((run|case|sample|eval|row|job|test|point|trial|sim|design)[ _.-]?)?"
    r"(id|no\.?|nr\.?|num|number|index|idx|#)?|column_1|unnamed: 0",
    re.IGNORECASE,
)
_LABEL = re.compile(r"[^\W\d]|\d{4}-\d\d-\d\d")  # a word or a date
_VERDICTS = {"pass", "passed", "safe", "fail", "failed", "true", "false", "yes", "no"}
_SUMMARY = re.compile(
    r"(grand )?total|sum|summe|mean( value)?|average|avg|mittelwert|median|min(imum)?|max(imum)?"
    r"|std( dev)?|st ?dev|sd|standard deviation|cov|cv|count"
)
_NUMBERED = re.compile(r"(\D+)\d+\]?")
_DAKOTA_RESPONSE = re.compile(r"(response_fn|obj_fn|least_sq_term|nln_(in)?eq_con)(_\d+)?")


class Roles(NamedTuple):
    """Column names by role. `warnings` includes the reader's notes."""

    inputs: tuple[str, ...]
    responses: tuple[str, ...]
    warnings: tuple[str, ...]


def assign_roles(
    table: Table,
    *,
    inputs: Sequence[str] = (),
    responses: Sequence[str] = (),
    ignore: Sequence[str] = (),
) -> Roles:
    """By default the last column is the response and the others are inputs.

    Each entry is a name, a column number from 1, a pattern such as ``T_*``, or several of
    those with commas between.
    """
    chosen, outputs, ignored = (_expand(table, words) for words in (inputs, responses, ignore))
    for name in chosen + outputs:
        if (name in chosen) + (name in outputs) + (name in ignored) > 1:
            raise InputError(f"{table.source}: column {shown(name)} is given two roles.")
    taken = {*chosen, *outputs, *ignored}
    free = [name for name in table.names if name not in taken]
    warnings = list(table.notes)
    if not outputs and free:
        outputs = [_default_response(table, free)]
        free.remove(outputs[0])
        warnings += _response_first(table, outputs[0], free)
    if not chosen:
        chosen = [name for name in free if _serves_as_input(table, name, len(free), warnings)]
        chosen = _before_dakota_responses(table, chosen, outputs, warnings)
        warnings += _sibling_responses(chosen, outputs)
    if not chosen or not outputs:
        raise InputError(
            f"{table.source}: at least one input column and one response column are needed, "
            f"and the table has {', '.join(map(shown, table.names[:20]))}."
        )
    if table.counts_rows(outputs[-1]) and not responses:
        warnings.append(
            f"The response {shown(outputs[-1])} looks like a run number. See --response."
        )
    return Roles(tuple(chosen), tuple(outputs), tuple(warnings))


def _default_response(table: Table, free: list[str]) -> str:
    """The last column, passing over remarks but not over a verdict, which may be the response."""
    if table.response in free:
        return str(table.response)
    for name in reversed(free):
        if not _is_labels(table, name):
            return name
        if {cell.lower() for cell in table.text(name)} <= _VERDICTS:
            break
    raise InputError(
        f"{table.source}: column {shown(name)} holds text, so it cannot be the response. "
        "Name the response with --response, or leave this column out with --ignore."
    )


def _response_first(table: Table, response: str, others: list[str]) -> list[str]:
    """Point out the order of statistics texts: y, x1, x2."""
    if response == table.response:
        return [f"Column {shown(response)} is the response in this format. See --response."]
    names = ",".join([*others, response]).lower()
    if not re.fullmatch(r"y,(x|x_?\d+(,x_?\d+)*)", names):
        return []
    return [f"The last column, {shown(response)}, is the response. For 'y', give --response."]


def _before_dakota_responses(
    table: Table, inputs: list[str], responses: list[str], warnings: list[str]
) -> list[str]:
    """Dakota writes all its variables before its first response."""
    if table.names[0].lower() != "eval_id" or not responses:
        return inputs
    first = min(map(table.names.index, responses))
    later = [name for name in inputs if table.names.index(name) > first]
    if len(later) == len(inputs):
        return inputs
    warnings += [_left_out(name, "is another response") for name in later]
    return [name for name in inputs if name not in later]


def _left_out(name: str, reason: str) -> str:
    return f"Column {shown(name)} {reason} and was left out. --inputs overrides this."


def _expand(table: Table, words: Sequence[str]) -> list[str]:
    names: list[str] = []
    for word in words:
        for part in [word] if table.find(word) else [part.strip() for part in word.split(",")]:
            if own := table.find(part):
                names.append(own)
            elif re.fullmatch(r"[1-9]\d{0,5}", part) and int(part) <= len(table.names):
                names.append(table.names[int(part) - 1])
            else:
                names += [n for n in table.names if fnmatchcase(n, part)] or table.require([part])
    return list(dict.fromkeys(names))


def _serves_as_input(table: Table, name: str, n_candidates: int, warnings: list[str]) -> bool:
    dakota = table.names[0].lower() == "eval_id"
    if dakota and name.lower() in ("eval_id", "interface"):
        reason = "is Dakota's record of the run"
    elif dakota and _DAKOTA_RESPONSE.fullmatch(name):
        reason = "is another response"
    elif _is_labels(table, name):
        reason = "holds text"
        warnings += _summary_rows(table, name)
    elif _COUNTER_NAME.fullmatch(name) and table.counts_rows(name, gaps=True):
        reason = "is a run number"
    else:
        if n_candidates > 1 and table.counts_rows(name):
            warnings.append(
                f"Column {shown(name)} looks like a run number, but is used as an input. "
                "If it is one, leave it out with --ignore."
            )
        return True
    warnings.append(_left_out(name, reason))
    return False


def _sibling_responses(inputs: list[str], responses: list[str]) -> list[str]:
    """Point out y1 beside the response y2: as an input it would explain y2 and hide the rest."""
    stems = {match[1] for name in responses if (match := _NUMBERED.fullmatch(name))}
    alike = [name for name in inputs if (match := _NUMBERED.fullmatch(name)) and match[1] in stems]
    if not 0 < len(alike) < len(inputs):
        return []
    more = f" (like {len(alike) - 1} more)" if len(alike) > 1 else ""
    return [
        f"Column {shown(alike[0])}{more} is named like the response, but is used as an input. "
        "If it is a result, see --response and --ignore."
    ]


def names_a_summary(text: str) -> bool:
    """Whether a cell is the label of a row of totals, means or the like."""
    return bool(_SUMMARY.fullmatch(re.sub(r"[\W_]+", " ", text).strip().lower()))


def _summary_rows(table: Table, name: str) -> list[str]:
    """Point out a spreadsheet's closing row of totals, whose label no number check would see."""
    labels = [cell.lower().rstrip(":") for cell in table.text(name)]
    if not names_a_summary(labels[-1]) or labels.count(labels[-1]) > 1:
        return []
    return [f"Row {table.lines[-1]} is labelled {shown(labels[-1])}, but was read as a run."]


def _is_labels(table: Table, name: str) -> bool:
    filled = [cell for cell in table.text(name) if cell]
    return all(map(_LABEL.match, filled)) and not all(map(is_missing, filled))
