"""The benchmark problems: two sets of study files, and three of generated black boxes."""

import csv
from dataclasses import dataclass
from pathlib import Path

from generated import REFERENCES, black_box

from failprob import Inputs
from failprob.inputs import marginal_from_spec
from failprob.models._model import Model
from failprob.models._runs._runner import Runner
from failprob.study import load_study

SETS = ("public", "held_out")
GENERATED_SETS = ("generated", "tuning", "guards")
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


@dataclass(frozen=True)
class Generated(Problem):
    kind: str
    seed: int

    def load(self):
        box = black_box(self.kind, self.seed)
        marginals = {name: marginal_from_spec(spec) for name, spec in box.inputs.specs().items()}
        return Inputs(marginals), box.g, None


def _generated(group):
    with REFERENCES.open(newline="", encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["set"] == group]
    return [
        Generated(
            f"{r['kind']}_{r['seed']}",
            group,
            int(r["inputs"]),
            float(r["pf"]),
            r["kind"],
            int(r["seed"]),
        )
        for r in rows
    ]


def problems(groups=SETS):
    """Return the problems of these sets, study files with the fewest inputs first."""
    found = []
    for group in groups:
        if group in GENERATED_SETS:
            found += _generated(group)
            continue
        with (_FOLDER / group / "reference.csv").open(newline="") as stream:
            rows = sorted(csv.DictReader(stream), key=lambda r: (int(r["inputs"]), r["problem"]))
        found += [Problem(r["problem"], group, int(r["inputs"]), float(r["pf"])) for r in rows]
    return found


def peer_subset():
    """Return one tuning problem with five inputs of each kind but the last."""
    return [p for p in problems(["tuning"]) if p.n_inputs == 5 and 100 <= p.seed < 200]
