"""The benchmark problems: study files beside a reference.csv, in two sets."""

import csv
from dataclasses import dataclass
from pathlib import Path

from failprob.models._model import Model
from failprob.models._runs._runner import Runner
from failprob.study import load_study

SETS = ("public", "held_out")
_FOLDER = Path(__file__).resolve().parent / "problems"


@dataclass(frozen=True)
class Problem:
    name: str
    group: str
    n_inputs: int
    pf: float

    @property
    def study(self):
        return _FOLDER / self.group / f"{self.name}.yaml"

    def load(self):
        """Return the inputs, the margin, and its system of failure modes if it has several."""
        study = load_study(self.study)
        model = Model(study.chain, Runner())
        return study.inputs, model.limit_state(study.failure), model.system(study.failure)


def problems(groups=SETS):
    """Return the problems of these sets, those with the fewest inputs first."""
    found = []
    for group in groups:
        with (_FOLDER / group / "reference.csv").open(newline="") as stream:
            rows = sorted(csv.DictReader(stream), key=lambda r: (int(r["inputs"]), r["problem"]))
        found += [Problem(r["problem"], group, int(r["inputs"]), float(r["pf"])) for r in rows]
    return found
