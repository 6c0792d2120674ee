"""Fit a distribution to each column of a table of tests, and judge the fits."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import log_ndtr, ndtri

from failprob._errors import InputError
from failprob._typing import Array
from failprob.inputs import Fitted, Inputs, Marginal, akaike_weights, family_names
from failprob.io import Table
from failprob.toolkit._measurements import Measurements, measurements, without_summaries

SIGNIFICANT = 0.05
TAIL = 1e-3
MAX_FITTED_COLUMNS = 50
_SIMULATIONS = 499
_LEAST_PAIRS = 4
# In its own coordinate, x or log x, each family is one of these or its mirror image.
_STANDARD = {
    **dict.fromkeys(("normal", "lognormal"), "norm"),
    **dict.fromkeys(("weibull", "gumbel", "gumbel_min", "frechet"), "gumbel_r"),
    "exponential": "expon",
    "gamma": "gamma",
}
_MARK_NAME = re.compile(r"run.?out|censor|suspen", re.IGNORECASE)


@dataclass(frozen=True)
class ColumnFit:
    data: Measurements
    fitted: Fitted
    marks: str | None  # the column that says which values are censored

    @cached_property
    def members(self) -> dict[str, Marginal]:
        """Each family at its best parameters, the best family first."""
        fits = sorted(self.fitted.rivals.values(), key=lambda fit: fit.aic)
        return {fit.name: fit.member(fit.location, fit.scale) for fit in fits}

    @cached_property
    def plotting_scores(self) -> tuple[Array, Array]:
        """The exact values in order, and the normal scores of their median ranks.

        A run-out passes its share of the rank on to the values above it (Johnson's method).
        """
        order = np.lexsort((self.data.censored, self.data.values))
        sides, n, rank, ranks = self.data.censored[order], len(order), 0.0, []
        for i, side in enumerate(sides):
            rank += 0 if side == 1 else (n + 1 - rank) / (n + 1 - i)
            ranks.append(rank)
        scores = ndtri((np.array(ranks) - 0.3) / (n + 0.4))
        return self.data.values[order][sides == 0], scores[sides == 0]

    @cached_property
    def families(self) -> dict[str, dict[str, Any]]:
        """The goodness of fit of each family."""
        weights = akaike_weights(list(self.fitted.rivals.values()))
        values, scores = self.plotting_scores
        found = {}
        for name, member in self.members.items():
            fit, u = self.fitted.rivals[name], np.clip(member.to_u(values), -37, 37)
            distance = p_value = None
            if not self.data.censored.any():
                distance = _anderson_darling(u)
                shape = fit.parameters["shape"] if name == "gamma" else None
                simulated = _simulated_distances(_STANDARD[name], len(u), shape)
                p_value = (1 + np.count_nonzero(simulated >= distance)) / (1 + len(simulated))
            found[name] = {
                "parameters": fit.parameters,
                "weight": weights[name],
                "aic": fit.aic,
                "anderson_darling": distance,
                "p_value": p_value,
                "plot_correlation": float(np.corrcoef(u, scores)[0, 1]),
                "tails": member.to_x(ndtri([TAIL, 1 - TAIL])).tolist(),
            }
        return found

    def to_dict(self) -> dict[str, Any]:
        fitted = self.fitted
        return {
            "n": len(fitted.data),
            "n_censored": int(np.count_nonzero(fitted.censored)),
            "best": fitted.family,
            "mean": fitted.mean,
            "std": fitted.std,
            "predictive_tails": fitted.to_x(ndtri([TAIL, 1 - TAIL])).tolist(),
            "families": self.families,
        }


def _anderson_darling(u: Array) -> float:
    """Return A^2 of sorted normal scores."""
    odd = 2 * np.arange(len(u)) + 1
    return float(-len(u) - odd @ (log_ndtr(u) + log_ndtr(-u[::-1])) / len(u))


@cache
def _simulated_distances(standard: str, n: int, shape: float | None) -> Array:
    """Return A^2 of samples that do come from the family, each with its own fitted parameters."""
    family = getattr(stats, standard)
    known = {"loc": 0.0} if standard in ("expon", "gamma") else None
    n = min(n, 200)  # From here on the distribution of A^2 hardly changes.
    sample = family.ppf((np.arange(n) + 0.5) / n, *([shape] if shape else []))
    rng = np.random.default_rng(0)
    return stats.goodness_of_fit(
        family, sample, known_params=known, n_mc_samples=_SIMULATIONS, rng=rng
    ).null_distribution


@dataclass(frozen=True)
class InputFits:
    """`pairs` has every correlation that was measured, and says which are `used`."""

    table: Table
    columns: dict[str, ColumnFit]
    pairs: list[dict[str, Any]]
    warnings: list[str]


def fit_inputs(
    table: Table,
    *,
    columns: Sequence[str] = (),
    ignore: Sequence[str] = (),
    dist: Any = "auto",
    censored: Mapping[str, str] | None = None,
) -> InputFits:
    """Fit the named columns, or else all that hold measurements. `censored` names their marks."""
    family_names(dist)
    table = without_summaries(table)
    marks = {table.require([a])[0]: table.require([b])[0] for a, b in (censored or {}).items()}
    left_out, warnings = {*table.require(ignore), *marks.values()}, list(table.notes)
    chosen = [name for name in table.require(columns) or table.names if name not in left_out]
    reasons = {} if columns else {name: _not_measured(table, name) for name in chosen}
    chosen = [name for name in chosen if not reasons.get(name)]
    if len(chosen) > MAX_FITTED_COLUMNS:
        raise InputError(
            f"{table.source}: at most {MAX_FITTED_COLUMNS} columns are fitted. Give --columns."
        )
    skipped = [f"Column {name!r:.60} is left out: {why}" for name, why in reasons.items() if why]
    if not chosen:
        raise InputError(f"{table.source}: no column holds values to fit. {' '.join(skipped[:5])}")
    warnings += skipped
    warnings += [
        f"If column {name!r:.60} marks run-outs, give --censored COLUMN={name}. They were taken as "
        "exact values."
        for name in table.names
        if _MARK_NAME.search(name) and name not in left_out
    ]
    fits = {}
    for name in chosen:
        data = measurements(table, name, marks.get(name))
        fits[name] = ColumnFit(data, data.fit(dist), marks.get(name))
        warnings += [*data.warnings(), *_poor_fit(name, fits[name])]
    pairs = [pair for a, b in combinations(fits.values(), 2) if (pair := _correlation(a, b))]
    try:
        used = [(*pair["columns"], round(pair["r"], 3)) for pair in pairs if pair["used"]]
        Inputs({name: fit.fitted for name, fit in fits.items()}, used)
    except InputError as error:
        warnings.append(f"The correlations are left out of the block. {error}")
        pairs = [pair | {"used": False} for pair in pairs]
    return InputFits(table, fits, pairs, warnings)


def _not_measured(table: Table, name: str) -> str | None:
    """Say why a column is not one to fit. One with a bad cell among numbers is, to be refused."""
    texts = [text for text in table.text(name) if text]
    numbers = [text for text in texts if re.match(r"[^\w]{0,4}\d", text)]
    if 2 * len(numbers) <= len(texts):
        return "it holds text." if texts else "it is empty."
    try:
        values = measurements(table, name).values
    except InputError:
        like_labels = sum(
            bool(re.search(r"\d[-/:]\d|\d\.\d+\.\d|\d[A-DF-Za-df-z]$", t)) for t in texts
        )
        return "it holds dates or labels." if 2 * like_labels > len(texts) else None
    if len(values) > 2 and len(set(values)) < 3:
        return "it has fewer than 3 different values."
    return "it numbers the rows." if table.counts_rows(name) else None


def _poor_fit(name: str, fit: ColumnFit) -> Iterator[str]:
    p_values = [fit.families[family]["p_value"] for family in fit.fitted.weights]
    if None not in p_values and max(p_values) < SIGNIFICANT:
        which = fit.fitted.family + " does not fit" if len(p_values) == 1 else "No family fits"
        yield (
            f"{which} column {name!r:.60} (p = {max(p_values):.2g}). Look in its probability plot "
            "for a wrong value, or for two batches."
        )


def _correlation(a: ColumnFit, b: ColumnFit) -> dict[str, Any] | None:
    """Measure it in the rows where both values are exact."""
    exact = [fit.data.censored == 0 for fit in (a, b)]
    _, i, j = np.intersect1d(a.data.rows[exact[0]], b.data.rows[exact[1]], return_indices=True)
    x, y = a.data.values[exact[0]][i], b.data.values[exact[1]][j]
    if len(x) < _LEAST_PAIRS or not (np.ptp(x) and np.ptp(y)):
        return None
    found = stats.pearsonr(x, y)
    return {
        "columns": (a.data.column, b.data.column),
        "n": len(x),
        "r": float(found.statistic),
        "interval": tuple(map(float, found.confidence_interval())),
        "used": bool(found.pvalue < SIGNIFICANT),
    }
