"""What failprob needs to know of a solver, to read its results and to judge its job."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from failprob._errors import ModelError
from failprob.solvers._listing import Listing
from failprob.solvers._table import Table


class CutOff(ModelError):
    """A table stops in the middle of a row."""


class Ending(NamedTuple):
    """A file that has a line like `begins` must have, after the last of them, one like `ends`."""

    begins: re.Pattern[str]
    ends: re.Pattern[str]
    words: str


@dataclass(frozen=True, kw_only=True)
class Marks:
    """A solver's own signs of how a job ended. Patterns are matched from the start of a line."""

    fatal: re.Pattern[str]
    endings: Sequence[Ending]
    siblings: Sequence[str]
    """The job's other files, as patterns. {} stands for the result file's name with no suffix."""
    is_harmless: Callable[[Listing, int], bool] = lambda listing, line: False
    """Judges a line that matches `fatal` by its digits, which the pattern cannot see."""
    progress: Callable[[Listing], str] = lambda listing: ""
    """Says how far a job came, if this file tells."""
    unclosed: Callable[[Path], str] = lambda path: ""
    """Given a result file, names another of the job's result files that lacks its closing line."""

    def failure(self, listing: Listing) -> str | None:
        """Return the first fatal message, as words that follow the file's name."""
        for line in listing.find(self.fatal):
            if not self.is_harmless(listing, line):
                more = next(filter(None, map(listing.shown, (line + 1, line + 2))), "")
                then = f", followed by {more!r}" if re.search("[A-Za-z]{3}", more) else ""
                return f"reports a failure, in {listing.quoted(line)}{then}"
        return None

    def missing_end(self, listing: Listing) -> str | None:
        for begins, ends, words in self.endings:
            if (begun := listing.find(begins)) and begun[-1] > max(listing.find(ends), default=-1):
                return f"lacks {words}. It ends with {listing.quoted(listing.last_filled())}"
        return None

    def end(self, listing: Listing) -> int | None:
        """Return the line that says that the job finished."""
        for ending in self.endings:
            if found := listing.find(ending.ends):
                return found[-1]
        return None


@dataclass(frozen=True, kw_only=True)
class Format:
    """`sign` matches a line that only this solver writes, and `names` its files' usual names."""

    sign: re.Pattern[str]
    names: Sequence[str]
    tables: Callable[[Listing, Path], list[Table]]
    marks: Marks
    is_cut_off: Callable[[Listing, list[Table], bool], bool]
    """Judges a result file that has no closing line, given whether a log says the job ended."""


def last_is_short(tables: Sequence[Table], has_ended: bool) -> bool:
    """Tell whether the last table has no rows, or only the first of those that it had before.

    Another case may ask for other rows, or for none. So in a job that is known to have ended, only
    the times of one case are compared.
    """
    if not tables or not (last := tables[-1]).rows.names:
        return False
    ids = last.rows.ids
    for table in reversed(tables[:-1]):
        is_same = (table.name, table.group, table.meaning) == (last.name, last.group, last.meaning)
        is_earlier = (table.case, table.time, table.mode) != (last.case, last.time, last.mode)
        if is_same and is_earlier and (not has_ended or table.case == last.case):
            before = table.rows.ids
            return len(ids) < len(before) and bool((before[: len(ids)] == ids).all())
    return not len(ids) and not has_ended
