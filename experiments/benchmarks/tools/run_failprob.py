"""failprob's EGRA with its default settings."""

from pathlib import Path

import link

from failprob import EGRA, __version__
from failprob.study import load_study

inputs = load_study(Path(link.job["study"])).inputs


def analysis():
    egra = EGRA(link.model, inputs=inputs, system=link.job["system"], random_state=link.job["seed"])
    result = egra.fit().result_
    low, high = result.pf_interval
    return {"pf": result.pf, "low": low, "high": high, "converged": result.converged}


link.measure(analysis, __version__)
