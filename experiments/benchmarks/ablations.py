"""EGRA with one mechanism switched off, and the kinds of problem that the mechanism is for."""

import math
from contextlib import ExitStack, contextmanager
from typing import NamedTuple
from unittest.mock import patch

_LOOP = "pipelines._active_learning._tuning"


class Ablation(NamedTuple):
    label: str
    kinds: tuple
    values: dict


ABLATIONS = {
    "correlation": Ablation(
        "The posterior's correlation in the interval",
        ("smooth",),
        {"pipelines._coherence.LEAST": 2.0},
    ),
    "mean": Ablation(
        "The posterior mean of Pf", ("places",), {"pipelines._posterior.LARGEST_CORRECTION": 0.0}
    ),
    "noise": Ablation(
        "Noise as a random input",
        ("noisy",),
        {"kriging._warped_likelihood._ROUNDING": math.inf},
    ),
    "rounding": Ablation(
        "Recognising rounded margins",
        ("rounded",),
        {"pipelines._active_learning._rounding._FEWEST_VALUES": math.inf},
    ),
    "censoring": Ablation(
        "Plateaus as censored values", ("plateau",), {"kriging._censored._FEWEST_TIES": math.inf}
    ),
    "plateau_runs": Ablation(
        "Runs moved off a plateau", ("plateau",), {f"{_LOOP}.PLATEAU_STEP": 0}
    ),
    "ridge": Ablation(
        "Learnt directions", ("resonance",), {"kriging._warped_search.MOST_DIRECTIONS": 0}
    ),
    "jump": Ablation("Jumps", ("jump",), {"kriging._warped_search._LEAST_JUMP": math.inf}),
    "hidden_modes": Ablation(
        "Hidden modes", ("places", "modes"), {"kriging._hidden_modes._search.MOST_INPUTS": 0}
    ),
    "deeper": Ablation("Runs deeper in a hidden mode", ("modes",), {f"{_LOOP}.DEEPEST_STEP": 0.0}),
    "young": Ablation(
        "The prior's shape for a mode with few runs",
        ("island",),
        {"kriging._hidden_modes._parameters._YOUNG": -math.inf},
    ),
    "around": Ablation(
        "Probes around the failure of a new mode",
        ("modes",),
        {"pipelines._active_learning._exploration.around_failures": lambda goal, rng: ()},
    ),
    "heights": Ablation(
        "Closer probes where the margin is low", ("island",), {f"{_LOOP}.ISLAND_POWER": 0.0}
    ),
    "bands": Ablation("Probes for safe bands", ("band",), {f"{_LOOP}.LARGE_PF": math.inf}),
}


@contextmanager
def without(name):
    """Switch a mechanism off, or with None leave all on."""
    with ExitStack() as stack:
        for target, value in ABLATIONS[name].values.items() if name else ():
            stack.enter_context(patch(f"failprob.{target}", value))
        yield
