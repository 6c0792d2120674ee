"""Tell a run that was killed from outside, which says nothing about the model, from a crash."""

import re

from failprob._platform import ending_signal

# What a user, a shutdown, a queue's limit or a lack of memory sends.
_FROM_OUTSIDE = {f"SIG{name}" for name in ("TERM", "KILL", "INT", "HUP", "QUIT", "XCPU")}
_FROM_OUTSIDE |= {"SIGUSR1", "SIGUSR2"}  # Grid Engine and LSF, at a job's time limit
# As a command step words it, and as `subprocess` does for a Python step.
_ENDING = re.compile(
    r"(?:it ended with|CalledProcessError: .* returned non-zero) exit status (?P<status>\d+)"
    r"|(?:it was ended by signal |CalledProcessError: .* died with <Signals\.)(?P<signal>\w+)"
)
# A shell script may go on after its solver is killed. Then the shell's line in the log tells.
_SHELL_REPORT = re.compile(r"^  (?:.*: line \d+: +\d+ )?(?:Killed|Terminated)(?:$|  |: \d)", re.M)


def was_killed(error: str) -> bool:
    """Read a failed run's error. That text is all that a journal holds of the cause."""
    if error.startswith("it was stopped at its timeout"):
        return False
    found = _ENDING.match(error)
    name = found and (found["signal"] or ending_signal(int(found["status"])))
    return name in _FROM_OUTSIDE if name else bool(_SHELL_REPORT.search(error))
