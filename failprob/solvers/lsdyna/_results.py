"""LS-DYNA's ASCII files, and its marks of how a job ended."""

import re

import numpy as np

from failprob.solvers._format import Ending, Format, Marks
from failprob.solvers._listing import Listing
from failprob.solvers._table import Table
from failprob.solvers.lsdyna._ascii import GLOBAL_TIME, MODES, TIME, ascii_tables

_STARTED = re.compile(r".*LS-DYNA, A Program for Nonlinear| +9+ t 9\.9+E-99 dt ")
_NORMAL = re.compile(r" *N o r m a l +t e r m i n a t i o n")
_FATAL = re.compile(
    r" *E r r o r +t e r m i n a t i o n| *\*\*\* Error(?: +9+\b| reading| *:| *$)|forrtl: severe"
)
_HEADING = re.compile(rf"{TIME.pattern}| *nodal point| *(?:element|ipt|state|num/ipt)| *9+- *9* *$")


def _is_cut_off(listing: Listing, tables: list[Table], has_ended: bool) -> bool:
    if not tables:
        return False
    if listing.ends_inside_line():
        return True
    # Elements that fail are deleted, so in a job that ended well a table may shrink.
    tables = [x for x in tables if x.meaning.kind != "element" or not has_ended]
    if tables and _HEADING.match(listing.shape(listing.last_filled())):
        return True
    times = (table.rows.times for table in tables)
    ends = {own.max() for own in times if own is not None and len(own)}
    return len(ends) > 1 or any(_has_shrunk(table) for table in tables)


def _has_shrunk(table: Table) -> bool:
    """Tell whether the rows of the last time are only the first of those of the time before."""
    ids, times = table.rows.ids, table.rows.times
    if times is None or len(distinct := np.unique(times)) < 2:
        return False
    before, last = (ids[times == time] for time in distinct[-2:])
    return len(np.unique(last)) < len(np.unique(before)) and (before[: len(last)] == last).all()


LSDYNA = Format(
    sign=re.compile(
        rf"{TIME.pattern}|{_STARTED.pattern}|{_NORMAL.pattern}|{GLOBAL_TIME.pattern}"
        rf"|{MODES.pattern} +RADIANS| +ls-dyna | *E r r o r +t e r m"
    ),
    names=("*nodout", "*elout", "*spcforc", "*bndout", "*eigout", "*glstat", "*messag", "*d3hsp"),
    tables=lambda listing, path: ascii_tables(listing),
    marks=Marks(
        fatal=_FATAL,
        endings=(Ending(_STARTED, _NORMAL, "the words 'Normal termination'"),),
        siblings=("*messag", "*mes0000", "*d3hsp"),
    ),
    is_cut_off=_is_cut_off,
)
