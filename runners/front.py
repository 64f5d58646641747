"""The `auto` method for several objectives: search, polish onto the front, spread evenly."""

from dataclasses import replace

import numpy as np

from sizewright.objectives.dominance import Scale, farthest
from sizewright.objectives.picking import knee
from sizewright.runners import spread
from sizewright.runners.answer import BUDGET_NOTE, Answer
from sizewright.runners.diagnosis import diagnose
from sizewright.runners.discrete import single_steps
from sizewright.runners.evaluator import Evaluator
from sizewright.runners.keeper import Keeper, front_of
from sizewright.runners.optimum import Search, survey
from sizewright.runners.polish import finish
from sizewright.runners.pool import Pool
from sizewright.runners.population import evolve_front
from sizewright.runners.problem import Aim, Problem
from sizewright.runners.progress import BudgetSpentError
from sizewright.runners.proof.front import prove_front
from sizewright.runners.proof.optimum import AUDIT, prove
from sizewright.runners.scores import Scores

POINTS, SLOW_POINTS = 100, 20
_ROUNDS = 4
_CLEARLY = 1e-5
"""A design that beats a polished one by this much in every objective shows a better valley."""


def front_answer(front: Scores, status: str, method: str, notes: tuple[str, ...] = ()) -> Answer:
    return Answer(status, front[[knee(front.objectives)]], method, front, notes)


def find_front(evaluator: Evaluator) -> Answer:
    keeper = Keeper()
    evaluator.recall()
    problem = Problem(evaluator, keeper.observe)
    count = evaluator.study.keys.run.front_points or (SLOW_POINTS if problem.slow else POINTS)
    try:
        rough = _search(problem, keeper, survey(problem))
        if keeper.front is None and (infeasible := _infeasible(problem, keeper)):
            return infeasible
        pool = _first_pool(problem, keeper, rough, count) if len(problem.space.continuous) else None

        def mended(rivals: Scores) -> Scores:
            if pool is None:
                return _pareto_local_search(problem, keeper)
            pool.add(rivals, np.zeros(len(rivals), bool))
            return _exact(pool, keeper, count)

        front = mended(rough[:0])
        proof = prove_front(problem, front, mended) if evaluator.study.keys.run.prove else None
    except BudgetSpentError:
        if (found := keeper.front) is None:
            return Answer("infeasible", keeper.best, "a population search", notes=(BUDGET_NOTE,))
        found = found[
            np.sort(farthest(Scale.of(found.objectives)(found.objectives), count, least=1e-3))
        ]
        return front_answer(
            found, "feasible", "the best designs found, not all polished", (BUDGET_NOTE,)
        )
    front = proof.front if proof else front
    doubtful = ~proof.proved if proof else np.ones(len(front), bool)
    if pool is None:
        method = "a population search, then moves between discrete choices"
        notes = ["The choices are too many to try them all, so a better design may exist."]
    else:
        method = "a population search, then each point polished onto the front"
        unchecked = int((doubtful & ~pool.is_stationary(front)).sum())
        notes = [f"{unchecked} of its points are feasible, but did not pass the first-order check."]
        notes *= bool(unchecked)
    if proof is None:
        return front_answer(front, "complete", method, tuple(notes))
    if proof.remark:
        notes.append(f"Not proved for {doubtful.sum()} of its points: {proof.remark}.")
    answer = front_answer(front, "complete", method, tuple(notes))
    return replace(
        answer, proved=proof.proved, extras={"proof": AUDIT if proof.proved.any() else None}
    )


def _infeasible(problem: Problem, keeper: Keeper) -> Answer | None:
    """The answer, unless the search for a conflict or a proof comes upon a feasible design."""
    extras, notes = diagnose(problem, keeper.best), []
    if keeper.front is None and problem.evaluator.study.keys.run.prove:
        proof = prove(problem, keeper, Aim.single().point(keeper.best))
        extras, notes = (
            extras | proof.extras(1.0),
            [f"Not proved: {proof.remark}."] * (not proof.by),
        )
    if keeper.front is not None:
        return None
    method = "a population search, then a search for any feasible design"
    return Answer("infeasible", keeper.best, method, None, tuple(notes), extras)


def _search(problem: Problem, keeper: Keeper, sample: Scores) -> Scores:
    """A first population. If it holds no feasible design, look for one as for a single optimum."""
    width = problem.space.width
    size, generations = (
        (12 + 2 * width, 3) if problem.slow else (min(60 + 8 * width, 200), min(12 + 2 * width, 60))
    )
    rough = evolve_front(problem, size, generations, sample)
    if keeper.front is None and len(problem.space.continuous):
        pool = Pool(problem, rough.objectives[np.isfinite(rough.violation)])
        pool.land(rough[:6], pool.scale(rough.objectives[:6]))
    if keeper.front is None:
        search = Search(problem, Aim.single())
        search.explore(sample)
    return rough


def _land_spread(pool: Pool, candidates: Scores, count: int, strangers: Scores) -> Scores:
    """Polish an even choice of candidates, each objective's best to an end, and any strangers."""
    points = pool.scale(candidates.objectives)
    chosen = farthest(points, count, least=1e-3)
    leaders = np.argsort(points, axis=0, kind="stable")[: 1 if pool.problem.slow else 2]
    objective = np.tile(np.arange(points.shape[1]), len(leaders))
    ends = pool.towards_ends(objective)
    shared = np.resize(
        np.vstack([ends[: points.shape[1]], points[chosen]]), strangers.objectives.shape
    )
    starts = Scores.joined([candidates[np.r_[chosen, leaders.ravel()]], strangers])
    return pool.land(starts, np.vstack([points[chosen], ends, shared]))


def _first_pool(problem: Problem, keeper: Keeper, rough: Scores, count: int) -> Pool:
    """Polished designs along the whole front. Searches grow while they keep finding better ones."""
    assert keeper.front is not None
    coarse, width = max(min(count // 4, 24), 3), problem.space.width
    candidates = keeper.front
    if problem.judge.equal.any():
        candidates = Scores.joined([candidates, front_of(rough[np.isfinite(rough.violation)])])
    pool = Pool(problem, candidates.objectives)
    pool.add(keeper.front[[0]], np.zeros(1, bool))
    size, generations = min(60 + 8 * width, 200), 20 + 4 * min(width, 30)
    for number in range(_ROUNDS):
        before = pool.front
        # Designs from the first sample owe nothing to the search: they test it for other valleys.
        strangers = problem.sample[: 0 if problem.slow or number else 8]
        landed = _land_spread(pool, candidates, coarse, strangers)
        if pool.rescale():
            _land_spread(pool, pool.front, coarse, strangers[:0])
            pool.rescale()
        lost = pool.beaten(landed, pool.front, 100 * _CLEARLY) & pool.is_stationary(landed)
        gained = number > 0 and pool.beaten(before, pool.front, _CLEARLY).any()
        wide = problem.space.combinations > 100 and number == 0
        if (
            problem.slow
            or number == _ROUNDS - 1
            or not (gained or (number == 0 and lost.any()) or wide)
        ):
            break
        size, generations = int(1.4 * size), int(2.5 * generations)
        found = evolve_front(problem, size, generations, pool.front if number else None)
        candidates = (
            front_of(found[found.violation <= found.violation[len(found) // 2]])
            if np.isfinite(found.violation[len(found) // 2])
            else pool.front
        )
    pool.sharpen_ends()
    pool.rescale()
    return pool


def _exact(pool: Pool, keeper: Keeper, count: int) -> Scores:
    """Spread the points; and do so again if any design evaluated on the way beats one of them."""
    fill = spread.along_curve if len(pool.scale.span) == 2 else spread.over_surface
    for _ in range(3):
        front = spread.thinned(pool, fill(pool, count), count)
        assert keeper.front is not None
        seen = keeper.front
        beaten = front[pool.beaten(front, seen, _CLEARLY)]
        if not len(beaten):
            break
        gains = (pool.scale(beaten.objectives)[:, None] - pool.scale(seen.objectives)).min(axis=2)
        rivals = seen[np.unique(gains.argmax(axis=1))]
        pool.add(rivals, np.zeros(len(rivals), bool))
        pool.land(rivals, pool.scale(rivals.objectives))
        pool.rescale()
    return spread.survivors(pool, _checked(pool, front))


def _checked(pool: Pool, front: Scores) -> Scores:
    """Give points that do not yet look stationary the thorough polish of a single optimum."""
    front = front[np.arange(len(front))]
    failures = 0
    for i in np.flatnonzero(~pool.is_stationary(front)):
        aim = pool.aim(pool.scale(front.objectives[i : i + 1])).of(0)
        point = finish(pool.problem, aim, aim.point(front[i : i + 1]))
        if not point.violation:
            front.put(np.array([i]), point.scores)
            pool.add(point.scores, np.array([point.stationary]))
        if (failures := failures + (not point.stationary)) >= (2 if pool.problem.slow else 5):
            break
    return front


def _pareto_local_search(problem: Problem, keeper: Keeper) -> Scores:
    """Try the neighbours of every design on the front, until none is new."""
    space = problem.space
    visited: set[bytes] = set()
    if not problem.slow:
        evolve_front(problem, 200, 40 + 10 * min(space.width, 30), keeper.front)
    while keeper.front is not None and len(visited) < (200 if problem.slow else 20_000):
        fresh = [code for code in keeper.front.codes if code.tobytes() not in visited][:500]
        if not fresh:
            break
        visited.update(code.tobytes() for code in fresh)
        steps = np.vstack([single_steps(space, code) for code in fresh])
        problem.evaluate(np.clip(steps, space.low, space.high))
    assert keeper.front is not None
    return keeper.front
