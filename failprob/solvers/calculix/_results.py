"""CalculiX's result files, and its marks of how a job ended."""

import re
from pathlib import Path

from failprob.solvers._format import Ending, Format, Marks, last_is_short
from failprob.solvers._listing import Listing
from failprob.solvers._table import Table
from failprob.solvers.calculix._dat import HEADING, dat_tables
from failprob.solvers.calculix._frd import frd_tables

_FRD = re.compile(r"    9C *$|    9C {20,}9+ {20,}9| {4}9PSTEP ")
_BANNER = re.compile(r" *CalculiX Version ")


def _tables(listing: Listing, path: Path) -> list[Table]:
    return frd_tables(listing) if listing.find(_FRD) else dat_tables(listing, path)


def _is_cut_off(listing: Listing, tables: list[Table], has_ended: bool) -> bool:
    return not listing.find(_FRD) and (
        listing.ends_inside_line() or last_is_short(tables, has_ended)
    )


CALCULIX = Format(
    sign=re.compile(rf"{_FRD.pattern}|{_BANNER.pattern}|{HEADING.pattern}| +REAL PART +IMAGINARY"),
    names=("*.frd",),
    tables=_tables,
    marks=Marks(
        fatal=re.compile(r" *\*ERROR\b"),
        endings=(
            Ending(_FRD, re.compile(r" 9999 *$"), "its closing line, 9999"),
            Ending(_BANNER, re.compile(r" *Job finished"), "the words 'Job finished'"),
        ),
        siblings=("{}.log", "{}.out"),
    ),
    is_cut_off=_is_cut_off,
)
