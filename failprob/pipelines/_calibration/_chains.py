"""Markov chains by emcee from several independent starts, and how well they have mixed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import emcee
import numpy as np

from failprob._random import draw_seed
from failprob._typing import Array
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.sampling import LogDensity, Proposal


@dataclass(frozen=True)
class Chains:
    """`points` has shape (n_steps, n_walkers, d). The other figures are the worst dimension's."""

    points: Array
    autocorrelation_time: float
    r_hat: float

    @classmethod
    def of(cls, points: Array) -> "Chains":
        with np.errstate(all="ignore"):  # A walker that never moved has no autocorrelation.
            time = emcee.autocorr.integrated_time(points, tol=0).max()
        return cls(points, max(float(time), 1.0) if time > 0 else len(points), r_hat(points))

    @property
    def effective_size(self) -> float:
        return math.prod(self.points.shape[:2]) / self.autocorrelation_time

    @property
    def mixed(self) -> bool:
        long_enough = len(self.points) >= tuning.CHAIN_TIMES * self.autocorrelation_time
        return long_enough and self.r_hat <= tuning.R_HAT

    def thinned(self, n: int, rng: np.random.Generator) -> Array:
        """Return n points, from steps as far apart as they can be, in random order."""
        n_steps, n_walkers, d = self.points.shape
        steps = np.linspace(n_steps - 1, 0, math.ceil(n / n_walkers)).round().astype(int)
        return rng.permutation(self.points[steps].reshape(-1, d))[:n]


def r_hat(points: Array) -> float:
    """Return Gelman and Rubin's ratio, with the halves of every walker as chains of their own."""
    half = len(points) // 2
    chains = np.concatenate([points[:half], points[-half:]], axis=1)
    within = np.maximum(chains.var(axis=0, ddof=1).mean(axis=0), 1e-300)
    between = chains.mean(axis=0).var(axis=0, ddof=1)
    return float(np.sqrt((half - 1) / half + between / within).max())


def run_chains(
    log_likelihood: LogDensity, starts: Sequence[Array], n_samples: int, rng: np.random.Generator
) -> Chains:
    """Sample a standard normal prior times the likelihood, until the chains have mixed.

    Each of the `starts` is a rough sample of its own, and gives some of the walkers. The moves
    are fixed while a chain is kept, so the walkers are independent of each other.
    """

    def log_posterior(V: Array) -> Array:
        return log_likelihood(V) - 0.5 * (V**2).sum(axis=1)

    def sampler(shape: Array) -> emcee.EnsembleSampler:
        propose = Proposal(shape, rng)
        move = emcee.moves.MHMove(lambda V, _: propose(V))
        return emcee.EnsembleSampler(*walkers.shape, log_posterior, moves=move, vectorize=True)

    walkers = np.vstack([rng.permutation(start)[: tuning.WALKERS_A_START] for start in starts])
    seeded = np.random.RandomState(draw_seed(rng)).get_state()
    # Independent walkers may start at the same point, which emcee's check would refuse.
    unchecked = {"skip_initial_state_check": True}
    burn_in = sampler(np.vstack(starts))
    state = emcee.State(walkers, random_state=seeded)
    state = burn_in.run_mcmc(state, tuning.BURN_IN, **unchecked)
    kept = sampler(np.vstack([*starts, burn_in.get_chain(thin=4, flat=True)]))
    steps = max(tuning.FIRST_STEPS, math.ceil(n_samples / len(walkers)))
    while True:
        state = kept.run_mcmc(state, steps, **unchecked)
        chains, steps = Chains.of(kept.get_chain()), kept.iteration
        if (chains.mixed and chains.effective_size >= n_samples) or steps >= tuning.MOST_STEPS:
            return chains
