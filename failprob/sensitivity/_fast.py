"""The extended Fourier amplitude sensitivity test (Saltelli, Tarantola and Chan 1999), by SALib."""

import numpy as np
from scipy.special import ndtri

from failprob._errors import ModelError
from failprob._random import RandomState, as_generator, draw_seed
from failprob._typing import Array, Function
from failprob.inputs import Inputs, require_inputs
from failprob.sensitivity import _responses
from failprob.sensitivity._by_name import Predictor, counted
from failprob.sensitivity._conditional import mean_of
from failprob.sensitivity._responses import Responses
from failprob.sensitivity._result import Band, SensitivityResult

N_REPEATS = 4
_WARNED_BIAS = 0.05


def fast(
    g: Function | Predictor,
    inputs: Inputs,
    *,
    n_samples: int | None = None,
    n_harmonics: int = 6,
    random_state: RandomState = None,
) -> SensitivityResult:
    """Estimate first-order and total indices from the spectrum along periodic search curves.

    Each input gets four curves with random phases, so the cost is `4 * n_samples * d` runs.
    FAST is biased: first-order indices lose what lies above `n_harmonics`, and totals gain a
    little from the other inputs. The intervals allow for the bias that the spectrum shows.

    Parameters
    ----------
    g : function or fitted surrogate
        Maps `(n, d)` physical points to `(n,)` or `(n, n_outputs)`. A surrogate's inputs are
        matched by name.
    inputs : Inputs
        They must be independent.
    n_samples : int, optional
        Points on each curve: more than `4 * n_harmonics**2 * (d - 1)`, which gives every input a
        frequency of its own. By default twice that, and at least 1,163.
    n_harmonics : int
    random_state : int or Generator, optional

    Examples
    --------
    >>> from failprob import Uniform
    >>> inputs = {"a": Uniform(lower=0, upper=1), "b": Uniform(lower=0, upper=1)}
    >>> round(fast(lambda X: 2 * X[:, 0] + X[:, 1], inputs, random_state=0).total["a"], 2)
    0.8
    """
    inputs = require_inputs(inputs)
    _responses.require_independent(inputs, "fast")
    d = len(inputs)
    harmonics = _responses.count("n_harmonics", n_harmonics, 1)
    n = curve_length(d, harmonics, n_samples)
    rng = as_generator(random_state)
    unit = np.vstack([_curves(d, n, harmonics, rng) for _ in range(N_REPEATS)])
    model = counted(g, inputs.names)
    y = _responses.run(model, inputs.names, inputs.to_x(ndtri(unit)))
    if model.n_failed_runs:
        raise ModelError(
            f"{model.n_failed_runs} runs failed, and FAST needs every point of its curves. "
            "Use 'sobol', which can leave failed runs out."
        )
    responses = Responses.of(y)
    curves = responses.values.reshape(N_REPEATS, d, n, -1)
    first, total = (mean_of(each) for each in _analyse(curves, harmonics))
    lost, wobble = _bias(curves, harmonics)
    first = Band(first.value, first.lower - wobble, first.upper + wobble + lost)
    # An input's own harmonics can fold onto the others' frequencies, and so leave its total.
    total = Band(total.value, total.lower - wobble - lost.sum(axis=0), total.upper + wobble + lost)
    return SensitivityResult(
        method="fast",
        **responses.fields(inputs.names, first_order=first, total=total),
        n_evaluations=model.n_evaluations,
        estimators={"first_order": "extended FAST", "total": "extended FAST"},
        warnings=(*_bias_warnings(lost), *responses.warnings),
    )


def curve_length(d: int, harmonics: int, n_samples: int | None) -> int:
    """Return the points on a curve. With fewer, two inputs would move as one."""
    least = 4 * harmonics**2 * max(d - 1, 1)
    # The remainder keeps folded harmonics clear of the interactions beside the counted ones.
    n = max(2 * least, 32 * harmonics**2) + 2 * harmonics - 1 if n_samples is None else n_samples
    return _responses.count("n_samples", n, least + 1, N_REPEATS * d * d)


def _problem(d: int) -> dict[str, object]:
    return {"num_vars": d, "names": [str(i) for i in range(d)], "bounds": [[0.0, 1.0]] * d}


def _curves(d: int, n: int, harmonics: int, rng: np.random.Generator) -> Array:
    from SALib.sample.fast_sampler import sample  # It takes a second to import.

    with _responses.own_global_seed():
        curves = sample(_problem(d), n, M=harmonics, seed=draw_seed(rng)).reshape(d, n, d)
    # SALib gives all inputs one phase, which ties them together in the same way in every
    # repeat. Starting each at its own place along the curve makes the repeats independent.
    for curve in curves:
        for column, shift in zip(curve.T, rng.integers(n, size=d), strict=True):
            column[:] = np.roll(column, shift)
    # The turning points of a curve must not reach further into a tail than its spacing warrants.
    return np.clip(curves.reshape(-1, d), 0.25 / n, 1 - 0.25 / n)


def _analyse(curves: Array, harmonics: int) -> Array:
    """Return first-order and total indices, `(2, n_repeats, d, n_outputs)`."""
    from SALib.analyze.fast import analyze

    n_repeats, d, _, n_outputs = curves.shape
    indices = np.empty((2, n_repeats, d, n_outputs))
    # Its bootstrap, which SALib itself calls unreliable, is kept to the least and not used.
    with _responses.own_global_seed(), _responses.quiet("FAST conf"), np.errstate(all="ignore"):
        for repeat, t in np.ndindex(n_repeats, n_outputs):
            y = curves[repeat, :, :, t].ravel()
            found = analyze(_problem(d), y, M=harmonics, num_resamples=2)
            indices[:, repeat, :, t] = found["S1"], found["ST"]
    return indices


def _bias(curves: Array, harmonics: int) -> tuple[Array, Array]:
    """Return the share in each input's further harmonics, and the error of a curve's variance."""
    n = curves.shape[2]
    frequency = (n - 1) // (2 * harmonics)
    counted = frequency * np.arange(harmonics + 1)
    folded = frequency * np.arange(harmonics + 1, 8 * harmonics) % n
    further = np.setdiff1d(np.minimum(folded, n - folded), counted)
    power = 2 * np.abs(np.fft.rfft(curves, axis=2)[:, :, further] / n) ** 2
    variance = curves.var(axis=2)
    lost = np.mean(power.sum(axis=2) / np.maximum(variance, 1e-300), axis=0)
    # Where the power falls as 1/k^2, as for a jump or a long tail, a sixth as much lies beyond.
    return lost * 7 / 6, np.maximum(np.abs(variance.mean(axis=0) - 1), 0.005)


def _bias_warnings(lost: Array) -> list[str]:
    if not (lost > _WARNED_BIAS).any():
        return []
    return [
        f"FAST may be off by {min(lost.max(), 1):.2f} here: the response is sharp, or grows along "
        "an input's tail. Use 'sobol', or raise n_harmonics."
    ]
