"""SCIP's bound on a study's optimum. This runs in a worker, which can be stopped if it hangs."""

import logging
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sizewright.core.types import Array
from sizewright.runners.proof.graph import Term, UntraceableError
from sizewright.runners.proof.numeric import evaluate, value_of
from sizewright.runners.scores import Scorer, Scores
from sizewright.runners.trial import Trial
from sizewright.studies.study import Study

if TYPE_CHECKING:
    from sizewright.runners.proof.checked import Checked

_SOLVER_EPSILON = 1e-9
_FEASIBILITY = 1e-7
_FIRST_TRY = 1.5
_CAREFUL = {
    "numerics/feastol": _FEASIBILITY,
    "limits/memory": 4000,
    "misc/allowstrongdualreds": False,
    "nlhdlr/perspective/enabled": False,
}
_OPINIONS: tuple[dict[str, Any], ...] = (
    {"presolving/donotaggr": True, "presolving/donotmultaggr": True},
    {
        "propagating/obbt/freq": -1,
        "misc/allowweakdualreds": False,
        "randomization/randomseedshift": 1,
    },
    {
        "presolving/donotmultaggr": True,
        "numerics/feastol": 1e-6,
        "randomization/randomseedshift": 2,
    },
)
"""With its default settings, SCIP 10 gave a false bound for 1 in 60 random expressions, through
dual reductions, aggregation or bound tightening. So those are curbed, and a bound counts only as
far as two differently set runs both reach it. The third stands in for one that fails or stalls."""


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

        from sizewright.runners.proof.checked import formulate

        logging.getLogger("pyomo").setLevel(logging.CRITICAL)
        try:
            checked = formulate(self.study, Scorer(self.study.question, self.trial), witnesses)
        except UntraceableError as error:
            return Bounding(obstacle=f"the model cannot be traced: {error}")
        model, best = checked.model, witnesses.objectives[0, 0]
        model.objective.deactivate()
        model.level = pyo.Var(bounds=(0, 0))
        model.goal = pyo.Objective(expr=model.level)
        if witnesses.violation[0]:
            found = _confirmed(checked, np.inf, gap, deadline)
            return found if found.bound == np.inf else replace(found, bound=-np.inf)
        size = abs(best) or checked.goal.size
        if checked.floor >= best - gap * abs(best) / 2:
            return Bounding(checked.floor)
        if not _blur(checked.goal_term, witnesses.codes[0]) <= 0.3 * gap * size:
            why = "the objective is a difference of large terms, below the solver's precision"
            return Bounding(checked.floor, obstacle=why)
        # The cut leaves the known design in, so a bound above that exposes a fault.
        model.level.bounds = None, best / size + 10 * gap
        model.cut = pyo.Constraint(expr=checked.goal.per(size) <= model.level)
        found = _confirmed(checked, best / size - 0.5 * gap, gap, deadline)
        return replace(found, bound=max((found.bound - _FEASIBILITY) * size, checked.floor))


def _blur(goal: Term, code: Array) -> float:
    """How far the objective moves if every operation is off by the solver's epsilon."""
    rng, count = np.random.default_rng(0), 16

    def disturb(value: Any) -> Any:
        return value * (1 + _SOLVER_EPSILON * rng.normal(size=count))

    values = evaluate([goal], np.tile(code, (count, 1)), disturb)
    return float(np.std(value_of(goal, values, count)))


def _confirmed(checked: "Checked", target: float, gap: float, deadline: float) -> Bounding:
    """A bound on the scaled objective that two runs reach, and that no finished run denies.

    Each setting first gets a short try, since any of them may stall where the others do not.
    """
    runs: dict[int, Bounding] = {}

    def ended() -> list[Bounding]:
        return [run for run in runs.values() if not run.out_of_time]

    def attempt(number: int, seconds: float) -> None:
        enough = min([target, *(run.bound for run in ended())])
        try:
            runs[number] = _solve(checked, _CAREFUL | _OPINIONS[number], enough, gap, seconds)
        except Exception:  # PySCIPOpt reports numerical trouble as a plain Exception.
            runs.pop(number, None)

    for number in range(len(_OPINIONS)):
        if len(ended()) < 2:
            attempt(number, min(_FIRST_TRY, (deadline - time.monotonic()) / 2))
    stalled = sorted((n for n in runs if runs[n].out_of_time), key=lambda n: -runs[n].bound)
    for number in stalled[: max(2 - len(ended()), 0)]:
        if (left := deadline - time.monotonic()) > 2 * _FIRST_TRY:
            attempt(number, left if ended() or number != stalled[0] else 0.6 * left)
    if len(runs) < 2:
        return Bounding(obstacle="the solver ran into numerical trouble")
    ranked = sorted(runs.values(), key=lambda run: run.bound)
    weaker = min([*ended(), ranked[-2]], key=lambda run: run.bound)
    code = next((run.code for run in (weaker, *ranked) if run.code is not None), None)
    return replace(weaker, code=code)


def _solve(
    checked: "Checked", settings: dict[str, Any], target: float, gap: float, seconds: float
) -> Bounding:
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

    enough = {"limits/gap": gap / 2} | ({"limits/dual": target} if target < np.inf else {})
    results = SolverFactory("scip_direct").solve(
        checked.model,
        time_limit=max(seconds, 0.2),
        solver_options=settings | enough,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    ending, dual, code = results.termination_condition, results.objective_bound, None
    if ending == TerminationCondition.provenInfeasible:
        return Bounding(np.inf)
    if results.solution_status in (SolutionStatus.feasible, SolutionStatus.optimal):
        results.solution_loader.load_vars()
        code = np.array([pyo.value(entry) for entry in checked.entries], float)
    bound = dual if dual is not None and abs(dual) < 1e19 else -np.inf
    return Bounding(bound, code, out_of_time=ending == TerminationCondition.maxTimeLimit)
