"""Subset simulation (Au and Beck), with adaptive conditional sampling in its chains."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from failprob._checks import fraction
from failprob._errors import ModelError
from failprob._random import RandomState, as_generator
from failprob._typing import Array, Function
from failprob.inputs import Inputs
from failprob.reliability._limit_state import BudgetSpent, LimitState
from failprob.reliability._result import Callback, ReliabilityResult
from failprob.reliability._search import Search
from failprob.reliability._session import Session
from failprob.reliability._tally import binomial_interval

_DEFAULT_SAMPLES = 10_000
_LEVELS_IN_A_BUDGET = 8
_SMALLEST_PROBABILITY = 1e-20
_ACCEPTANCE = 0.44
_KNOWN_FAILURES = 1000
_RARE = 1e-3  # Above this the first level alone meets every region that matters.


def subset(
    g: Function,
    inputs: Inputs,
    *,
    n_samples: int | None = None,
    level_probability: float = 0.1,
    target_cov: float | None = None,
    max_evaluations: int | None = None,
    random_state: RandomState = None,
    callback: Callback | None = None,
) -> ReliabilityResult:
    """Estimate a small P(g <= 0) as a product of larger conditional probabilities.

    It suits many inputs, and needs a margin that falls towards failure: on a mere pass or fail it
    is plain sampling. The interval comes from the independent family trees of the first level's
    samples, so it includes the correlation within and between levels.

    Parameters
    ----------
    n_samples : int, optional
        Samples a level, 10,000 by default. With `target_cov`, independent simulations are pooled
        until they reach the target or add up to `n_samples` a level, by default 10 million.
    level_probability : float
        The share of each level that seeds the next.
    g, inputs, target_cov, max_evaluations, random_state, callback
        As in `monte_carlo`.

    Examples
    --------
    >>> from failprob import Inputs, Normal
    >>> inputs = Inputs({f"x{i}": Normal(mean=0, std=1) for i in range(25)})
    >>> round(subset(lambda X: 20 - X.sum(axis=1), inputs, random_state=0).beta, 1)
    4.0
    """
    limit_state, rng = LimitState(g, inputs, max_evaluations), as_generator(random_state)
    session = Session(limit_state, n_samples, _DEFAULT_SAMPLES, target_cov, callback)
    share = fraction("level_probability", level_probability)
    size = session.n_samples if target_cov is None else min(session.n_samples, _DEFAULT_SAMPLES)
    size = int(min(size, max(limit_state.budget / _LEVELS_IN_A_BUDGET, 100), limit_state.budget))
    if n_samples is None and target_cov is None:
        session.n_samples = size
    # Equal parts, since a small last simulation would be more biased than the others.
    size = math.ceil(size / math.ceil(size / limit_state.block_size))
    known = np.empty((0, limit_state.d))
    while session.tally.n < session.n_samples and not session.on_target:
        before = limit_state.model.n_evaluations
        failures = _simulate(session, size, share, rng)
        known = rng.permutation(np.vstack([known, failures]))[:_KNOWN_FAILURES]
        if session.tally.pf == 0 or session.cut_short:
            break
        if limit_state.model.n_evaluations - before > limit_state.remaining:
            session.cut_short = session.tally.n < session.n_samples and not session.on_target
            break
    if len(known) and session.tally.pf < _RARE and session.tally.n >= _DEFAULT_SAMPLES:
        _look_elsewhere(session, known, rng)
    return session.result("subset")


def _look_elsewhere(session: Session, known: Array, rng: np.random.Generator) -> None:
    """Search without the margin's slope, which can lead every chain away from a failure mode."""
    # The estimate is complete, and a solver's crash far out in the tails must not cost it.
    with suppress(BudgetSpent, ModelError):
        if Search(session.limit_state, rng).finds_more_than(known, session.tally.pf):
            session.doubts.append(
                "A search found a failure region that the chains did not reach, so Pf and its "
                "interval are too low. Use importance sampling."
            )
    session.report()


@dataclass
class _Level:
    """Samples of a region that has this `probability`, each with its first-level ancestor."""

    U: Array
    margins: Array
    roots: NDArray[np.intp]
    probability: float = 1.0
    stride: float = 0.6


def _simulate(session: Session, n: int, share: float, rng: np.random.Generator) -> Array:
    """Run and count one simulation, and return its failure points."""
    limit_state = session.limit_state
    U = rng.standard_normal((n, limit_state.d))
    first = level = _Level(U, limit_state(U), np.arange(n))
    while level.probability > _SMALLEST_PROBABILITY:
        ranked = limit_state.ranked(level.margins)
        threshold = _next_threshold(ranked, share)
        if threshold is None:
            break
        if limit_state.remaining < n:
            session.cut_short = True
            break
        level = _grow(level, np.flatnonzero(ranked <= threshold), threshold, limit_state, rng)
    families = np.bincount(level.roots)
    bound = binomial_interval(0, n**2 / int(families @ families))[1]
    session.tally.ceiling = level.probability * bound
    if level is first:
        session.count(first.U, first.margins)
    else:
        _count(session, first, level)
    return level.U[limit_state.ranked(level.margins) <= 0]


def _next_threshold(margins: Array, share: float) -> float | None:
    """Return the margin that bounds the next level, or None if there is none short of failure."""
    threshold = float(np.quantile(margins, share, method="lower"))
    if threshold == margins.max():  # A plateau: only what is below it leads on.
        below = margins[margins < threshold]
        threshold = below.max() if len(below) else 0.0
    return threshold if threshold > 0 else None


def _grow(
    level: _Level,
    seeds: NDArray[np.intp],
    threshold: float,
    limit_state: LimitState,
    rng: np.random.Generator,
) -> _Level:
    """Grow a chain from each seed, all in step, until the level has its size again."""
    n, stride = len(level.U), level.stride
    seeds = rng.permutation(seeds)  # The last step may extend only some chains.
    U, margins = level.U[seeds], level.margins[seeds]
    states = [(U, margins, level.roots[seeds])]
    for step, done in enumerate(range(len(seeds), n, len(seeds)), start=1):
        U, margins = U[: n - done], margins[: n - done]
        trial = math.sqrt(1 - stride**2) * U + stride * rng.standard_normal(U.shape)
        values = limit_state(trial)
        accepted = limit_state.ranked(values) <= threshold
        U, margins = np.where(accepted[:, None], trial, U), np.where(accepted, values, margins)
        states.append((U, margins, level.roots[seeds[: len(U)]]))
        stride = min(1.0, stride * math.exp((accepted.mean() - _ACCEPTANCE) / math.sqrt(step)))
    U, margins, roots = (np.concatenate(column) for column in zip(*states, strict=True))
    return _Level(U, margins, roots, level.probability * len(seeds) / n, stride)


def _count(session: Session, first: _Level, last: _Level) -> None:
    """Credit each failure to its ancestor, which makes the contributions nearly independent."""
    limit_state, n = session.limit_state, len(first.U)

    def credit(level: _Level, chosen: NDArray[np.bool_]) -> NDArray[np.floating]:
        return level.probability * np.bincount(level.roots[chosen], minlength=n)

    # Runs that are left out never enter a chain, so only the first level measures them.
    witness = first if limit_state.model.on_failure == "skip" else last
    failures = credit(last, last.margins <= 0)
    failed_runs = credit(witness, np.isnan(witness.margins))
    session.tally.add(failures, failed_runs)
    counted = limit_state.ranked(last.margins) <= 0
    if counted.any():
        families = np.bincount(last.roots[counted])
        weights = np.full(counted.sum(), last.probability)
        session.shares.add(last.U[counted], weights, families @ families / counted.sum())
    session.report()
