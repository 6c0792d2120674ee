"""Abaqus's result files, and its marks of how a job ended."""

import re

from failprob.solvers._format import Ending, Format, Marks
from failprob.solvers._listing import Listing
from failprob.solvers.abaqus._dat import COLUMNS, EIGENVALUES, dat_tables

_COMPLETED = re.compile(r" *THE ANALYSIS HAS (?:BEEN COMPLETED|COMPLETED SUCCESSFULLY) *$")
_STATUS = re.compile(r" *SUMMARY OF JOB INFORMATION:")
_ATTEMPT = re.compile(r" +9+ +9+ +9+U? +9+ +9+ +9+ +9\.")
_STARTED = re.compile(
    rf"{COLUMNS.pattern}|{EIGENVALUES.pattern}|{_STATUS.pattern}| *INCREMENT +9+ STARTS"
    r"|.* STEP +9+ +INCREMENT +9+ *$"
)
# A comment in the echoed deck starts further to the right.
_FATAL = re.compile(
    r" {0,2}\*\*\* ?ERROR\b| *THE ANALYSIS HAS NOT BEEN COMPLETED *$"
    r"| *THE PROGRAM HAS DISCOVERED +9+ FATAL ERROR| *(?:WITH|AND) +9+ ERROR MESSAGES"
    r"|(?i:Abaqus Error:|Abaqus/\w+ .{0,40}exited with (?:an )?error)"
)


def _progress(listing: Listing) -> str:
    """Say how far the job came, from its `.sta` file."""
    lines = listing.find(_ATTEMPT) if listing.find(_STATUS) else []
    attempts = [listing.line(line).split() for line in lines]
    if not attempts:
        return ""
    converged = [words for words in attempts if not words[2].endswith("U")]
    text = "No increment converged"
    if converged:
        step, increment, *_, time = converged[-1][:7]
        text = f"The last converged increment is {increment} of step {step}, at total time {time}"
    return f"{text}. The last attempt is {attempts[-1][2]} of increment {attempts[-1][1]}"


ABAQUS = Format(
    sign=re.compile(rf"{COLUMNS.pattern}|{_STATUS.pattern}| *(?:Abaqus|ABAQUS)[ /]"),
    names=("*.msg",),
    tables=lambda listing, path: dat_tables(listing),
    marks=Marks(
        fatal=_FATAL,
        endings=(Ending(_STARTED, _COMPLETED, "the words that the analysis has been completed"),),
        siblings=("{}.msg", "{}.sta", "{}.dat", "{}.log"),
        is_harmless=lambda listing, line: " 0 ERROR MESSAGES" in listing.line(line),
        progress=_progress,
    ),
    is_cut_off=lambda listing, tables, has_ended: False,
)
