"""Exact indices of a GP fitted to a design (McFarland et al., sections 3 and 5)."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy.stats import rankdata

from failprob._checks import one_of
from failprob._errors import InputError
from failprob._random import RandomState, as_generator
from failprob._typing import Array
from failprob.inputs import Inputs, require_inputs, unit_points
from failprob.kriging import SQUARED_EXPONENTIAL, Posterior, fit_posterior
from failprob.sensitivity import _responses
from failprob.sensitivity._by_name import columns_for, counted, input_names
from failprob.sensitivity._emulator import Emulator, output_batches, representative
from failprob.sensitivity._main_effects import as_effect, gp_curves
from failprob.sensitivity._responses import Responses
from failprob.sensitivity._result import Band, MainEffect, SensitivityResult
from failprob.sensitivity._surrogate import fit_warnings, gp_bands, inputs_from_range
from failprob.sensitivity._tables import as_runs, default_names

MAX_RUNS = 5000
_TRENDS = ("constant", "linear")


def gp_sobol(
    model: Any,
    inputs: Inputs | None = None,
    *,
    n_samples: int | None = None,
    half_width: float = 3.0,
    trend: str = "constant",
    noise: float | str = 0.0,
    groups: Mapping[str, Sequence[str]] | None = None,
    random_state: RandomState = None,
) -> SensitivityResult:
    """Compute indices and main-effect curves exactly from a squared-exponential GP.

    Parameters
    ----------
    model : function, (X, y), fitted GPRegressor, or saved surrogate
        A function of `(n, d)` physical points with `(n,)` or `(n, n_outputs)` values is run on a
        Latin hypercube. Existing runs, or a GP that is already fitted, cost no new runs.
    inputs : Inputs, optional
        Independent inputs. Without them, each is normal about the mean of its data, whose range
        is taken as five standard deviations. A function needs them.
    n_samples : int, optional
        Runs of a function. By default 20 an input, and at least 50.
    half_width : float
        The design spans u = +-half_width.
    trend : {"constant", "linear"}
    noise : float or "fit"
        Standard deviation of the response's noise.
    groups : mapping of name to list of inputs, optional
        Reported after the inputs.
    random_state : int or Generator, optional

    Examples
    --------
    >>> from failprob import Normal, Uniform
    >>> inputs = {"a": Normal(mean=0, std=1), "b": Uniform(mean=0, std=1)}
    >>> result = gp_sobol(lambda X: 2 * X[:, 0] + X[:, 1], inputs, random_state=0)
    >>> round(result.total["a"], 3), result.n_evaluations
    (0.8, 50)
    """
    _check_options(half_width, trend, noise)
    rng = as_generator(random_state)
    if inputs is not None:
        inputs = require_inputs(inputs)
        _responses.require_independent(inputs, "gp_sobol")
        _responses.subsets(inputs.names, groups)
    fitted, n_runs = None, 0
    notes: list[str] = []
    # A saved surrogate holds its GP as `estimator`.
    if hasattr(gp := getattr(model, "estimator", model), "posterior_"):
        fitted = gp.posterior_
        names, inputs = _matched(fitted, input_names(model), inputs)
        X, y = fitted.X, fitted.y
    elif isinstance(model, tuple) and len(model) == 2:
        X, y, names = as_runs(*model, inputs, least=3)
    elif (callable(model) or input_names(model)) and inputs is not None:
        names = inputs.names
        n_runs = checked_size(default_size(len(names)) if n_samples is None else n_samples)
        X = design(inputs, n_runs, half_width, rng)
        y = _responses.run(counted(model, names), names, X)
        keep, notes = _responses.complete(y, 1, 3)
        X, y = X[keep], y[keep]
    else:
        raise InputError(
            "gp_sobol takes a function with its inputs, runs as (X, y), or a fitted GPRegressor."
        )
    checked_size(len(X))
    inputs = inputs or inputs_from_range(X, names)
    responses = Responses.of(y)
    emulators = [Emulator.of(fitted)] if fitted else _fit(X, responses, trend, noise)
    subsets = _responses.subsets(names, groups)
    emulators = emulators if responses.varies.any() else []
    found = [gp_bands(each, inputs, list(subsets.values()), rng) for each in emulators]
    empty = Band(*np.empty((3, len(subsets), 0)))
    first = Band.join([empty, *(each[0] for each in found)], axis=1)
    total = Band.join([empty, *(each[1] for each in found)], axis=1)
    route = "; ".join(dict.fromkeys(each[3] for each in found)) or "none"
    notes += fit_warnings(np.concatenate([[0.0], *(each[2] for each in found)]))
    return SensitivityResult(
        method="gp_sobol",
        **responses.fields(list(subsets), first_order=first, total=total),
        n_evaluations=n_runs or len(X),
        n_failed_runs=max(0, n_runs - len(X)),
        estimators={"first_order": route, "total": route},
        warnings=(*notes, *responses.warnings, *_infinite_variances(inputs)),
        main_effects=_curves(emulators, inputs, X, responses, rng) if emulators else None,
    )


def design(inputs: Inputs, n: int, half_width: float, rng: np.random.Generator) -> Array:
    """Return a Latin hypercube between u = -half_width and +half_width.

    For a normal input it is even in both u and x. Even steps in u would crowd the bounds of a
    uniform input, and even steps in x a long tail, so each stretch takes the sparser of the two.
    """
    u = np.linspace(-half_width, half_width, 601)
    columns = []
    # Ranks of Sobol points make a Latin hypercube that also fills the space evenly.
    unit = (rankdata(unit_points(n, len(inputs), "sobol", rng), axis=0) - 0.5) / n
    for marginal, fractions in zip(inputs.marginals.values(), unit.T, strict=True):
        x = marginal.to_x(u)
        steps = np.minimum(np.diff(x) / np.ptp(x), np.diff(u) / np.ptp(u))
        columns.append(np.interp(fractions * steps.sum(), np.r_[0.0, np.cumsum(steps)], x))
    return np.column_stack(columns)


def _check_options(half_width: object, trend: str, noise: object) -> None:
    if not isinstance(half_width, Real) or not 0 < float(half_width) <= 8:
        raise InputError(f"half_width must be above 0 and at most 8, not {half_width!r}.")
    one_of("trend", trend, _TRENDS)
    if noise != "fit" and not (isinstance(noise, Real) and 0 <= float(noise) < np.inf):
        raise InputError(f"noise must be 'fit' or a standard deviation, not {noise!r}.")


def default_size(d: int) -> int:
    return min(max(50, 20 * d), MAX_RUNS)


def checked_size(n: int) -> int:
    if _responses.count("n_samples", n, 3) > MAX_RUNS:
        raise InputError(f"gp_sobol takes at most {MAX_RUNS:,} runs, not {n:,}. Use 'kernel'.")
    return n


def _matched(
    gp: Posterior, own: Sequence[str] | None, inputs: Inputs | None
) -> tuple[Sequence[str], Inputs | None]:
    """Return the names and the distributions of a fitted GP's inputs, in its own order."""
    if gp.kernel != SQUARED_EXPONENTIAL:
        raise InputError(
            "Exact indices need a squared-exponential GP. For this one, use sobol(model, inputs)."
        )
    d = gp.X.shape[1]
    if inputs is None:
        return own or default_names(d), None
    if len(inputs) != d:
        raise InputError(f"The GP was fitted on {d} inputs, but {len(inputs)} are given.")
    names = [inputs.names[j] for j in columns_for(own or inputs.names, inputs.names)]
    return names, Inputs({name: inputs.marginals[name] for name in names})


def _fit(X: Array, responses: Responses, trend: str, noise: float | str) -> list[Emulator]:
    emulators = []
    scales = responses.scale[responses.varies]
    for batch in output_batches(len(scales)):
        Y = responses.values[:, batch]
        if Y.shape[1] == 1:
            scaled = noise if isinstance(noise, str) else noise / scales[batch][0]
            emulators.append(Emulator.of(fit_posterior(X, Y[:, 0], trend=trend, noise=scaled)))
        else:
            # Outputs that share a fit have no one scale for a given noise to refer to.
            gp = fit_posterior(X, representative(Y), trend=trend, noise="fit" if noise else 0.0)
            emulators.append(Emulator.sharing(gp, X, Y))
    return emulators


def _curves(
    emulators: list[Emulator], inputs: Inputs, X: Array, y: Responses, rng: np.random.Generator
) -> dict[str, MainEffect]:
    effects = {}
    by_input = zip(*(gp_curves(each, inputs, X, rng) for each in emulators), strict=True)
    for name, batches in zip(inputs.names, by_input, strict=True):
        grid = batches[0][0]
        mean, std = np.zeros((2, len(y.varies), len(grid)))
        mean[y.varies], std[y.varies] = (np.vstack([each[k] for each in batches]) for k in (1, 2))
        mean, std = y.offset[:, None] + y.scale[:, None] * mean, y.scale[:, None] * std
        effects[name] = as_effect(grid, *((mean, std) if y.vector else (mean[0], std[0])))
    return effects


def _infinite_variances(inputs: Inputs) -> list[str]:
    return [
        f"'{name}' has no finite variance. If the response grows with it, no index is defined."
        for name, marginal in inputs.marginals.items()
        if not np.isfinite(marginal.std)
    ]
