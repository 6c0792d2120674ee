"""Indices of quantities computed inside the model, such as the errors of coupled sub-models."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from failprob._errors import InputError
from failprob._typing import Array
from failprob.sensitivity._density import Density
from failprob.sensitivity._isk import Smoother
from failprob.sensitivity._log_scale import LogScale
from failprob.sensitivity._responses import others
from failprob.sensitivity._result import Band, Mask
from failprob.sensitivity._runs import Runs
from failprob.sensitivity._tables import finite_array

# A total conditions on all the other intermediates, and kernel weights hold for two.
_MOST_FOR_TOTALS = 3


class Indices(NamedTuple):
    first: Band
    total: Band
    warnings: list[str]


def checked(given: Mapping[str, Any] | None, taken: Sequence[str], y: Array) -> dict[str, Array]:
    """Return each intermediate as `(n, 1)`, or `(n, n_outputs)` if it changes with the output."""
    if not isinstance(given, Mapping | None):
        raise InputError("intermediates must map each name to its values in the runs.")
    found, n_outputs = {}, y[0].size
    for name, values in (given or {}).items():
        if name in taken:
            raise InputError(f"The intermediate '{name}' has the name of an input or a group.")
        found[name] = finite_array(name, values, len(y)).reshape(len(y), -1)
        if found[name].shape[1] not in (1, n_outputs):
            raise InputError(
                f"The intermediate '{name}' has {found[name].shape[1]} values a run. It must "
                f"have one, or as many as the response ({n_outputs})."
            )
    return found


def indices(quantities: dict[str, Array], Y: Array, runs: Runs, varies: Mask) -> Indices:
    """Return indices for the standardised outputs `Y`, which are those marked in `varies`."""
    k = len(quantities)
    if not k:
        empty = Band(*np.empty((3, 0, Y.shape[1])))
        return Indices(empty, empty, [])
    columns = [values[runs.rows] for values in quantities.values()]
    if all(column.shape[1] == 1 for column in columns):
        found = _at_one_step(np.hstack(columns), Y, runs)
    else:
        series = np.stack(np.broadcast_arrays(*columns), axis=1)[:, :, varies]
        steps = [_at_one_step(series[:, :, t], Y[:, [t]], runs) for t in range(Y.shape[1])]
        found = np.concatenate(steps, axis=-1)
    notes = []
    if not 2 <= k <= _MOST_FOR_TOTALS:
        notes.append("Total indices of intermediates are given only for a set of two or three.")
    return Indices(Band(*found[0]), Band(*found[1]), notes)


def _at_one_step(Z: Array, Y: Array, runs: Runs) -> Array:
    """Return the first-order and total bands, `(2, 3, n_quantities, n_outputs)`."""
    k, Z = Z.shape[1], LogScale.of(Z)(Z)
    moving = np.ptp(Z, axis=0) > 1e-14 * np.abs(Z).max(axis=0)

    def closed(subset: Sequence[int]) -> Band:
        live = [i for i in subset if moving[i]]
        if not live:
            return Band(*np.zeros((3, 1, Y.shape[1])))
        # Intermediates are often almost collinear, so each set is weighed by its own density.
        density = Density.estimated(Z[:, live], runs.weights)
        smoother = Smoother(density, Y, runs.weights, runs.n_effective)
        return smoother.cross_validated(tuple(range(len(live))))

    singles = [closed([i]) for i in range(k)]
    if k == 2:
        rests = singles[::-1]
    elif k == _MOST_FOR_TOTALS:
        rests = [closed(others((i,), k)) for i in range(k)]
    else:
        rests = [Band(*np.full((3, 1, Y.shape[1]), np.nan))] * k
    return np.array([Band.join(singles, axis=0), Band.join(rests, axis=0).complement()])
