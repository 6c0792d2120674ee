"""Pick-freeze indices (Saltelli et al. 2010), estimated by SALib."""

from collections.abc import Mapping, Sequence

import numpy as np

from failprob._random import RandomState, as_generator
from failprob._typing import Array, Function
from failprob.inputs import Inputs, require_inputs
from failprob.sensitivity import _responses
from failprob.sensitivity._by_name import Predictor, counted
from failprob.sensitivity._pick_freeze import design
from failprob.sensitivity._responses import Responses
from failprob.sensitivity._result import Z95, Band, SensitivityResult

MIN_BLOCKS = 8


def sobol(
    g: Function | Predictor,
    inputs: Inputs,
    *,
    n_samples: int = 1024,
    sampling: str = "sobol",
    groups: Mapping[str, Sequence[str]] | None = None,
    random_state: RandomState = None,
) -> SensitivityResult:
    """Estimate first-order and total indices from `n_samples * (d + 2)` runs.

    Parameters
    ----------
    g : function or fitted surrogate
        Maps `(n, d)` physical points to `(n,)` or `(n, n_outputs)`. A surrogate's inputs are
        matched by name.
    inputs : Inputs
        They must be independent.
    n_samples : int
        Base points. Sobol points do best at a power of 2.
    sampling : {"sobol", "lhs", "random"}
        The intervals are those of random points, so they are cautious for the other two.
    groups : mapping of name to list of inputs, optional
        Reported after the inputs. Each costs `n_samples` more runs.
    random_state : int or Generator, optional

    Examples
    --------
    >>> from failprob import Normal
    >>> inputs = {"a": Normal(mean=0, std=1), "b": Normal(mean=0, std=1)}
    >>> result = sobol(lambda X: 2 * X[:, 0] + X[:, 1], inputs, random_state=0)
    >>> round(result.first_order["a"], 1), result.n_evaluations
    (0.8, 4096)
    """
    inputs = require_inputs(inputs)
    _responses.require_independent(inputs, "sobol")
    subsets = _responses.subsets(inputs.names, groups)
    block = len(subsets) + 2
    n = _responses.count("n_samples", n_samples, MIN_BLOCKS, block * len(inputs))
    rng = as_generator(random_state)
    X = design(inputs, n, method=sampling, rng=rng, subsets=list(subsets.values()))
    model = counted(g, inputs.names)
    y = _responses.run(model, inputs.names, X)
    keep, notes = _responses.complete(y, block, MIN_BLOCKS)
    responses = Responses.of(y[keep])
    first, total = _analyse(responses.values.reshape(keep.sum() // block, block, -1))
    if keep.sum() < 100 * block:
        notes.append("With under 100 base points, the intervals themselves are rough.")
    return SensitivityResult(
        method="sobol",
        **responses.fields(list(subsets), first_order=first, total=total),
        n_evaluations=model.n_evaluations,
        n_failed_runs=model.n_failed_runs,
        estimators={"first_order": "pick-freeze (Saltelli)", "total": "pick-freeze (Jansen)"},
        warnings=(*notes, *responses.warnings),
    )


def _analyse(values: Array) -> tuple[Band, Band]:
    """Return first-order and total indices from standardised `(n, k + 2, n_outputs)` responses."""
    from SALib.analyze.sobol import analyze  # It takes a second to import.

    k = values.shape[1] - 2
    problem = {"num_vars": k, "names": [str(i) for i in range(k)]}
    indices, widths = np.full((2, 2, k, values.shape[2]), np.nan)
    for t, blocks in enumerate(np.moveaxis(values, 2, 0)):
        a, mixed, b = blocks[:, :1], blocks[:, 1:-1], blocks[:, -1:]
        ends = np.hstack([a, b])
        if ends.var() < 1e-12:
            continue
        # The delta method gives SALib's bootstrap interval at a hundredth of the cost.
        with np.errstate(all="ignore"), _responses.quiet("Constant values"):
            found = analyze(problem, blocks.ravel(), False, num_resamples=2, seed=1)
        indices[:, :, t] = found["S1"], found["ST"]
        spread = np.mean((ends - ends.mean()) ** 2, axis=1, keepdims=True)
        terms = np.array([b * (mixed - a), 0.5 * (mixed - a) ** 2])
        influence = (terms - indices[:, None, :, t] * spread) / ends.var()
        widths[:, :, t] = Z95 * influence.std(axis=1, ddof=1) / np.sqrt(len(blocks))
    return Band.around(indices[0], widths[0]), Band.around(indices[1], widths[1])
