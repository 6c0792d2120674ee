"""Check EGRA's options, before any solver run, and set up the learner that they describe."""

from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from failprob._checks import fraction, one_of, whole_number
from failprob._errors import InputError
from failprob._random import as_generator, draw_seed
from failprob.estimators import GPRegressor
from failprob.inputs import require_inputs
from failprob.models import Policy
from failprob.pipelines._egra._coordinates import Coordinates
from failprob.pipelines._egra._default import DefaultLearner
from failprob.pipelines._egra._learner import FEWEST_RUNS, Learner
from failprob.pipelines._egra._margin_gp import MarginGP
from failprob.pipelines._egra._published import PublishedLearner
from failprob.pipelines._egra._region import Region
from failprob.pipelines._egra._wrapped import Plain, Wrapped
from failprob.pipelines._surrogate import final_step, has_std, seeded_clone

_PRESETS = ("default", "published")
_SAMPLING = ("importance", "monte_carlo", "lhs")
_LARGEST_DESIGN = 2000


@dataclass(frozen=True)
class Plan:
    learner: Learner
    budget: int
    batch: int
    sampling: str | None
    n_samples: int | None


def read_options(egra: Any) -> Plan:
    inputs = require_inputs(egra.inputs)
    d = len(inputs)
    published = one_of("preset", egra.preset, _PRESETS) == "published"
    n_initial = _count(egra, "n_initial", FEWEST_RUNS)
    if (n_initial or published * (d + 1) * (d + 2) // 2) > _LARGEST_DESIGN:
        raise InputError(
            f"The first design may have at most {_LARGEST_DESIGN:,} runs. Set a smaller n_initial."
        )
    region = Region.parse(egra.bounds, inputs, 5.0 if published else 8.0)
    rng = as_generator(egra.random_state)
    seed = draw_seed(rng)
    make_surrogate: Any
    if egra.surrogate is not None:
        make_surrogate = partial(Wrapped, seeded_clone(_with_std(egra.surrogate), rng), inputs)
    elif published:
        make_surrogate = partial(Plain, GPRegressor(), inputs, physical=region.physical)
    else:
        make_surrogate = partial(MarginGP, Coordinates(inputs))
    policy = egra.on_failure or getattr(egra.g, "on_failure", "stop")
    learner = (PublishedLearner if published else DefaultLearner)(
        inputs,
        system=egra.system,
        make_surrogate=make_surrogate,
        region=region,
        n_initial=n_initial,
        tolerance=None if egra.tolerance is None else fraction("tolerance", egra.tolerance),
        on_failure=one_of("on_failure", policy, get_args(Policy)),
        seed=seed,
    )
    usual = len(learner.design) + 300 if published else 150 + 5 * max(0, d - 10)
    usual_sampling = "importance" if published else None
    return Plan(
        learner=learner,
        budget=_count(egra, "max_evaluations", FEWEST_RUNS) or max(usual, 2 * (n_initial or 0)),
        batch=_count(egra, "batch_size") or max(1, int(getattr(egra.g, "n_workers", 1))),
        sampling=one_of("sampling", egra.sampling, _SAMPLING) if egra.sampling else usual_sampling,
        n_samples=_count(egra, "n_samples", 100),
    )


def _count(egra: Any, name: str, least: int = 1) -> int | None:
    value = getattr(egra, name)
    return None if value is None else whole_number(name, value, least)


def _with_std(surrogate: Any) -> Any:
    last = final_step(surrogate)
    # A parameter search has no prediction of its own until it is fitted.
    last = getattr(last, "estimator", last) if hasattr(last, "refit") else last
    if not hasattr(final_step(last), "predict") or not has_std(last):
        raise InputError(
            "EGRA's surrogate must predict its own std, as GPRegressor does; "
            f"{type(last).__name__} does not. FailureProbability takes any estimator."
        )
    return surrogate
