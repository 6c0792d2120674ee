"""A tool's end of the pipe to run.py, which holds the model.

The model runs in the other process, so this process's CPU time is the time outside the model.
Only lists cross the pipe, since the two ends have different versions of NumPy.
"""

import resource
import sys
import time
from multiprocessing.connection import Connection

import numpy as np

_pipe = Connection(int(sys.argv[1]))
job = _pipe.recv()


def model(points):
    """Return the margins at `(n, d)` points."""
    _pipe.send(("model", np.asarray(points, dtype=float).tolist()))
    return np.array(_pipe.recv())


def measure(analysis, version):
    """Run `analysis`, which returns a dict of results, and report them with their CPU time."""
    _pipe.send(("version", version))
    start = _limit_cpu()
    row = analysis()
    _pipe.send(("default", {**row, "seconds": time.process_time() - start}))


def tighten(predict):
    """Report the learned surrogate's margins at the points of a large importance sample."""
    _pipe.send(("sample", None))
    points = np.array(_pipe.recv())
    start = _limit_cpu()
    margins = np.asarray(predict(points)).tolist()
    _pipe.send(("tightened", {"margins": margins, "seconds": time.process_time() - start}))


def _limit_cpu():
    now = time.process_time()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    resource.setrlimit(resource.RLIMIT_CPU, (round(now + job["cpu_limit"]), hard))
    return now
