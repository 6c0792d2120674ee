"""What the estimators of a fragility curve and of a design share."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from failprob._checks import fraction, one_of
from failprob._typing import Array
from failprob.inputs import finite_u
from failprob.models import Policy
from failprob.pipelines._active_learning import _tuning as loop_tuning
from failprob.pipelines._active_learning._bounds import Bounds
from failprob.pipelines._active_learning._criteria import whole_system
from failprob.pipelines._active_learning._learner import ActiveLearner
from failprob.pipelines._active_learning._loop import Loop
from failprob.pipelines._active_learning._options import Plan, fixed_options, optional_count
from failprob.pipelines._active_learning._presets import PRESETS, Choices, default_parts
from failprob.pipelines._active_learning._runs import TrainingRuns
from failprob.pipelines._parametric._goal import ParametricGoal
from failprob.pipelines._parametric._space import Space
from failprob.pipelines._posterior import combine
from failprob.reliability import failed_runs_note

G = TypeVar("G", bound=ParametricGoal)


class ParametricLearner(ActiveLearner[G]):
    """Its points hold the inputs, and then the parameters that the model receives."""

    @property
    def feature_names_(self) -> tuple[str, ...]:
        """The columns of the points that are asked for."""
        return self._go_on().goal.space.inputs.names

    def ask(self, n: int | None = None) -> Array:
        """Return the next points to run.

        Asking again before `tell` gives the same points.

        Parameters
        ----------
        n : int, optional
            The most points to return. By default the rest of the first design, or one batch.

        Returns
        -------
        ndarray of shape (n_points, n_columns)
            The columns are `feature_names_`: the inputs, then the parameters that g receives. There
            are no points when the analysis is over.

        Examples
        --------
        >>> from failprob import Fragility, Normal
        >>> inputs = {"R": Normal(mean=5, std=1)}
        >>> curve = Fragility(inputs=inputs, parameter="load", values=[2, 3], random_state=0)
        >>> curve.ask(3).shape, curve.feature_names_
        ((3, 2), ('R', 'load'))
        """
        X = super().ask(n)
        goal = self._plan.goal
        X[:, goal.space.d :] = goal.tidy(X[:, goal.space.d :])
        return X

    def predict(self, X: ArrayLike) -> Array:
        """Return the surrogate's margin.

        It is accurate near the limit state, where the runs are, and rough elsewhere.

        Parameters
        ----------
        X : array_like of shape (n, n_columns)
            Points with the columns `feature_names_`.

        Returns
        -------
        ndarray of shape (n,)
            The predicted margin.

        Examples
        --------
        >>> from failprob import Fragility, Normal
        >>> inputs = {"R": Normal(mean=5, std=1)}
        >>> curve = Fragility(inputs=inputs, parameter="load", values=[2, 3], random_state=0)
        >>> X = curve.ask()
        >>> curve.tell(X, X[:, 0] - X[:, 1]).predict([[4.0, 3.0]]).round(1)
        array([1.])
        """
        self._require_fitted()
        loop, runs = self._plan.loop, self._plan.goal.runs
        V = finite_u(self._plan.goal.space.inputs, runs.points(X))
        margins = [own.to_margin(own.predict(V)[0]) for own in loop.surrogates]
        return combine(np.column_stack(margins), runs.sets)


def check_parametric(estimator: ParametricLearner[Any]) -> None:
    """Refuse bad options, which costs no solver run."""
    estimator._make_plan(fixed_options(estimator))


def make_plan(
    options: dict[str, Any], space: Space, make_goal: Callable[..., G], tolerance: float
) -> Plan[G]:
    """Check the options that both estimators have, and set up EGRA's loop in the larger space."""

    count = partial(optional_count, options)
    if options["tolerance"] is not None:
        tolerance = fraction("tolerance", options["tolerance"])
    n_initial = count("n_initial", loop_tuning.FEWEST_RUNS, loop_tuning.LARGEST_DESIGN)
    n_initial = n_initial or max(8, len(space.inputs) + 3) + len(space.names)
    bounds = space.bounds(options["bounds"])
    choices = Choices(
        bounds=bounds,
        seed=options["seed"],
        n_initial=n_initial,
        surrogate=None,
        learning_function=None,
        tolerance=tolerance,
        kinked=False,  # A slice shows only the surface of a GP, and not its hidden modes.
    )
    # The first design and the probes are made in u.
    in_u = Bounds.parse(None, space.settings[0].inputs, 8)
    inner = default_parts(replace(choices, bounds=in_u))
    U, settings = inner.initial_design, space.settings
    design = [settings[i % len(settings)](U[[i % len(U)]]) for i in range(n_initial)]
    parts = replace(
        default_parts(choices),
        initial_design=bounds.clip(np.vstack(design)),
        exploration=lambda goal, n_design, n_probed, rng: goal.probes(rng),
    )
    policy = one_of("on_failure", options["on_failure"], get_args(Policy))
    runs = TrainingRuns(space.inputs, whole_system(options["system"]))
    goal = make_goal(runs, bounds, policy, space, inner.exploration, tolerance)
    usual = PRESETS["default"].budget(len(space.inputs), n_initial) + 25 * len(space.names)
    return Plan(
        loop=Loop(parts, goal, choices.seed),
        budget=count("max_evaluations", loop_tuning.FEWEST_RUNS) or max(usual, 2 * n_initial),
        batch=count("batch_size") or options["n_workers"],
    )


def why_unfinished(plan: Plan[Any], what: str, *, spent: bool) -> Iterator[str]:
    """Yield the reason why the loop has not converged, if it has not."""
    if plan.loop.converged:
        return
    if plan.loop.gave_up:
        yield "The analysis stopped because so many runs failed. Fix the model, or set `bounds`."
    elif spent:
        yield (
            f"The budget of {plan.budget:,} runs was spent before the {what} converged; this is "
            f"the {what} so far. Raise max_evaluations."
        )
    else:
        yield f"The {what} has not converged yet; this is the {what} so far."


def run_notes(goal: ParametricGoal) -> list[str]:
    """Return the warnings about runs that gave no value or could not be used."""
    runs = goal.runs
    notes = failed_runs_note(int(runs.crashed.sum()), len(runs), goal.on_failure)
    if runs.n_impossible:
        notes += [f"{runs.n_impossible:,} given runs are outside the range and were not used."]
    return notes
