"""End process trees. As a script, end those of a study that was killed outright.

A solver runs in a session of its own, so nothing else would stop it, and it would hold its cores
and its licence for a result that nobody stores. The script reads `+pid` and `-pid` lines until its
input closes, which happens however the study ends. It imports nothing from this package.
"""

import os
import signal
import sys
from contextlib import suppress


def kill_tree(pid: int) -> None:
    """Kill a session leader, its process group, and descendants that have left the group."""
    import psutil

    family = []
    with suppress(psutil.Error):
        leader = psutil.Process(pid)
        leader.suspend()  # so that it starts no more while they are listed
        family.append(leader)
        family += leader.children(recursive=True)
    if os.name == "posix":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for process in family:
        with suppress(psutil.Error):
            process.kill()


def _watch() -> None:
    running = set()
    for line in sys.stdin:
        if line.startswith("+"):
            running.add(int(line[1:]))
        else:
            running.discard(int(line[1:]))
    for pid in running:
        kill_tree(pid)


if __name__ == "__main__":
    _watch()
