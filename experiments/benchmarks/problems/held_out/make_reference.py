"""Write reference.csv for the held-out problems, with NumPy and SciPy alone.

Each function restates its study file. It draws all inputs but one, and returns the exact
probability of failure over that last one, which leaves far less noise than counting failures.

    python experiments/benchmarks/problems/held_out/make_reference.py
"""

import csv
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats

TARGET_COV = 0.003
BLOCK = 200_000
rng = np.random.default_rng(0)


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


def gumbel(mean, std):
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def by_shape(family, mean, cov):
    shape = optimize.brentq(lambda c: family(c).std() / family(c).mean() - cov, 2.5, 50)
    return family(shape, scale=mean / family(shape).mean())


def draw(distribution, *rows):
    return distribution.rvs((*rows, BLOCK), random_state=rng)


def above(distribution, lower):
    return distribution.isf(distribution.sf(lower) * rng.random(BLOCK))


def normal(mean, std):
    return rng.normal(mean, std, BLOCK)


def portal_collapse():
    m1, m2, m3, m4, m5 = draw(lognormal(150, 0.1), 5)
    v = draw(gumbel(60, 12))
    least = np.minimum(m1 + m2 + m4 + m5, m1 + 2 * m3 + 2 * m4 + m5 - 5 * v)
    return np.where(m2 + 2 * m3 + m4 <= 5 * v, 1.0, gumbel(50, 12).sf(least / 5))


def rotor_resonance():
    ratios = normal(100, 4) / np.array([normal(76, 4), normal(128, 6)])
    gain = 1 / np.hypot(1 - ratios**2, 2 * draw(lognormal(0.04, 0.25)) * ratios)
    return lognormal(1, 0.25).sf(13 / gain.sum(axis=0))


def hexagon_fit():
    # Over the radius, which is Rayleigh; by symmetry one twelfth of the angles serves.
    reach = normal(0.22, 0.02) / np.cos(rng.uniform(0, np.pi / 6, BLOCK))
    return stats.rayleigh(scale=0.05).sf(reach)


def crack_growth():
    growth = 2 * (draw(lognormal(0.0005, 0.5)) ** -0.5 - normal(0.025, 0.003) ** -0.5)
    intensity = (growth / (6e5 * draw(lognormal(5e-12, 0.5)))) ** (1 / 3)
    return lognormal(60, 0.2).sf(intensity / (normal(1.12, 0.05) * np.sqrt(np.pi)))


def creep_rupture():
    # Failure is a plane in the temperature, the scatter and the logarithm of the stress.
    slope, stress = 20 + np.log10(5e4), lognormal(70, 0.1)
    mean = 31500 - 5500 * np.log10(stress.median()) - slope * 810
    std = np.linalg.norm([180, slope * 6, 5500 * stress.args[0] / np.log(10)])
    return special.ndtr(-mean / std)


def slipping_joint():
    grip = draw(lognormal(0.4, 0.15)) * normal(420, 35)
    strength = draw(lognormal(260, 0.1))
    return gumbel(100, 18).sf(np.clip(grip, strength / 1.5, strength / 0.9))


def river_dyke():
    low, high = rng.triangular(49, 50, 51, BLOCK), rng.triangular(54, 55, 56, BLOCK)
    room = rng.uniform(56.5, 57.5, BLOCK) + normal(0, 0.1) - low
    slope = (high - low) / rng.uniform(4990, 5010, BLOCK)
    conveyance = rng.uniform(295, 305, BLOCK) * above(stats.norm(30, 7), 15) * np.sqrt(slope)
    flow = gumbel(1335, 716)
    return flow.sf(conveyance * room ** (5 / 3)) / flow.sf(100)


def storm_mast():
    pressure = 0.613 * draw(lognormal(1.2, 0.12)) * draw(lognormal(2, 0.1))
    strength = draw(by_shape(stats.weibull_min, 16000, 0.1))
    return by_shape(stats.invweibull, 24, 0.15).sf(np.sqrt(strength / pressure))


def short_column():
    correlation = [[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]]
    scores = rng.multivariate_normal(np.zeros(3), correlation, BLOCK)
    p, m1, m2 = ([500, 2000, 700] + scores * [100, 400, 180]).T
    bending, axial = 4 * m1 / (12 * 28**2) + 4 * m2 / (12**2 * 28), p / (12 * 28)
    return lognormal(5, 0.1).cdf(bending / 2 + np.hypot(bending / 2, axial))


def layered_settlement():
    layer = np.arange(1, 13)
    pearson = np.round(0.6 ** np.abs(layer[:, None] - layer), 6)
    logs = rng.multivariate_normal(np.zeros(12), np.log1p(pearson * 0.3**2), BLOCK)
    stiffness = (18 + 2 * layer) / np.sqrt(1 + 0.3**2) * np.exp(logs)
    spread = (1 + (layer - 0.5) / 5) ** 2
    return gumbel(200, 30).sf(85 / (1 / (stiffness * spread)).sum(axis=1))


def stepped_cantilever():
    compliance, ends = 1 / draw(lognormal(1, 0.2), 30), np.linspace(1, 0, 31)
    by_force, by_weight = -np.diff(ends**3) @ compliance, -np.diff(ends**4) @ compliance
    return gumbel(1, 0.15).sf((3.4 - draw(lognormal(1, 0.15)) * by_weight) / by_force)


def tolerance_stack():
    uniforms = rng.uniform(-0.05, 0.05, (20, BLOCK)).sum(axis=0)
    normals = stats.norm(0, np.linalg.norm(0.01 * (1 + np.arange(1, 21) % 4)))
    return normals.sf(0.6 - uniforms) + normals.cdf(-0.65 - uniforms)


def wire_bundle():
    wires = np.sort(draw(by_shape(stats.weibull_min, 100, 0.15), 3), axis=0)
    return gumbel(110, 15).sf((wires * [[3], [2], [1]]).max(axis=0))


def mooring_chain():
    scores, weights = special.roots_hermitenorm(120)
    load = lognormal(500, 0.12)
    link = lognormal(1000, 0.1).cdf(load.median() * np.exp(load.args[0] * scores))
    return weights @ (1 - (1 - link) ** 8) / weights.sum()


def corroded_pipe():
    # The corrosion rate is drawn from a longer tail and weighted, since it leads this rare event.
    true, drawn = lognormal(0.06, 0.3), lognormal(0.14, 0.4)
    diameter, wall, rate = normal(600, 3), normal(10, 0.3), draw(drawn)
    loss = np.minimum((normal(2.5, 0.4) + 20 * rate) / wall, 1)
    bulge = np.sqrt(1 + 0.31 * normal(200, 20) ** 2 / (diameter * wall))
    intact = draw(lognormal(1.05, 0.07)) * 2 * wall * draw(lognormal(490, 0.06)) / (diameter - wall)
    burst = intact * (1 - loss) / (1 - loss / bulge)
    return gumbel(6.2, 0.4).sf(burst) * true.pdf(rate) / drawn.pdf(rate)


def reference(problem):
    """Return Pf and how it was found."""
    values = problem()
    if np.ndim(values) == 0:
        return values, "closed form or quadrature"
    sums, n = np.zeros(2), 0
    while True:
        sums += values.sum(), values @ values
        n += BLOCK
        cov = np.sqrt(sums[1] / sums[0] ** 2 - 1 / n)
        if cov < TARGET_COV and n >= 10 * BLOCK:
            return sums[0] / n, f"conditional Monte Carlo with {n:.1e} samples; c.o.v. {cov:.2%}"
        values = problem()


if __name__ == "__main__":
    folder = Path(__file__).parent
    rows = [("problem", "inputs", "pf", "how")]
    for study in sorted(folder.glob("*.yaml")):
        pf, how = reference(globals()[study.stem])
        rows.append((study.stem, study.read_text().count("{dist:"), f"{pf:.4e}", how))
    with (folder / "reference.csv").open("w", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(rows)
