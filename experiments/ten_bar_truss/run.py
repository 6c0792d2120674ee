"""Regenerate tables 2 and 3 and figure 2 of Jiang, Fu and Wu (2014) over many seeds.

python experiments/ten_bar_truss/run.py [--only TEXT] [--seeds N]

Every trial is kept in trials.json. With --only, just the methods whose name contains the text are
run again ("--only EGRA"), and the page is written from those and the stored trials of the others.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from methods import INPUTS, METHODS, g
from page import write_page
from sklearn.metrics import confusion_matrix

from failprob._atomic import atomic_write
from failprob.reliability import lhs
from failprob.sensitivity import sobol

HERE = Path(__file__).parent
TEST_POINTS = 20_000


def confusion(predict, X):
    """Return counts with failure first, as in the paper: true classes in rows."""
    return confusion_matrix(g(X) <= 0, predict(X) <= 0, labels=[True, False]).ravel().tolist()


def trial(name, seed):
    result, predict, X, indices = METHODS[name](seed)
    record = {"pf": result.pf, "interval": result.pf_interval, "runs": result.n_evaluations}
    if predict is not None:
        test = INPUTS.sample(TEST_POINTS, random_state=1000 + seed)
        record |= {"train": confusion(predict, X), "test": confusion(predict, test)}
    return record | ({"indices": np.round(indices, 5).tolist()} if indices else {})


def reference():
    pf = lhs(g, INPUTS, n_samples=4_000_000, random_state=0).pf
    total = sobol(g, INPUTS, n_samples=8192, random_state=0).total
    return {"pf": pf, "indices": [float(total[name]) for name in INPUTS.names]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", metavar="TEXT")
    parser.add_argument("--seeds", type=int, default=20, metavar="N")
    options, path = parser.parse_args(), HERE / "trials.json"
    if options.only and path.exists():
        stored = json.loads(path.read_text())
    else:
        stored = {"reference": reference(), "trials": {}}
    for name in METHODS:
        if options.only.lower() in name.lower() or name not in stored["trials"]:
            print(name, file=sys.stderr)
            stored["trials"][name] = [trial(name, seed) for seed in range(options.seeds)]
            atomic_write(path, json.dumps(stored) + "\n")
    trials = {name: stored["trials"][name] for name in METHODS}
    write_page(HERE, stored["reference"], trials, INPUTS.names)


if __name__ == "__main__":
    main()
