"""CalculiX's result files, and its marks of how a job ended."""

import os
import re
from pathlib import Path

from failprob.solvers._format import Ending, Format, Marks, last_is_short
from failprob.solvers._listing import Listing
from failprob.solvers._table import Table
from failprob.solvers.calculix._dat import HEADING, dat_tables
from failprob.solvers.calculix._frd import frd_tables

_FRD = re.compile(r"    9C *$|    9C {20,}9+ {20,}9| {4}9PSTEP ")
# In a binary file, no line end comes before it.
_FRD_END = re.compile(r"(?:[ -~]*[^ -~].*)? 9999 *$")
_BANNER = re.compile(r" *CalculiX Version ")


def _tables(listing: Listing, path: Path) -> list[Table]:
    return frd_tables(listing) if listing.find(_FRD) else dat_tables(listing, path)


def _is_cut_off(listing: Listing, tables: list[Table], has_ended: bool) -> bool:
    return not listing.find(_FRD) and (
        listing.ends_inside_line() or last_is_short(tables, has_ended)
    )


def _unclosed(path: Path) -> str:
    """Where the log is not kept, only the `.frd` shows that a job stopped between two increments.

    It may be large or binary, so only its end is read.
    """
    frd = path.with_suffix(".frd")
    if path.suffix != ".dat" or not frd.is_file():
        return ""
    with frd.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 100, 0))
        is_closed = file.read().rstrip().endswith(b" 9999")
    return "" if is_closed else f"{frd.name} lacks its closing line, 9999"


CALCULIX = Format(
    sign=re.compile(rf"{_FRD.pattern}|{_BANNER.pattern}|{HEADING.pattern}| +REAL PART +IMAGINARY"),
    names=("*.frd",),
    tables=_tables,
    marks=Marks(
        fatal=re.compile(r" *\*ERROR\b"),
        endings=(
            Ending(_FRD, _FRD_END, "its closing line, 9999"),
            Ending(_BANNER, re.compile(r" *Job finished"), "the words 'Job finished'"),
        ),
        siblings=("{}.log", "{}.out"),
        unclosed=_unclosed,
    ),
    is_cut_off=_is_cut_off,
)
