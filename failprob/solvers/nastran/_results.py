"""Nastran's result files, and its marks of how a job ended."""

import re
from pathlib import Path

from failprob.solvers._format import Ending, Format, Marks, last_is_short
from failprob.solvers._listing import Listing
from failprob.solvers._table import Table
from failprob.solvers.nastran._f06 import PAGE, f06_tables
from failprob.solvers.nastran._punch import SIGN, ends_early, punch_tables

_END = re.compile(r".? *\* \* \* END OF JOB \* \* \*")
# A title or a line of the echoed deck starts further to the right.
_FATAL = re.compile(
    r"[ 9]? ?(?:(?:\*\*\*|\^\^\^) *(?:(?:USER|SYSTEM|DMAP) +)?FATAL\b|\*\*\* *STOPPED PROBLEM"
    r"|FATAL ERROR *$)"
)


def _tables(listing: Listing, path: Path) -> list[Table]:
    return punch_tables(listing) if listing.find(SIGN) else f06_tables(listing)


def _is_cut_off(listing: Listing, tables: list[Table], has_ended: bool) -> bool:
    if not listing.find(SIGN):
        return not listing.find(_END) and listing.ends_inside_line()
    is_short = last_is_short(tables, has_ended)
    return is_short or listing.ends_inside_line() or ends_early(listing)


NASTRAN = Format(
    sign=re.compile(
        rf"{SIGN.pattern}|{_END.pattern}|.*(?i:NASTRAN).* PAGE *9|.*(?:USER|SYSTEM) FATAL MES"
    ),
    names=("*.f06", "*.pch"),
    tables=_tables,
    marks=Marks(
        fatal=_FATAL,
        endings=(Ending(PAGE, _END, "the words 'END OF JOB'"),),
        siblings=("{}.f06", "{}.log"),
    ),
    is_cut_off=_is_cut_off,
)
