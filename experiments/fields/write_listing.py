"""A stand-in for a solver's program. It prints a million stresses as CalculiX does.

python write_listing.py F M t1 t2 t3 t4 r
"""

import sys
from pathlib import Path

import numpy as np
from solvers import million

HEADING = b" stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL and time  1.0\n\n"
LINE = b"%10d   1%14.6E" + 5 * b"  0.000000E+00" + b"\n"

if __name__ == "__main__":
    stresses = million(*map(float, sys.argv[1:]))
    cells = np.column_stack([np.arange(len(stresses)) + 1, stresses]).ravel().tolist()
    Path("job.dat").write_bytes(HEADING + (LINE * len(stresses)) % tuple(cells))
