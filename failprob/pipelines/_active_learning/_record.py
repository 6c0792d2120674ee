"""What is stored of an analysis by active learning."""

from dataclasses import dataclass, field, replace
from typing import Any

from failprob._stored import Stored
from failprob._typing import Array
from failprob.kriging import WarpedGP, single_blas_thread
from failprob.pipelines._active_learning._options import Plan


@dataclass
class Record(Stored, part="egra"):
    """An analysis as it is stored. The loop is rebuilt from it by telling it the runs again.

    So no stored file depends on the parts of the loop. `last_fit` keeps the predictions as they
    were, also where a later release or another machine would have fitted them a little otherwise.
    """

    _format = 2  # From 2, `last_fit` may hold hidden modes.

    options: dict[str, Any]
    rounds: list[tuple[Array, Array]] = field(default_factory=list)
    history: list[Any] = field(default_factory=list)
    n_spent: int = 0  # of the budget
    n_waiting: int = 0  # asked for, and not yet told
    result: Any = None
    last_fit: dict[str, Any] | None = None

    def keep_fit(self, plan: Plan) -> None:
        loop = plan.loop
        self.last_fit = {
            "hyperparameters": [getattr(s, "hyperparameters", None) for s in loop.surrogates],
            "inflation": plan.goal.posterior.inflation,
            "converged": loop.converged,
        }

    def replay(self, plan: Plan) -> Plan:
        """Return a new plan of these options, once it has been told the runs."""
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
