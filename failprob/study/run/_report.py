"""The report of a finished study."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from failprob.reliability import ReliabilityResult
from failprob.report import (
    convergence_figure,
    data_blocks,
    html,
    importance_figure,
    limit_state_figure,
    predicted_vs_observed,
    sensitivity_blocks,
    wording,
)
from failprob.sensitivity import failure_importance
from failprob.study.run._problem import StudyRun, free_margin
from failprob.study.run._surface_runs import as_sampled, surface_lines
from failprob.study.spec._load import Study


def study_report(run: StudyRun) -> str:
    study, result = run.study, run.outcome.result
    if isinstance(result, ReliabilityResult):
        question = f"Probability that {study.failure}"
        blocks = list(_reliability(run, result))
    else:
        question = f"Sensitivity of {', '.join(study.responses) or study.failure}"
        blocks = [html.warning_list(result.warnings), *sensitivity_blocks(result)]
    if lines := surface_lines(run.outcome):
        blocks.insert(1, html.section("The surrogate", *map(html.paragraph, lines)))
    resolved = html.section("The study as run", html.code(study.resolved_text()))
    blocks += [*_validation(run), _inputs(study, result), resolved]
    subtitle = f"{question}, by {study.method.name} with seed {study.seed}"
    return html.page(study.name, subtitle, blocks)


def _reliability(run: StudyRun, result: ReliabilityResult) -> Iterator[html.Html]:
    yield html.facts(wording.headline(result))
    yield html.warning_list(result.warnings)
    yield from data_blocks(result)
    figure, counted = convergence_figure(as_sampled(run.outcome)), "solver runs"
    if "n_surrogate_calls" in run.outcome.details:
        counted = "surrogate calls"
        figure.update_xaxes(title_text=counted.capitalize())
    yield html.section(
        f"The estimate against {counted}",
        html.paragraph(wording.interval_scope(result)),
        html.figure(figure),
    )
    shares = result.importance or _importance_on_surrogate(run)
    yield html.section(
        "Which inputs drive failure",
        html.figure(importance_figure(shares))
        if shares
        else html.paragraph("This run did not find enough failures to tell."),
    )
    if places := run.outcome.details.get("places"):
        note = "The share of the failure probability for which each place has the deciding value."
        yield html.section(
            "Where it fails", html.paragraph(note), html.table(*wording.place_table(places))
        )
    yield from _limit_state(run, result)


def _importance_on_surrogate(run: StudyRun) -> dict[str, Any] | None:
    if run.outcome.predict is None:
        return None

    return failure_importance(
        run.outcome.predict, run.study.inputs, n_samples=4000, random_state=run.study.seed
    ).importance


def _limit_state(run: StudyRun, result: ReliabilityResult) -> Iterator[html.Html]:
    study, outcome = run.study, run.outcome
    if len(study.inputs) != 2 or outcome.runs is None:
        return
    margins = {"Surrogate's limit state": outcome.predict, "True limit state": free_margin(study)}
    drawn = {name: margin for name, margin in margins.items() if margin is not None}
    notes = [] if drawn else ["The limit state is not drawn, since that would cost solver runs."]
    if len(outcome.runs[0]) < (n_points := as_sampled(outcome).n_evaluations):
        notes.append(f"{len(outcome.runs[0]):,} of the {n_points:,} points are shown.")
    plot = limit_state_figure(study.inputs, outcome.runs, drawn, result.design_point)
    yield html.section(
        "The limit state and the sampled points", *map(html.paragraph, notes), html.figure(plot)
    )


def _validation(run: StudyRun) -> Iterator[html.Html]:
    if run.outcome.cross_validation is None:
        return
    observed, predicted = map(np.asarray, run.outcome.cross_validation)
    blocks = [html.paragraph("Each run is predicted by a surrogate that was not given it.")]
    # A classifier's score has the margin's sign, but not its size.
    if not hasattr(run.outcome.model, "classes_"):
        response = (*run.study.responses, "margin")[0]
        blocks.append(html.figure(predicted_vs_observed(observed, predicted, response=response)))
    if not run.study.responses:
        sides = {"Safe runs": predicted[observed > 0], "Failing runs": predicted[observed <= 0]}
        rows = [(name, np.sum(side > 0), np.sum(side <= 0)) for name, side in sides.items()]
        blocks.append(html.table(["", "Predicted safe", "Predicted to fail"], rows))
        blocks.append(html.paragraph("A run very near the limit state can fall on either side."))
    yield html.section("Cross-validation of the surrogate", *blocks)


def _inputs(study: Study, result: Any) -> html.Html:
    point = getattr(result, "design_point", None)
    columns = {
        "Input": list(study.inputs.names),
        "Distribution": list(study.distributions().values()),
        "Mean": [f"{value:.5g}" for value in study.inputs.mean],
        "Std": [f"{value:.5g}" for value in study.inputs.std],
    }
    if point:
        columns["Most probable failure point"] = [f"{point[n]:.5g}" for n in study.inputs.names]
    return html.section("Inputs", html.table(list(columns), zip(*columns.values(), strict=True)))
