"""End process trees. As a script, end those of a study that was killed outright.

A solver runs in a session of its own, so nothing else would stop it, and it would hold its cores
and its licence for a result that nobody stores. The script reads `+pid mark` and `-pid` lines until
its input closes, which happens however the study ends. It imports no numerics.
"""

import sys
from contextlib import suppress

from failprob._platform import kill_group

MARK = "FAILPROB_RUN"
"""A variable in a run's environment. A daemon, which leaves its parent and group, still has it."""


def kill_tree(pid: int, mark: str) -> None:
    """Kill a session leader, its process group, and descendants that have left the group."""
    import psutil

    family, started = [], float("inf")
    with suppress(psutil.Error):
        leader = psutil.Process(pid)
        started = leader.create_time()
        leader.suspend()  # so that it starts no more while they are listed
        family.append(leader)
        family += leader.children(recursive=True)
    kill_group(pid)
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    for number in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(number)
            if process.create_time() >= started and process.environ().get(MARK) == mark:
                process.kill()


def _watch() -> None:
    running = {}
    for line in sys.stdin:
        pid, _, mark = line[1:].strip().partition(" ")
        if line.startswith("+"):
            running[int(pid)] = mark
        else:
            running.pop(int(pid), None)
    for run in running.items():
        kill_tree(*run)


if __name__ == "__main__":
    _watch()
