"""The report of `failprob fit`, and the summary that it shares with the terminal and the app."""

import numpy as np
import plotly.graph_objects as go

from failprob.io import ResponseSurface, cv_predictions
from failprob.report import html
from failprob.report._data_figures import correlations, pairwise
from failprob.report._index_figures import sensitivity_indices
from failprob.report._surrogate_figures import MAX_CURVES, draw_curves, predicted_vs_observed
from failprob.report._surrogate_figures import surface as surface_figure
from failprob.report.wording import number
from failprob.toolkit import ASSUMED_INPUTS, Review, main_effects_of

_MAX_PAIRED_INPUTS = 4
_MAX_PLOTTED_RUNS = 2000


def fit_headline(review: Review) -> list[tuple[str, str]]:
    values = review.statistics()
    return [
        ("Cross-validation R2", number(values["cv_r2"], ".5f")),
        ("Fit R2", number(values["r2"], ".5f")),
        ("Noise std", number(values["noise_std"])),
        ("Reciprocal condition number", number(values["rcond"], ".1e")),
        ("Log likelihood", number(values["log_likelihood"])),
    ]


def fit_description(review: Review) -> str:
    kind = "Gaussian process" if review.kind == "gp" else "Polynomial"
    n, d = review.surface.X.shape
    return f"{kind} fitted to {n:,} runs of {d} input{'s' * (d != 1)}"


def ranked_inputs(review: Review) -> list[str]:
    return sorted(
        review.surface.inputs, key=lambda name: -np.nan_to_num(review.indices.total[name])
    )


def input_table(review: Review) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of a table of the inputs, the most important first."""
    surface, lengths = review.surface, review.to_dict()["length_scales"]
    columns = dict(zip(surface.inputs, surface.X.T, strict=True))
    rows = [
        [
            name,
            number(float(review.indices.first_order[name]), ".3f"),
            number(float(review.indices.total[name]), ".3f"),
            f"{columns[name].min():.5g} to {columns[name].max():.5g}",
            *([number(lengths[name])] if lengths else []),
        ]
        for name in ranked_inputs(review)
    ]
    return ["Input", "Main index", "Total index", "Range", "Length scale"][: len(rows[0])], rows


def validation_figure(surface: ResponseSurface) -> go.Figure:
    shown = _some_runs(surface)
    return predicted_vs_observed(
        surface.y[shown], cv_predictions(surface)[shown], response=surface.response
    )


def indices_figure(review: Review) -> go.Figure:
    fields = ("first_order", "total", "first_order_interval", "total_interval")
    return sensitivity_indices(**{name: getattr(review.indices, name) for name in fields})


def fit_report(review: Review, source: str) -> str:
    surface = review.surface
    options = surface.estimator.get_params()
    return html.page(
        f"Response surface for {surface.response}",
        f"{fit_description(review)}, from {source}",
        [
            html.facts(fit_headline(review)),
            html.warning_list(review.warnings),
            html.section(
                "Cross-validation",
                html.paragraph("Each run as predicted from all the others."),
                html.figure(validation_figure(surface)),
            ),
            html.section(
                "Which inputs matter",
                html.paragraph(ASSUMED_INPUTS),
                html.figure(indices_figure(review)),
                html.table(*input_table(review)),
            ),
            *_views(review),
            html.section("Options", html.table(["Option", "Value"], options.items())),
        ],
    )


def _views(review: Review) -> list[html.Html]:
    surface, ranked = review.surface, ranked_inputs(review)
    shown = _some_runs(surface)
    data = dict(zip(surface.inputs, surface.X[shown].T, strict=True))
    effects, name, top = main_effects_of(surface), surface.response, ranked[:MAX_CURVES]
    bands = " Bands hold 95 % of the GP's uncertainty." if review.kind == "gp" else ""
    tiles = draw_curves(effects, name, mode="tiled", inputs=top, runs=(data, surface.y[shown]))
    blocks = [
        html.section(
            "Main effects",
            html.paragraph(f"The response averaged over all inputs but one.{bands}"),
            html.figure(draw_curves(effects, name, inputs=top)),
            html.figure(tiles),
        )
    ]
    if len(ranked) > 1:
        text = "Over the two inputs that matter most, with any others at the middle of their range."
        plot = surface_figure(surface, *ranked[:2])
        blocks.append(html.section("Surface", html.paragraph(text), html.figure(plot)))
    everything = dict(zip(surface.inputs, surface.X.T, strict=True)) | {name: surface.y}
    pairs = pairwise(data | {name: surface.y[shown]}, [*ranked[:_MAX_PAIRED_INPUTS], name])
    plots = map(html.figure, (correlations(everything, name), pairs))
    return [*blocks, html.section("The runs", *plots)]


def _some_runs(surface: ResponseSurface) -> np.ndarray:
    """Rows to plot: all of them, or an even share and those that are predicted worst."""
    n = len(surface.y)
    if n <= _MAX_PLOTTED_RUNS:
        return np.arange(n)
    worst = np.argsort(-np.abs(surface.y - cv_predictions(surface)))[:20]
    return np.union1d(np.linspace(0, n - 1, _MAX_PLOTTED_RUNS).astype(int), worst)
