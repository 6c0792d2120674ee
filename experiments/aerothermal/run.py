"""Calibrate the panel's model errors, then compare prior and posterior indices."""

from pathlib import Path

import numpy as np
import pandas as pd
import panel
from matplotlib.figure import Figure
from scipy import stats
from sklearn.preprocessing import PolynomialFeatures

from failprob import Calibration, Inputs, Normal
from failprob.sensitivity import kernel

HERE = Path(__file__).parent
STDS = {"c0": 15e3, "c1": 60e3, "d0": 1.0, "d1": 1e-5}
PRIOR = Inputs({name: Normal(mean=0, std=std) for name, std in STDS.items()})
TRUE = np.array([10e3, -40e3, 0.5, -5e-6])
NOISE = 1.0
N_SAMPLES = 4000
SHOWN = np.r_[0, 3 : panel.N_STEPS : 4]
TIMES = panel.DT * (SHOWN + 1)
OUTPUTS = ("Heat flux", "Temperature")


def temperatures(X):
    return panel.march(X)[1]


def gaps_to_true_model(samples, measured, rng):
    """Compare means and stds with those of importance sampling on the model itself."""
    centre, scale = samples.mean(axis=0), samples.std(axis=0)
    wide = stats.multivariate_t(shape=np.corrcoef(samples.T), df=4, seed=rng)
    Z = wide.rvs(50_000)
    X = centre + scale * Z
    log = PRIOR.logpdf(X) - 0.5 * (((temperatures(X) - measured) / NOISE) ** 2).sum(axis=1)
    weights = np.exp(log - wide.logpdf(Z) - log.max())
    mean = np.average(Z, axis=0, weights=weights)
    std = np.sqrt(np.average((Z - mean) ** 2, axis=0, weights=weights))
    return np.abs(mean / std).max(), np.abs(1 / std - 1).max()


def analyse(X, inputs):
    flux, wall, flux_error, wall_error = panel.march(X)[:, :, SHOWN]
    table = pd.DataFrame(X, columns=PRIOR.names)
    errors = {"delta_Q": flux_error, "delta_T": wall_error}
    return [
        kernel(table, y, inputs=inputs, intermediates=errors, random_state=0) for y in (flux, wall)
    ]


def gap_to_regression(samples, results):
    Z = (samples - samples.mean(axis=0)) / samples.std(axis=0)
    gaps = []
    for y, result in zip(panel.march(samples)[:2, :, SHOWN], results, strict=True):
        y = (y - y.mean(axis=0)) / y.std(axis=0)
        for i, name in enumerate(PRIOR.names):
            terms = map(PolynomialFeatures(2).fit_transform, (Z[:, [i]], np.delete(Z, i, 1)))
            left = [np.linalg.lstsq(A, y)[1] / len(y) for A in terms]
            gaps += [result.first_order[name] - (1 - left[0]), result.total[name] - left[1]]
    return np.abs(gaps).max()


def draw(results, names, path):
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True, sharey=True)
    for (row, output), stage, kind in [
        (o, s, k) for o in enumerate(OUTPUTS) for s in (0, 1) for k in (0, 1)
    ]:
        axes, field = panels[row, 2 * stage + kind], ("first_order", "total")[kind]
        result = list(results.values())[stage][row]
        for name in names:
            axes.plot(TIMES, getattr(result, field)[name], label=name)
            axes.fill_between(TIMES, *getattr(result, f"{field}_interval")[name], alpha=0.2)
        title = f"{list(results)[stage]}, {field.replace('_', '-')}"
        axes.set(title="" if row else title, xlabel="Time (s)" if row else "")
        panels[row, 0].set_ylabel(f"{output}: index")
    panels[0, 0].legend(fontsize=8)
    figure.savefig(path, dpi=75)


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def main():
    rng = np.random.default_rng(0)
    measured = temperatures(TRUE[None])[0] + NOISE * rng.standard_normal(panel.N_STEPS)
    calibration = Calibration(
        temperatures, PRIOR, noise=NOISE, n_samples=N_SAMPLES, random_state=rng
    )
    found = calibration.fit(measured).result_
    samples = found.samples
    mean_gap, std_gap = gaps_to_true_model(samples, measured, rng)
    results = {
        "Prior": analyse(PRIOR.sample(2048, method="sobol", random_state=rng), PRIOR),
        "Posterior": analyse(samples, None),
    }
    draw(results, PRIOR.names, HERE / "parameters.png")
    draw(results, ("delta_Q", "delta_T"), HERE / "errors.png")
    columns = zip(TRUE, PRIOR.std, samples.mean(axis=0), samples.std(axis=0), strict=True)
    calibrated = [
        [name, *(f"{value:.3g}" for value in values), *(f"{r:.2f}" for r in correlations)]
        for name, values, correlations in zip(STDS, columns, np.corrcoef(samples.T), strict=True)
    ]
    names = list(results["Prior"][0].total)
    at_end = [
        [stage, output, *(f"{r.first_order[x][-1]:.2f} / {r.total[x][-1]:.2f}" for x in names)]
        for stage, pair in results.items()
        for output, r in zip(OUTPUTS, pair, strict=True)
    ]
    every = [result for pair in results.values() for result in pair]
    mach, pressure, edge = panel.behind_shock()
    estimators = dict.fromkeys(name for r in every for name in r.estimators.values())
    text = f"""# Aerothermal panel: prior and posterior indices through time

`python experiments/aerothermal/run.py`. It follows section IV of DeCarlo et al. The paper gives no
flow conditions, priors or data, so those here are assumptions, and **no match with its figures is
claimed**.

- Flow: air as a perfect gas at Mach {panel.MACH}, {panel.PRESSURE:g} Pa
  and {panel.TEMPERATURE:g} K, over a {np.degrees(panel.WEDGE):g} degree wedge.
  Behind the shock: Mach {mach:.2f}, {pressure:.0f} Pa, T4 = {edge:.0f} K.
- Heat flux: Eckert's reference temperature, turbulent, {panel.DISTANCE:g} m from the leading edge:
  {panel.heat_flux(panel.START) / 1e3:.0f} kW/m2 at first.
- Panel: 2 mm of steel at one temperature through its thickness, insulated behind,
  from {panel.START:g} K.
- Discrepancies: `delta_Q = c0 + c1 (Tw - Tw0) / T4` and `delta_T = (d0 + d1 Q) dt`, in SI units,
  with independent normal priors of mean 0.
- Data: a synthetic 3 s history at dt = {panel.DT} s, with normal noise of {NOISE:g} K.

## Calibration

`failprob.Calibration` took {found.n_evaluations} runs of the model, and
{"converged" if found.converged else "did not converge"}: R-hat {found.r_hat:.3f},
effective sample size {found.effective_sample_size:,.0f}, surrogate's effect
{found.surrogate_effect:.3f}. Beside importance sampling on the model itself, its means are
within {mean_gap:.2f} std and its stds within {100 * std_gap:.0f} %.
Warnings: {" ".join(found.warnings) or "none."}

The posterior indices use its {N_SAMPLES:,} samples, with no distributions given.
The last four columns are the posterior correlations.

{table(["", "True", "Prior std", "Posterior mean", "Posterior std", *STDS], calibrated)}

## Indices at 3 s, first-order / total

{table(["", "Output", *names], at_end)}

The data fix the heating rate, one combination of c0, d0 and d1. In the posterior, none of those
three alone says much about the temperature, and the others all but determine each of them.

As a check, the model is nearly linear and the posterior nearly normal, so quadratic regressions
on the samples give its indices too. The largest difference from them, over both outputs and all
steps, is {gap_to_regression(samples, results["Posterior"]):.3f}.

Estimators: {"; ".join(estimators)}.
Warnings: {" ".join(dict.fromkeys(text for r in every for text in r.warnings)) or "none."}

![Indices of the parameters](parameters.png)

![Indices of the model errors](errors.png)
"""
    (HERE / "results.md").write_text(text)


if __name__ == "__main__":
    main()
