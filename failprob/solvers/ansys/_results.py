"""ANSYS's listings, and its marks of how a job ended."""

import re

from failprob.solvers._format import Ending, Format, Marks, last_is_short
from failprob.solvers._listing import Listing
from failprob.solvers._table import Table
from failprob.solvers.ansys._listings import PRINT, SETS, TITLE, listing_tables, printed_listings

_STARTED = re.compile(r".*(?:COMMAND LINE ARGUMENTS|W E L C O M E +T O +T H E| CURRENT JOBNAME=)")
_COMPLETED = re.compile(r" *\|? *(?:ANSYS |MAPDL )?RUN COMPLETED")
# A good batch job also says PROBLEM TERMINATED BY INDICATED ERROR(S) OR BY END OF INPUT DATA.
_FATAL = re.compile(
    r" *\*\*\* (?:ERROR|FATAL) \*\*\*(?: *$| +(?:CP|ELAPSED TIME|SUPPRESSED))"
    r"| *NUMBER OF ERROR +MESSAGES ENCOUNTERED=| *LOAD STEP= *9+ +SUBSTEP= *999999"
)


def _is_harmless(listing: Listing, line: int) -> bool:
    text = listing.line(line)
    if "SUBSTEP" in text:
        return "999999" not in text  # ANSYS gives this number to a solution that did not converge.
    return re.search(r"ENCOUNTERED= *0 *$", text) is not None


def _is_cut_off(listing: Listing, tables: list[Table], has_ended: bool) -> bool:
    if listing.find(_COMPLETED):
        return False
    # Only the result file is judged so: after /OUTPUT, the closing lines go to another file.
    if listing.find(_STARTED) or listing.ends_inside_line():
        return True
    found = printed_listings(listing)
    if not found:
        return False
    last = found[-1]
    if max(listing.find(PRINT) + listing.find(TITLE), default=0) >= last.spans[-1][1]:
        return True
    if last.has_title and last.source in ("NODAL", "REACTION"):
        return not last.has_summary and last.spans[-1][1] + 8 > len(listing)
    return last_is_short(tables, has_ended)


ANSYS = Format(
    sign=re.compile(
        rf"{PRINT.pattern}|{TITLE.pattern}|{SETS.pattern}|.*(?:ANSYS|MAPDL) - ENGINEERING ANALYSIS"
        r"| *\*\*\* (?:ERROR|WARNING) \*\*\* +CP| *NODE +(?:UX|SX|FX|S9) "
        r"| *MODE +FREQUENCY \(HERTZ\)"
    ),
    names=("*.lis",),
    tables=lambda listing, path: listing_tables(listing),
    marks=Marks(
        fatal=_FATAL,
        endings=(Ending(_COMPLETED, _COMPLETED, "the words 'RUN COMPLETED'"),),
        siblings=("*.err", "*.out"),
        is_harmless=_is_harmless,
    ),
    is_cut_off=_is_cut_off,
)
