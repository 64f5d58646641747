"""SCIP's bound, through Pyomo: for many variables, whole numbers and linear systems."""

import fnmatch
import logging
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from sizewright.runners.proof.solvers.task import FEASIBILITY, Answer, Task

if TYPE_CHECKING:
    from sizewright.runners.proof.solvers.pyomo_form import PyomoForm

NAME = "SCIP"

_GENERAL_CUTS = ["gomory", "aggregation", "zerohalf", "mixing", "impliedbounds", "clique", "mcf"]
_SETTINGS = {
    "numerics/feastol": FEASIBILITY,
    "limits/memory": 4000,
    "constraints/nonlinear/varboundrelax": "b",
    "misc/allowstrongdualreds": False,
    "nlhdlr/perspective/enabled": False,
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
} | {f"separating/{name}/freq": -1 for name in _GENERAL_CUTS}
"""Dual reductions and aggregation can cut off the optimum of a nonlinear model, so they are off.
So are the general cutting planes, which here cost far more time than they save. Propagation must
always widen a bound ("b"): by default it spares some, and rounding then cuts off real designs."""


def solve(task: Task, seconds: float) -> Answer:
    """The bound is on the scaled goal."""
    import pyomo.environ as pyo

    from sizewright.runners.proof.solvers.pyomo_form import formulate

    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    deadline = time.monotonic() + seconds
    form = formulate(task.traced, task.scorer, task.witnesses, task)
    model = form.model
    model.objective.deactivate()
    model.level = pyo.Var(
        bounds=(None, task.claim.ceiling / task.size) if task.feasible else (0, 0)
    )
    model.goal = pyo.Objective(expr=model.level)
    if not task.feasible:
        return _run(form, _SETTINGS, seconds)
    model.cut = pyo.Constraint(expr=form.goal.per(task.size) <= model.level)
    settings = _SETTINGS | {"limits/gap": task.gap / 2, "limits/dual": task.target}
    answer = _run(form, settings, seconds)
    if answer.code is None or answer.bound < pyo.value(model.level) - FEASIBILITY:
        return answer
    # No part of the space is left. If it was thrown out wrongly, a design that a heuristic found
    # still passes for the optimum. Without heuristics the same fault shows as "infeasible".
    settings |= _no_heuristics() | {"limits/dual": answer.bound - task.gap / 2}
    again = _run(form, settings, max(deadline - time.monotonic(), 0.0))
    if again.bound == np.inf:
        return Answer(NAME, code=answer.code, trouble="its bound did not stand a second run")
    return Answer(NAME, min(answer.bound, again.bound), answer.code, again.trouble)


def _no_heuristics() -> dict[str, int]:
    from pyscipopt import Model

    return dict.fromkeys(fnmatch.filter(Model().getParams(), "heuristics/*/freq"), -1)


def _run(form: "PyomoForm", settings: dict[str, Any], seconds: float) -> Answer:
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

    results = SolverFactory("scip_direct").solve(
        form.model,
        time_limit=seconds,
        solver_options=settings,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    ending, dual, code = results.termination_condition, results.objective_bound, None
    if ending == TerminationCondition.provenInfeasible:
        return Answer(NAME, np.inf)
    if results.solution_status in (SolutionStatus.feasible, SolutionStatus.optimal):
        results.solution_loader.load_vars()
        code = np.array([pyo.value(entry) for entry in form.entries], float)
    bound = dual if dual is not None and abs(dual) < 1e19 else -np.inf
    late = ending == TerminationCondition.maxTimeLimit
    return Answer(NAME, bound, code, "it reached its time limit" * late)
