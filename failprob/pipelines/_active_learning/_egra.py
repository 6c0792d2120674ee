"""EGRA as a scikit-learn estimator: fitting, asking and telling."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score

from failprob import _legacy
from failprob._checks import whole_number
from failprob._errors import InputError, ModelError
from failprob._random import RandomState
from failprob._stored import State, Stored, bare
from failprob._typing import Array, Function
from failprob.inputs import Inputs, finite_u
from failprob.kriging import WarpedGP, single_blas_thread
from failprob.models import CountedModel, describe_point
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._conclusion import conclude, progress
from failprob.pipelines._active_learning._options import Plan, fixed_options, make_plan
from failprob.pipelines._active_learning._runs import among, is_near, still_to_learn
from failprob.pipelines._posterior import combine
from failprob.pipelines._surrogate import clone_sharing
from failprob.reliability import Callback, Estimate, ReliabilityResult

# Options that an analysis under way takes up at its next `ask` or `tell`.
_ADJUSTABLE = ("max_evaluations", "batch_size", "tolerance", "learning_function")


@dataclass
class _Record(Stored, part="egra"):
    """An analysis as it is stored. The loop is rebuilt from it by telling it the runs again.

    So no stored file depends on the parts of the loop. `last_fit` keeps the predictions as they
    were, also where a later release or another machine would have fitted them a little otherwise.
    """

    options: dict[str, Any]
    rounds: list[tuple[Array, Array]] = field(default_factory=list)
    history: list[Estimate] = field(default_factory=list)
    n_spent: int = 0  # of the budget
    n_waiting: int = 0  # asked for, and not yet told
    result: ReliabilityResult | None = None
    last_fit: dict[str, Any] | None = None

    def keep_fit(self, plan: Plan) -> None:
        loop = plan.loop
        self.last_fit = {
            "hyperparameters": [getattr(s, "hyperparameters", None) for s in loop.surrogates],
            "inflation": plan.goal.posterior.inflation,
            "converged": loop.converged,
        }

    def replay(self) -> Plan:
        plan = make_plan(self.options)
        loop, runs = plan.loop, plan.goal.runs
        with single_blas_thread():
            for X, Y in self.rounds:
                loop.tell(X, Y)
            for mode, gp in enumerate(loop.surrogates):
                if isinstance(gp, WarpedGP) and self.last_fit:
                    fixed = self.last_fit["hyperparameters"][mode]
                    gp.fit(runs.U[runs.training], runs.targets(mode), fixed)
        if self.last_fit:
            plan.goal.posterior = replace(plan.goal.posterior, inflation=self.last_fit["inflation"])
            loop.converged = self.last_fit["converged"]
        return plan


class EGRA(Stored, BaseEstimator, names=bare("record")):
    """Efficient global reliability analysis: P(g <= 0) from a surrogate that picks its own runs.

    Parameters
    ----------
    g : callable, optional
        Maps `(n, d)` physical points to `(n,)` margins. Not needed for `ask` and `tell`.
    inputs : Inputs
    surrogate : regressor or Pipeline, optional
        Must have `predict(X, return_std=True)`. By default, a GP that also learns its trend and a
        warp of the margin.
    preset : {"default", "published"}
        "published" is the method of Bichon et al. as NESSUS sets it.
    learning_function : str or callable, optional
        How runs are chosen: "variance_reduction" (published: "expected_feasibility"), "u", or a
        function of the surrogate's mean and std, both `(n,)`, that is largest at the best run.
    system : "series", "parallel" or list of lists of int, optional
        g returns `(n, n_modes)` margins, each with a surrogate of its own. The system fails where
        all the modes of any one list are <= 0.
    max_evaluations : int, optional
        The most runs to ask for; runs that you give are free. By default 150, and 5 more for each
        input beyond ten (published: its first design and 300).
    tolerance : float, optional
        The expected misclassified probability to stop at, as a share of Pf: 0.045. Published: the
        expected feasibility, in standard deviations of the response: 1e-5.
    n_initial : int, optional
        Runs in the first design: max(8, d + 3). Published: (d + 1)(d + 2) / 2.
    bounds : float or mapping of name to (lower, upper), optional
        Where runs may be made: a half-width in u (8; published: 5), or physical bounds.
    batch_size : int, optional
        Runs to ask for at once. By default, the number of workers of `g`, or 1.
    on_failure : {"stop", "fail", "skip"}, optional
        Whether a NaN margin is an error, counts as failure or is left out. By default the policy
        of `g` if it is a Solver, and otherwise "stop".
    sampling : {"importance", "monte_carlo", "lhs"}, optional
        How to sample the final surrogate. By default, importance sampling to a c.o.v. under 1 %.
    n_samples : int, optional
        The size of that sample.
    random_state : int, Generator or None
    callback : callable, optional
        Called with the estimate after each batch of runs.

    Attributes
    ----------
    result_ : ReliabilityResult
        Its interval covers the surrogate's error and the sampling error; `history` has each step.
    X_, y_ : ndarray of shape (n, d), (n,)
        Every run and its margin (NaN where the run failed).
    cv_predictions_ : ndarray of shape (n,) or None
        Each margin as the other runs predict it (NaN for a run that was not learnt from).

    Examples
    --------
    >>> from failprob import Normal
    >>> inputs = Inputs({"R": Normal(mean=5, std=0.8), "S": Normal(mean=2, std=0.6)})
    >>> egra = EGRA(lambda X: X[:, 0] - X[:, 1], inputs=inputs, random_state=0).fit()
    >>> round(egra.result_.beta, 1), egra.result_.converged
    (3.0, True)
    """

    def __init__(
        self,
        g: Function | None = None,
        inputs: Inputs | None = None,
        *,
        surrogate: Any = None,
        preset: str = "default",
        learning_function: Any = None,
        system: Any = None,
        max_evaluations: int | None = None,
        tolerance: float | None = None,
        n_initial: int | None = None,
        bounds: Any = None,
        batch_size: int | None = None,
        on_failure: str | None = None,
        sampling: str | None = None,
        n_samples: int | None = None,
        random_state: RandomState = None,
        callback: Callback | None = None,
    ) -> None:
        self.g = g
        self.inputs = inputs
        self.surrogate = surrogate
        self.preset = preset
        self.learning_function = learning_function
        self.system = system
        self.max_evaluations = max_evaluations
        self.tolerance = tolerance
        self.n_initial = n_initial
        self.bounds = bounds
        self.batch_size = batch_size
        self.on_failure = on_failure
        self.sampling = sampling
        self.n_samples = n_samples
        self.random_state = random_state
        self.callback = callback

    def __sklearn_clone__(self) -> Self:
        return clone_sharing(self, "g", "callback")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_record") and bool(self._record.history)

    def _restore(self, state: State, version: int) -> None:
        if version == 0 and "_plan" in state:
            state = {**state, "record": _Record(**_legacy.egra_record(state))}
            state = {key: value for key, value in state.items() if not key.startswith("_")}
        super()._restore(state, version)

    @cached_property
    def _plan(self) -> Plan:
        return self._record.replay()

    def _start(self) -> None:
        options = fixed_options(self)
        self._plan, self._record = make_plan(options), _Record(options)
        self.n_features_in_ = len(self._plan.goal.bounds.inputs)

    def _go_on(self) -> Plan:
        """Return the analysis under way, with the options as they are now, or start one."""
        if not hasattr(self, "_record"):
            self._start()
        options = self._record.options
        if any(getattr(self, name) != options.get(name) for name in _ADJUSTABLE):
            options = options | {name: getattr(self, name) for name in _ADJUSTABLE}
            record = replace(self._record, options=options, result=None, last_fit=None)
            self._plan, self._record = record.replay(), record
        return self._plan

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> Self:
        """Run the model until the estimate converges or the budget is spent.

        `X` of shape (n, d) and `y` are runs to start from. With `X` alone, g is run there first.
        """
        self._start()
        goal = self._plan.goal
        names = goal.bounds.inputs.names
        model = CountedModel(self.g, names, modes=self.system is not None)  # type: ignore[arg-type]
        model.on_failure = goal.on_failure
        if X is None and y is not None:
            raise InputError("y was given without X.")
        if X is not None:
            X = goal.runs.points(X)
            self._take_in(*self._checked(X, model(X) if y is None else y))
        stored = self.g.stored_runs() if hasattr(self.g, "stored_runs") else None  # type: ignore[union-attr]
        while len(points := self.ask()):
            # A resumed analysis asks for the same points again, and gets them from the journal.
            # Once it leaves that path, the rest of the journal is still worth learning from.
            if stored is not None and not among(points, stored[0]).any():
                new_X, new_y = still_to_learn(stored, goal.runs.X, goal.on_failure)
                if len(new_X):
                    self._take_in(*self._checked(new_X, new_y))
                stored = None
            else:
                self.tell(points, model(points))
        if not self._record.history:
            raise ModelError("Fewer than 3 runs gave a value, which is too few for an estimate.")
        self._record.result = self.result_
        return self

    def _take_in(self, X: Array, Y: Array) -> None:
        for rows in np.split(np.arange(len(Y)), range(max(len(Y) - tuning.BULK_TESTS, 1), len(Y))):
            self._learn(X[rows], Y[rows])

    def ask(self, n: int | None = None) -> Array:
        """Return the next points to run, shape (at most n, d); none when the analysis is over.

        By default these are the rest of the first design, or one batch. Asking again before
        `tell` gives the same points.
        """
        plan = self._go_on()
        U = self._next_points(None if n is None else whole_number("n", n))
        self._record.n_waiting = max(self._record.n_waiting, len(U))
        return plan.goal.bounds.inputs.to_x(U)

    def _next_points(self, n: int | None) -> Array:
        plan = self._plan
        if (left := plan.budget - self._record.n_spent) <= 0:
            return np.empty((0, self.n_features_in_))
        with single_blas_thread():
            return plan.loop.ask(n, plan.batch)[:left]

    def tell(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from runs: `X` of shape (n, d), and `y` of shape (n,) or (n, n_modes).

        Only runs that were asked for count towards `max_evaluations`.
        """
        inputs = self._go_on().goal.bounds.inputs
        points, Y = self._checked(X, y)
        record = self._record
        n_asked = min(len(points), record.n_waiting)
        record.n_waiting -= n_asked
        if not n_asked:  # A copy of this object may have asked.
            n_asked = int(is_near(self._next_points(None), finite_u(inputs, points)).sum())
        record.n_spent += n_asked
        if n_asked < len(points):
            self._take_in(points, Y)
        else:
            self._learn(points, Y)
        return self

    def _checked(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        goal = self._plan.goal
        points, Y = goal.runs.checked(X, y)
        failed = np.isnan(Y).any(axis=1)
        if failed.any() and goal.on_failure == "stop":
            point = describe_point(goal.bounds.inputs.names, points[np.argmax(failed)])
            raise ModelError(
                f"The margin is NaN at {point}. Fix that run, or choose a policy for failed runs "
                "(on_failure)."
            )
        return points, Y

    def _learn(self, X: Array, Y: Array) -> None:
        if not len(X):
            return
        plan, record = self._plan, self._record
        record.rounds.append((X.copy(), Y.copy()))
        record.result = None
        with single_blas_thread():
            plan.loop.tell(X, Y)
        self.X_, self.y_ = plan.goal.runs.X, plan.goal.runs.y
        if plan.loop.surrogates:
            record.keep_fit(plan)
            record.history.append(progress(plan))
            if self.callback is not None:
                self.callback(record.history[-1])

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("EGRA has no estimate yet: call fit, or tell it at least 3 runs.")

    @property
    def result_(self) -> ReliabilityResult:
        """The estimate from the runs so far."""
        self._require_fitted()
        record = self._record
        if record.result is None:
            spent = record.n_spent >= self._plan.budget
            with single_blas_thread():
                record.result = conclude(self._plan, record.history, self.predict, spent=spent)
        return record.result

    @property
    def cv_predictions_(self) -> Array | None:
        self._require_fitted()
        runs = self._plan.goal.runs
        modes = [surrogate.left_out() for surrogate in self._plan.loop.surrogates]
        if any(mode is None for mode in modes):
            return None
        predictions = np.full(len(runs), np.nan)
        predictions[runs.training] = combine(np.column_stack(modes), runs.sets)
        return predictions

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return the surrogate's margin at physical points, shape (n,), and if asked its std.

        It is accurate near the limit state, where the runs are, and rough elsewhere.
        """
        self._require_fitted()
        loop, goal = self._plan.loop, self._plan.goal
        mean, std = goal.posterior.moments(finite_u(goal.bounds.inputs, goal.runs.points(X)))

        def margin(deviations: float) -> Array:
            z = mean + deviations * std
            modes = [s.to_margin(z[:, mode]) for mode, s in enumerate(loop.surrogates)]
            return combine(np.column_stack(modes), goal.runs.sets)

        return (margin(0.0), (margin(1.0) - margin(-1.0)) / 2) if return_std else margin(0.0)

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Return the R2 of `predict`."""
        return float(r2_score(y, self.predict(X)))
