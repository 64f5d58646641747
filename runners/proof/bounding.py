"""SCIP's bound on a study's optimum. This runs in a worker, which can be stopped if it hangs."""

import logging
import time
from dataclasses import dataclass

import numpy as np

from sizewright.core.types import Array
from sizewright.runners.proof.graph import UntraceableError
from sizewright.runners.proof.numeric import evaluate, value_of
from sizewright.runners.scores import Scorer, Scores
from sizewright.runners.trial import Trial
from sizewright.studies.study import Study

_SOLVER_EPSILON = 1e-9
_FEASIBILITY = 1e-7


@dataclass(frozen=True)
class Bounding:
    """`bound` is on the minimised objective: infinite if the limits cannot be met at all.

    `code` is the best design that SCIP found; `obstacle` says why there is no bound from it.
    """

    bound: float = -np.inf
    code: Array | None = None
    obstacle: str = ""
    out_of_time: bool = False


@dataclass(frozen=True)
class Bounder:
    study: Study
    trial: Trial

    def bound(self, witnesses: Scores, gap: float, seconds: float) -> Bounding:
        """The first witness is the best design known; it cuts the search if it is feasible."""
        deadline = time.monotonic() + seconds
        import pyomo.environ as pyo
        from pyomo.contrib.solver.common.factory import SolverFactory
        from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

        from sizewright.runners.proof.checked import formulate

        logging.getLogger("pyomo").setLevel(logging.CRITICAL)
        try:
            checked = formulate(self.study, Scorer(self.study.question, self.trial), witnesses)
        except UntraceableError as error:
            return Bounding(obstacle=f"the model cannot be traced: {error}")
        model, best, feasible = (
            checked.model,
            witnesses.objectives[0, 0],
            witnesses.violation[0] == 0,
        )
        size = abs(best) or checked.goal.size
        options = {"numerics/feastol": _FEASIBILITY, "limits/gap": gap / 2, "limits/memory": 4000}
        model.objective.deactivate()
        if feasible:
            if checked.floor >= best - gap * abs(best) / 2:
                return Bounding(checked.floor)
            rng, code = np.random.default_rng(0), np.tile(witnesses.codes[0], (16, 1))
            noisy = evaluate(
                [checked.goal_term], code, lambda v: v * (1 + _SOLVER_EPSILON * rng.normal(size=16))
            )
            if not np.std(value_of(checked.goal_term, noisy, 16)) <= 0.3 * gap * size:
                obstacle = "the objective is a small difference of large terms, below the solver's precision"
                return Bounding(checked.floor, obstacle=obstacle)
            # The cut leaves the known design in, so a bound above it exposes a fault.
            model.level = pyo.Var(bounds=(None, best / size + 10 * gap))
            model.cut = pyo.Constraint(expr=checked.goal.per(size) <= model.level)
            model.goal = pyo.Objective(expr=model.level)
            options["limits/dual"] = best / size - 0.5 * gap
        else:
            model.level = pyo.Var(bounds=(0, 0))
            model.goal = pyo.Objective(expr=model.level)
        results = SolverFactory("scip_direct").solve(
            model,
            time_limit=max(deadline - time.monotonic(), 0.2),
            solver_options=options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        ending, code_found = results.termination_condition, None
        if results.solution_status in (SolutionStatus.feasible, SolutionStatus.optimal):
            results.solution_loader.load_vars()
            code_found = np.array([pyo.value(entry) for entry in checked.entries], float)
        if ending == TerminationCondition.provenInfeasible:
            return Bounding(np.inf)
        dual = (
            results.objective_bound if feasible and results.objective_bound is not None else -np.inf
        )
        dual = (dual - _FEASIBILITY) * size if abs(dual) < 1e19 else -np.inf
        return Bounding(
            max(dual, checked.floor),
            code_found,
            out_of_time=ending == TerminationCondition.maxTimeLimit,
        )
