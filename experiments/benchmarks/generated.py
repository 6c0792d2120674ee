"""Black boxes drawn at random, of nine kinds that finite-element solvers give.

Nothing here uses failprob. A problem is known by its kind and its seed, and its reference is found
by importance sampling of the black box itself. Run this file to write problems/generated.csv.
"""

import math
import warnings
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.optimize import brentq
from scipy.special import gamma, log_ndtr, logsumexp, ndtr

TUNING_SEEDS, REPORTED_SEEDS = (*range(8), *range(100, 108), *range(200, 208)), range(300, 316)
GUARD_SEEDS = {"island": range(300, 340), "band": range(300, 312)}
REFERENCES = Path(__file__).resolve().parent / "problems" / "generated.csv"
_PILOT = 60_000


def _weibull(u, cov):
    shape = _weibull_shape(cov)
    return (-log_ndtr(-u)) ** (1 / shape) / gamma(1 + 1 / shape)


@cache
def _weibull_shape(cov):
    return brentq(lambda k: gamma(1 + 2 / k) / gamma(1 + 1 / k) ** 2 - 1 - cov**2, 1, 200)


# From a standard normal value and a coefficient of variation, to a value whose mean is 1.
_MARGINALS = {
    "normal": lambda u, cov: 1 + cov * u,
    "lognormal": lambda u, cov: np.exp(math.log1p(cov**2) ** 0.5 * u) / math.hypot(1, cov),
    "gumbel": lambda u, cov: 1 - cov * 6**0.5 / np.pi * (np.log(-log_ndtr(u)) + np.euler_gamma),
    "uniform": lambda u, cov: 1 + cov * 3**0.5 * (2 * ndtr(u) - 1),
    "weibull": _weibull,
}


class Variables:
    """Independent inputs with distributions, means and scatter of their own."""

    def __init__(self, d, rng):
        self.kinds = rng.choice(list(_MARGINALS), d, p=[0.35, 0.3, 0.15, 0.1, 0.1]).tolist()
        self.means = np.round(10 ** rng.uniform(0, 3, d), 1)
        self.covs = np.round(
            rng.uniform(0.04, np.where(np.isin(self.kinds, "normal"), 0.12, 0.25)), 3
        )

    def __len__(self):
        return len(self.kinds)

    def to_x(self, U):
        columns = zip(self.kinds, U.T, self.covs, strict=True)
        return self.means * np.column_stack([_MARGINALS[k](u, float(cov)) for k, u, cov in columns])

    def standardised(self, X):
        return (X / self.means - 1) / self.covs

    def specs(self):
        """Return the `variables` of a study file."""
        rows = enumerate(zip(self.kinds, self.means.tolist(), self.covs.tolist(), strict=True))
        return {f"x{i + 1}": {"dist": k, "mean": m, "std": m * cov} for i, (k, m, cov) in rows}


class Draw:
    """The parts that the kinds are made of. A response is a function of physical points."""

    def __init__(self, d, rng, normal=False):
        self.rng, self.inputs = rng, Variables(d, rng)
        if normal:
            self.inputs.kinds = ["normal"] * d
        self.pf = 10 ** rng.uniform(-2.9, -2.1)
        self.pilot_u = rng.standard_normal((_PILOT, d))
        self.pilot = self.inputs.to_x(self.pilot_u)

    def level(self, response, probability):
        """Return the value that the response exceeds about so often."""
        return float(np.quantile(response(self.pilot), 1 - probability))

    def direction(self, share=1.0):
        """Return a unit vector in which some inputs weigh far more than others."""
        rng, d = self.rng, len(self.inputs)
        used = rng.permutation(d) < max(2, round(share * d))
        weights = rng.choice([-1, 1], d) * rng.uniform(0.15, 1, d) ** 1.5 * used
        return weights / np.linalg.norm(weights)

    def ridge(self, share=1.0):
        weights = self.direction(share)
        return lambda X: self.inputs.standardised(X) @ weights

    def stress(self, share=1.0):
        """Return a smooth response near 1, of one of four shapes, with mild interactions."""
        rng, inputs, d = self.rng, self.inputs, len(self.inputs)
        weights, other, wave = (self.direction(share) for _ in range(3))
        first, second = rng.choice(np.flatnonzero(weights), (2, d))
        products = rng.normal(0, 0.13 / d**0.5, d)
        scatter, ripple, phase = rng.uniform(0.1, 0.25), rng.uniform(0, 0.2), rng.uniform(0, 7)
        shape = rng.choice(["sum", "exponential", "powers", "equivalent"])

        def response(X):
            Z = inputs.standardised(X)
            mild = (Z[:, first] * Z[:, second]) @ products + ripple * np.sin(0.9 * Z @ wave + phase)
            if shape == "powers":
                logs = np.log(np.maximum(X / inputs.means, 0.02)) / inputs.covs
                return np.exp(scatter * (logs @ weights + mild))
            main = scatter * (Z @ weights + mild)
            if shape == "equivalent":
                return np.hypot(0.9 + main, 0.45 + 0.7 * scatter * Z @ other)
            return 1 + main if shape == "sum" else np.exp(main)

        return response

    def margin(self, response, probability=None):
        """Return the limit less the response, in some unit or as a share of the limit."""
        limit = self.level(response, probability or self.pf)
        unit = 1 / abs(limit) if self.rng.random() < 0.4 else 10 ** self.rng.uniform(-1, 3)
        return lambda X: unit * (limit - response(X))


def _smooth(draw):
    return draw.margin(draw.stress())


def _places(draw):
    """The largest of the stresses at 3 to 7 places that share a load."""
    rng, load, power = draw.rng, draw.stress(0.3), draw.rng.uniform(0.5, 1.0)
    own = [draw.stress(0.6) for _ in range(rng.integers(3, 8))]
    stresses = [lambda X, part=part: np.abs(load(X)) ** power * part(X) for part in own]
    sizes = [rng.uniform(0.9, 1) / draw.level(stress, 0.01) for stress in stresses]

    def largest(X):
        return np.abs(load(X)) ** power * np.max(
            [a * s(X) for a, s in zip(sizes, own, strict=True)], 0
        )

    return draw.margin(largest)


def _modes(draw):
    """The least of 2 to 4 unrelated margins, whose units differ by up to a factor of 100."""
    rng, margins = draw.rng, []
    for share in rng.dirichlet(np.full(rng.integers(2, 5), 3.0)):
        stress = draw.stress(0.6)
        limit = draw.level(stress, share * draw.pf)
        margins.append((10 ** rng.uniform(0, 2), limit, stress))
    return lambda X: np.min([unit * (limit - stress(X)) for unit, limit, stress in margins], axis=0)


def _jump(draw):
    """A stress that rises or falls at once when a gap closes or a joint slips."""
    rng, stress, gap = draw.rng, draw.stress(), draw.ridge(0.5)
    closes = draw.level(gap, rng.uniform(0.03, 0.4))
    factor = 1 + rng.choice([-0.6, 1, 1]) * rng.uniform(0.08, 0.3)
    return draw.margin(lambda X: stress(X) * np.where(gap(X) > closes, factor, 1.0))


def _resonance(draw):
    """A static response times the amplification of a mode that lies near the forcing frequency."""
    rng, static, tuning = draw.rng, draw.stress(), draw.ridge(0.6)
    scatter, damping = rng.uniform(0.04, 0.09), rng.uniform(0.03, 0.1)
    distance = rng.uniform(1.8, 3.5)

    def amplitude(X):
        ratio = np.exp(scatter * (tuning(X) - distance))
        return static(X) / np.hypot(1 - ratio**2, 2 * damping * ratio)

    return draw.margin(amplitude)


def _rounded(draw):
    """A stress printed to three digits, against a limit that may have as few."""
    rng, stress, size = draw.rng, draw.stress(), 10 ** draw.rng.uniform(0, 3)

    def three_digits(values):
        step = 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-9))) - 2)
        return np.round(values / step) * step

    limit = size * draw.level(stress, draw.pf)
    limit = three_digits(limit) if rng.random() < 0.5 else limit
    return lambda X: limit - three_digits(size * stress(X))


def _noisy(draw):
    """A stress with 1 % of noise that is the same whenever a run is repeated."""
    stress, inputs = draw.stress(), draw.inputs
    frequencies = draw.rng.normal(0, 3000, (len(inputs), 6))
    return draw.margin(
        lambda X: (
            stress(X) * (1 + 0.01 / 3**0.5 * np.sin(inputs.standardised(X) @ frequencies).sum(1))
        )
    )


def _plateau(draw):
    """A plastic strain, which is exactly zero until yield."""
    rng, stress = draw.rng, draw.stress()
    yields, power = draw.level(stress, draw.pf * rng.uniform(4, 25)), rng.uniform(1, 1.6)
    return draw.margin(lambda X: np.maximum(stress(X) - yields, 0.0) ** power)


def _many(draw):
    """30 to 60 inputs that act through two or three sums."""
    rng = draw.rng
    sums = [draw.ridge(rng.uniform(0.4, 1)) for _ in range(rng.integers(2, 4))]
    bend, cross, scatter = rng.uniform(-0.1, 0.2), rng.normal(0, 0.12), rng.uniform(0.1, 0.25)
    shape = rng.choice(["sum", "exponential", "equivalent"])

    def response(X):
        a, b, c = (sums[i](X) for i in (0, 1, -1))
        if shape == "equivalent":
            return np.hypot(1 + scatter * a, 0.3 + scatter * b) + scatter * 0.3 * np.tanh(c)
        main = scatter * (a + bend * b**2 + cross * a * c + 0.3 * np.sin(b))
        return 1 + main if shape == "sum" else np.exp(main)

    return draw.margin(response)


def _island(draw):
    """A plane, and an island of failure in two inputs that shows only from nearby."""
    rng, main = draw.rng, draw.ridge()
    face, angle = draw.level(main, draw.pf / 8), rng.uniform(0, 2 * np.pi)
    centre = rng.uniform(2.4, 3.0) * np.array([np.cos(angle), np.sin(angle)])

    def g(X):
        gaps = ((draw.inputs.standardised(X) - centre) ** 2).sum(axis=1)
        return np.minimum(face - main(X), gaps - 0.6)

    return g


def _band(draw):
    """A large failure region with a narrow safe band across it."""
    rng, main = draw.rng, draw.ridge()
    face, centre, width = rng.uniform(-0.2, 0.4), rng.uniform(0.9, 1.4), rng.uniform(0.12, 0.2)
    return lambda X: np.maximum(face - main(X), 3 * (width - np.abs(main(X) - centre)))


# Two more kinds, of two normal inputs, which test the search for what a surrogate has missed.
GUARDS = {"island": _island, "band": _band}
KINDS = {
    "smooth": _smooth,
    "places": _places,
    "modes": _modes,
    "jump": _jump,
    "resonance": _resonance,
    "rounded": _rounded,
    "noisy": _noisy,
    "plateau": _plateau,
    "many": _many,
}


@dataclass(frozen=True)
class BlackBox:
    """`g` maps physical points to margins. `failures` are some, in standard normal space."""

    inputs: Variables
    g: object
    failures: np.ndarray


def n_inputs(kind, seed):
    """Eight seeds in a row cover 3 to 10 inputs, or 30 to 60."""
    if kind in GUARDS:
        return 2
    place = (3 * seed + list(KINDS).index(kind)) % 8
    return 30 + round(place * 30 / 7) if kind == "many" else 3 + place


def black_box(kind, seed):
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode())])
    draw = Draw(n_inputs(kind, seed), rng, normal=kind in GUARDS)
    g = (KINDS | GUARDS)[kind](draw)
    return BlackBox(draw.inputs, g, draw.pilot_u[g(draw.pilot) <= 0])


def reference(box, target_cov=0.006):
    """Return Pf and its c.o.v. A fifth of the points are Monte Carlo, so no region is lost."""
    rng, d, n = np.random.default_rng(0), len(box.inputs), 50_000

    def sample(failures):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # An empty cluster does no harm.
            k = int(np.clip(len(failures) // (3 * d), 1, 12))
            centres = np.vstack([np.zeros(d), kmeans2(failures, k, minit="points", seed=rng)[0]])
        shares = np.r_[0.2, np.full(k, 0.8 / k)]
        U = centres[rng.choice(k + 1, n, p=shares)] + rng.standard_normal((n, d))
        log_ratios = logsumexp(U @ centres.T - 0.5 * (centres**2).sum(axis=1), b=shares, axis=1)
        return U, np.exp(-log_ratios) * (box.g(box.inputs.to_x(U)) <= 0)

    U, terms = sample(box.failures)
    failures, terms = U[rng.choice(n, 2000, p=terms / terms.sum())], np.empty(0)
    while len(terms) < 2 * n or terms.std() > target_cov * terms.mean() * len(terms) ** 0.5:
        terms = np.append(terms, sample(failures)[1])
    return float(terms.mean()), float(terms.std() / terms.mean() / len(terms) ** 0.5)


def write_references():
    sets = {
        "generated": dict.fromkeys(KINDS, REPORTED_SEEDS),
        "tuning": dict.fromkeys(KINDS, TUNING_SEEDS),
        "guards": GUARD_SEEDS,
    }
    lines = ["set,kind,seed,inputs,pf,cov"]
    for group, kinds in sets.items():
        for kind, seed in ((kind, seed) for kind, seeds in kinds.items() for seed in seeds):
            pf, cov = reference(black_box(kind, seed))
            lines.append(f"{group},{kind},{seed},{n_inputs(kind, seed)},{pf:.4e},{cov:.4f}")
    REFERENCES.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_references()
