"""Signs that a posterior is not what its mean and std suggest."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks
from scipy.special import ndtr

from failprob._typing import Array
from failprob.inputs import Inputs, support
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._calibration._residuals import ResidualSurrogate


def misfits(surrogate: ResidualSurrogate, U: Array, noise: Array) -> Iterator[str]:
    """Yield each way in which the model and the noise fail to explain a response."""
    measured, k = surrogate.measured, int(surrogate.measured.seen.sum())
    name, spare, known = measured.name, measured.size - k, measured.noise
    mean, variance = surrogate.moments(U)
    lack = float(np.median((mean**2 / (1 + variance / noise[:, None] ** 2)).sum(axis=1)))
    repeats = np.sqrt(measured.scatter / max(spare, 1))
    if known and spare and stats.chi2.sf(measured.scatter / known**2, spare) < tuning.MISFIT_LEVEL:
        yield (
            f"The repeats of '{name}' scatter by {repeats:.3g}, more than its noise of {known:.3g} "
            "explains, so the posterior is too narrow. Raise 'noise', or set it to 'fit'."
        )
    if known:
        chance, beside = stats.chi2.sf(lack / known**2, k), f"a noise of {known:.3g}"
    else:
        chance = stats.f.sf(lack / k / repeats**2, k, spare) if repeats else 1.0
        beside = f"a scatter of the repeats of {repeats:.3g}"
    advice = "Check the model, the units and the priors, or add a term for the model's error."
    if chance < tuning.MISFIT_LEVEL:
        yield (
            f"The model cannot fit the measurements of '{name}': it misses them by "
            f"{np.sqrt(lack / measured.size):.3g} (root mean square), beside {beside}. {advice}"
        )
    elif (alike := _serial_correlation(surrogate.residuals(U).mean(axis=0))) is not None:
        yield (
            f"The model cannot fit the shape of '{name}': the residuals of neighbouring steps "
            f"have a correlation of {alike:.2f}, where independent noise gives none. So the "
            f"posterior is too narrow. {advice} If the noise itself is correlated, use fewer steps."
        )


def _serial_correlation(residuals: Array) -> float | None:
    """Return the correlation of neighbours, if it is significant and large enough to matter."""
    alike = float(residuals[1:] @ residuals[:-1]) / (float(residuals @ residuals) or 1.0)
    significant = ndtr(-alike * np.sqrt(len(residuals))) < tuning.MISFIT_LEVEL
    return alike if significant and alike > tuning.SERIAL_CORRELATION else None


def shape_warnings(inputs: Inputs, Z: Array, calibrated: Sequence[str]) -> Iterator[str]:
    """Judge the posterior by `Z`, its normal scores under the prior."""
    columns = dict(zip(inputs.names, Z.T, strict=True))
    split = [name for name in calibrated if _has_modes(columns[name])]
    chosen = np.column_stack([columns[name] for name in calibrated])
    axes = np.linalg.eigh(np.atleast_2d(np.cov(chosen.T)))[1]
    if split or any(map(_has_modes, (chosen @ axes).T)):
        yield (
            f"The posterior has several modes{' in ' * bool(split)}{', '.join(split)}: different "
            "values fit the measurements, and the mean may fit none. Look at the samples. Narrow "
            "the priors, or measure something that tells the modes apart."
        )
    for name, z in columns.items():
        for sign, side, end in zip(
            (-1, 1), ("lower", "upper"), support(inputs.marginals[name]), strict=True
        ):
            beyond = ndtr(-sign * z)
            if np.median(beyond) < tuning.PRIOR_TAIL:
                place = f"far in the {side} tail of its prior"
            elif end is not None and np.mean(beyond < tuning.PRIOR_END) > tuning.PRESSED:
                place = f"against the {side} end of its prior, {end:g}"
            else:
                continue
            yield (
                f"The measurements push {name} {place}. The prior holds it back, or it makes up "
                "for an error of the model. Check both."
            )
    if idle := [name for name in calibrated if name not in split and _unchanged(columns[name])]:
        yield (
            f"The measurements say little about {', '.join(idle)}: taken alone, the posterior is "
            "nearly the prior."
        )


def _unchanged(z: Array) -> bool:
    return bool(abs(z.std() - 1) < tuning.UNINFORMED and abs(z.mean()) < 3 * tuning.UNINFORMED)


def _has_modes(values: Array) -> bool:
    """Return whether a smoothed histogram has two peaks, with a valley too deep for chance."""
    counts = np.histogram(values, 60, tuple(np.quantile(values, [0.001, 0.999])))[0]
    density = np.pad(gaussian_filter1d(counts / len(values), 1.5, mode="constant"), 1)
    peaks, found = find_peaks(density, prominence=tuning.LEAST_MODE)
    deep = found["prominences"] > np.maximum(
        0.5 * density[peaks], 2 * np.sqrt(density[peaks] / len(values))
    )
    return bool(deep.sum() > 1)
