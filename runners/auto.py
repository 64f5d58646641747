"""The `auto` method for one objective, from the search to its proof and its explanation."""

from sizewright.core.types import Json
from sizewright.runners import pricing
from sizewright.runners.answer import BUDGET_NOTE, Answer
from sizewright.runners.diagnosis import diagnose
from sizewright.runners.evaluator import Evaluator
from sizewright.runners.keeper import Keeper
from sizewright.runners.optimum import Search, survey
from sizewright.runners.polish import preferred
from sizewright.runners.problem import Aim, Point, Problem
from sizewright.runners.progress import BudgetSpentError
from sizewright.runners.proof.optimum import prove


def find_optimum(evaluator: Evaluator) -> Answer:
    aim, keeper = Aim.single(), Keeper()
    evaluator.recall()
    problem = Problem(evaluator, keeper.observe)
    search = Search(problem, aim)
    notes: list[str] = []
    extras: Json = {}
    try:
        search.explore(survey(problem))
        if search.conclude(aim.point(keeper.best)).violation:
            evaluator.progress.stage = "finding the conflict"
            extras = diagnose(problem, keeper.best)
            if keeper.best.violation[0] == 0:
                search.conclude(aim.point(keeper.best))
    except BudgetSpentError:
        notes.append(BUDGET_NOTE)
    point, proved = _reportable(problem, search.checked, keeper), False
    if evaluator.study.keys.run.prove:
        proof = prove(problem, keeper, point)
        point, proved = proof.point, bool(proof.by)
        notes += [f"Not proved: {proof.remark}."] * bool(proof.remark)
        extras = (extras if point.violation else {}) | proof.extras(evaluator.goal_signs[0])
    elif not point.violation:
        extras = {}
    if point.evidence is not None:
        extras |= pricing.explain(problem, point)
    status = (
        "infeasible"
        if point.violation
        else "proved"
        if proved
        else "converged"
        if point.stationary
        else "feasible"
    )
    return Answer(status, point.scores, _describe(problem, search), None, tuple(notes), extras)


def _reportable(problem: Problem, checked: Point | None, keeper: Keeper) -> Point:
    """The checked design, unless one that was evaluated is better by more than tolerances allow."""
    aim = Aim.single()
    seen = aim.point(problem.evaluator.evaluate(keeper.best.codes))
    return seen if checked is None else preferred(problem, aim, seen, checked)


def _describe(problem: Problem, search: Search) -> str:
    first = "a sparing search, as the model is slow" if problem.slow else "several starts"
    steps = ["differential evolution" if search.evolved else first]
    steps += ["moves between discrete choices"] * bool(len(problem.space.discrete))
    steps += ["SLSQP polish"] * bool(len(problem.space.continuous))
    return ", ".join(steps)
