"""Proving a design optimal, or a study infeasible, without ever taking the solver's word for it."""

import contextlib
import time
from dataclasses import dataclass

import numpy as np

from sizewright.core.types import Array, Json
from sizewright.runners.keeper import Keeper
from sizewright.runners.polish import finish, polish, preferred
from sizewright.runners.problem import Aim, Point, Problem
from sizewright.runners.progress import BudgetSpentError
from sizewright.runners.proof.bounding import Bounder, Bounding
from sizewright.runners.scores import Scores
from sizewright.runners.workers import Job, Lost, Processes, Workers, call

DEFAULT_SECONDS = 60.0
_GRACE_SECONDS = 5.0
_ROUNDS = 4
_BEATEN = 1e-5
"""A design may lie this far below a bound by leaning on the feasibility tolerance."""


@dataclass(frozen=True)
class Proof:
    """`bound` is on the minimised objective. `remark` says why nothing is proved, if so."""

    point: Point
    bound: float | None
    gap: float | None
    remark: str = ""

    def extras(self, sign: float) -> Json:
        if self.point.violation:
            return {"proved_infeasible": not self.remark}
        return {"bound": None if self.bound is None else sign * self.bound, "gap": self.gap}


def prove(problem: Problem, keeper: Keeper, point: Point) -> Proof:
    evaluator = problem.evaluator
    run = evaluator.study.keys.run
    limits = [s for s in (run.proof_time, evaluator.progress.time_left) if s is not None]
    seconds = min(limits, default=DEFAULT_SECONDS)
    evaluator.progress.stage = "proving"
    try:
        workers = Processes(
            evaluator.study.model.pack(Bounder(evaluator.study, evaluator.trial)), 1
        )
    except Exception as error:  # Pickling runs arbitrary code of the model's objects.
        return Proof(
            point, None, None, f"the model cannot be sent to the solver's process ({error})"
        )
    with contextlib.closing(workers):
        return _rounds(problem, keeper, point, workers, time.monotonic() + seconds)


def _rounds(
    problem: Problem, keeper: Keeper, point: Point, workers: Workers, deadline: float
) -> Proof:
    """Whenever SCIP finds a better design, polish it, and bound again around that."""
    aim, wanted = Aim.single(), problem.evaluator.study.keys.run.gap
    for _ in range(_ROUNDS):
        left = max(deadline - time.monotonic(), 0.5)
        found = call(
            workers, Job("bound", (_witnesses(problem, point), wanted, left), left + _GRACE_SECONDS)
        )
        if isinstance(found, Lost):
            return Proof(point, None, None, f"the solver {found.cause}")
        before = point
        if found.code is not None:
            with contextlib.suppress(BudgetSpentError):
                point = _better(problem, point, found.code)
        proof = _judged(problem, keeper, point, found, wanted)
        if not proof.remark or not problem.beats(aim, point, before) or time.monotonic() > deadline:
            break
    return proof


def _witnesses(problem: Problem, point: Point) -> Scores:
    """The design, those of the first sample, and some with variables on their bounds."""
    space, extra = problem.space, []
    if not problem.slow:
        rng = np.random.default_rng(0)
        unit = np.clip(rng.uniform(-0.4, 1.4, (200, space.width)), 0, 1)
        with contextlib.suppress(BudgetSpentError):
            extra = [problem.evaluate(space.from_unit(unit))]
    scores = Scores.joined([point.scores, problem.sample, *extra])
    return scores[np.isfinite(scores.violation)]


def _better(problem: Problem, point: Point, code: Array) -> Point:
    space, aim = problem.space, Aim.single()
    code = np.clip(np.where(space.stepped, code.round(), code), space.low, space.high)
    found = polish(problem, aim, problem.evaluate(code[None]))
    if not problem.beats(aim, found, point):
        return point
    return preferred(problem, aim, point, finish(problem, aim, found))


def _judged(
    problem: Problem, keeper: Keeper, point: Point, found: Bounding, wanted: float
) -> Proof:
    why = found.obstacle or ("the time ran out" if found.out_of_time else "")
    if point.violation:
        remark = (
            ""
            if found.bound == np.inf
            else why or "the solver's design does not meet the limits when evaluated"
        )
        return Proof(point, None, None, remark)
    least = min(
        point.merit, keeper.best.objectives[0, 0] if keeper.best.violation[0] == 0 else np.inf
    )
    if found.bound > least + _BEATEN * abs(least):
        return Proof(
            point,
            None,
            None,
            "the solver's bound was dropped, because an evaluated design beats it",
        )
    if found.bound == -np.inf:
        return Proof(point, None, None, why or "the solver found no bound")
    bound = min(found.bound, least)
    # An optimum of zero has no relative gap; there, only rounding error may remain.
    zero = len(problem.space.continuous) and point.merit - bound <= 1e-18 * problem.variation[0]
    gap = (
        0.0
        if zero or bound == point.merit
        else (point.merit - bound) / max(abs(point.merit), abs(bound))
    )
    return Proof(
        point, bound, gap, "" if gap <= wanted else why or "the solver could not close the gap"
    )
