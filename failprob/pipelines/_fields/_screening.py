"""Which places of a field could govern failure, and which of them move together."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from failprob._typing import Array
from failprob.pipelines._fields import _tuning as tuning
from failprob.pipelines._fields._runs import Field, Indices

# Beyond this reliability index, all places are alike.
_FAR = 30.0


@dataclass(frozen=True)
class Screen:
    """The `places` that matter, with the reliability index of each: as `likely`, and at `least`.

    `governing` has the place that governs each run.
    """

    places: Indices
    likely: Array
    least: Array
    governing: Indices


def screen(field: Field, U: Array, limit: Array, spread: float, beta: float) -> Screen:
    """Rank the places by a linear fit to each, with an allowance for what that fit misses.

    `U` has the runs, in the columns that the field depends on. `limit` has the constant and the
    slopes of the limit in them, and `spread` is its std from all else. `beta` is the system's.
    """
    n, d = U.shape
    terms = np.column_stack([np.ones(n), U])
    # The ridge matters only with fewer runs than inputs.
    solver = np.linalg.solve(terms.T @ terms + np.diag([0.0, *[1e-3] * d]), terms.T)
    freedom = n - d - 1
    likely, least = np.empty((2, field.n_places))
    for part, values in field.blocks():
        coefficients = solver @ values
        if freedom >= 2:
            values -= terms @ coefficients
            std = np.sqrt(np.einsum("ij,ij->j", values, values) / freedom)
            miss = -values.min(axis=0) * np.sqrt(n / freedom)
        else:
            std = miss = values.std(axis=0)
        coefficients -= limit[:, None]
        slope = np.sqrt((coefficients[1:] ** 2).sum(axis=0) + spread**2 + std**2)
        slope = np.maximum(slope, np.abs(coefficients[0]) / _FAR + 1e-300)
        allowance = np.maximum(tuning.ALLOWED_STDS * std, tuning.ALLOWED_MISSES * miss)
        likely[part], least[part] = coefficients[0] / slope, (coefficients[0] - allowance) / slope
    governing = field.lowest()[1]
    matters = least < min(max(beta, likely.min()) + tuning.RELEVANT_BETA, _FAR - 1)
    matters &= tuning.LOOK_AHEAD
    matters[governing] = True
    places = np.flatnonzero(matters)
    return Screen(places, likely[places], least[places], governing)


def correlations(field: Field, places: Indices, others: Array) -> Array:
    """Return the correlation over the runs of each place (rows) with each column of `others`."""
    found = np.empty((len(places), others.shape[1]))
    others = standardised(others)
    for part, values in field.blocks(places):
        found[part] = standardised(values).T @ others
    return found


def standardised(values: Array) -> Array:
    """Return columns whose inner products are their correlations, or 0 for a constant one."""
    centred = values - values.mean(axis=0)
    centred /= np.sqrt(np.einsum("ij,ij->j", centred, centred)) + 1e-300
    return centred


def cluster(field: Field, found: Screen) -> list[Indices]:
    """Return the places in groups, each with its most critical place first.

    Leaders are chosen one by one, and every place joins the one that it correlates with best.
    """
    places, leaders = found.places, []
    columns: list[Array] = []

    def lead(leader: int) -> None:
        leaders.append(leader)
        columns.append(correlations(field, places, field.at(places[[leader]]))[:, 0])
        columns[-1][leader] = 1.0

    lead(int(np.argmin(found.likely)))
    for beta in (found.likely, found.least):
        added = np.zeros(len(places))
        counted = 0
        while len(leaders) < tuning.MOST_GROUPS:
            for leader, correlation in zip(leaders[counted:], columns[counted:], strict=True):
                added = np.minimum(added, _log_share_alone(beta, beta[leader], correlation))
            counted = len(leaders)
            gain = added + log_ndtr(-beta) - log_ndtr(-beta[leaders].min())
            if gain.max() < np.log(tuning.LEAST_GAIN):
                break
            lead(int(np.argmax(gain)))
    while len(leaders) < tuning.MOST_GROUPS:
        unlike = np.flatnonzero(np.max(columns, axis=0) < tuning.UNLIKE)
        if not len(unlike):
            break
        lead(int(unlike[np.argmin(found.least[unlike])]))
    nearest, order = np.argmax(columns, axis=0), np.argsort(found.likely, kind="stable")
    groups = [places[order[nearest[order] == group]] for group in range(len(leaders))]
    return [group for group in groups if len(group)]


def peaks(field: Field) -> tuple[list[Indices], Indices]:
    """Return the field in stretches, each around one peak, for places that lie in order.

    Also return the gaps between the peaks. A peak of a time history moves with the frequency, so
    its two flanks correlate negatively.
    """
    least = field.lowest()[0][:, None]
    usual = np.median(field.at(slice(None, None, 1 + field.n_places // 1000)), axis=1)[:, None]
    level = least + tuning.NEAR_PEAK * (usual - least)
    near = np.flatnonzero(np.concatenate([(v <= level).any(axis=0) for _, v in field.blocks()]))
    gaps = np.diff(near)
    widest = np.argsort(-gaps, kind="stable")[: tuning.MOST_GROUPS - 1]
    widest = np.sort(widest[gaps[widest] > 1])
    cuts = near[widest] + (gaps[widest] + 1) // 2
    return np.split(np.arange(field.n_places), cuts), gaps[widest]


def _log_share_alone(beta: Array, leader: float, correlation: Array) -> Array:
    """Return about the log of the share of each place's failures in which the leader is safe."""
    apart = np.sqrt(np.maximum(1 - correlation**2, 1e-12))
    wedge = np.where(correlation > 0, np.minimum(apart * np.maximum(beta, 1.0), 1.0), 1.0)
    return np.log(wedge) + log_ndtr((leader - correlation * beta) / apart)
