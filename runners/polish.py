"""Local optimisation of the continuous variables, with the discrete ones held."""

from dataclasses import replace

import numpy as np

from sizewright.core.types import Array, Mask
from sizewright.runners import check
from sizewright.runners.bundle import Bundle
from sizewright.runners.check import Evidence, Verdict
from sizewright.runners.frame import CENTRAL, COARSE, FORWARD, FRUGAL, Differences, Frame
from sizewright.runners.problem import Aim, Point, Problem
from sizewright.runners.scores import Scores
from sizewright.runners.slsqp import descend, restore
from sizewright.runners.swarm import Swarm

_ATTEMPTS = 6
_FEW = 24
"""Up to this many variables, central differences cost a batched model next to nothing."""


def _scheme(problem: Problem) -> Differences:
    if not problem.batched:
        return FRUGAL
    return CENTRAL if len(problem.space.continuous) <= _FEW and not problem.slow else FORWARD


def polish(
    problem: Problem, aim: Aim, start: Scores, scheme: Differences | None = None, *, rounds: int = 3
) -> Point:
    """SLSQP, rescaled and restarted until the design looks stationary or stops improving."""
    best = aim.point(start)
    if not len(problem.space.continuous) or np.isinf(best.violation):
        return best
    scheme = scheme or _scheme(problem)
    accuracy = 1e-13 if scheme is CENTRAL else 1e-11 if scheme is FORWARD else 1e-10
    iterations = 40 + 4 * len(problem.space.continuous)
    current = best
    for _ in range(rounds):
        frame = Frame(problem, problem.program(aim), current.scores, scheme)
        reached = _land(frame, aim, descend(frame, iterations, accuracy))
        if reached.violation:
            nearest = _nearest_miss(
                problem, aim, min(reached, current, key=lambda p: p.rank), scheme
            )
            reached = min(reached, nearest, key=lambda p: p.rank)
        progress = problem.beats(aim, reached, current)
        best = preferred(problem, aim, best, reached)
        if reached.stationary or not progress or reached.violation > 1e-3:
            break
        current = reached
    return best


def preferred(problem: Problem, aim: Aim, old: Point, new: Point) -> Point:
    """The better point. A checked one stands against one that gains only by using a tolerance."""
    if old.stationary != new.stationary:
        checked, other = (old, new) if old.stationary else (new, old)
        return other if problem.beats(aim, other, checked) else checked
    return new if new.rank <= old.rank else old


def _land(frame: Frame, aim: Aim, z: Array) -> Point:
    if np.isinf(frame.scores(z).violation[0]):
        return aim.point(frame.scores(frame.zero))
    slopes = frame.slopes(z)
    z = restore(frame, z, slopes)
    scores = frame.scores(z)
    stationary = (
        frame.problem.explains(scores)
        and scores.violation[0] == 0
        and check.looks_stationary(frame, z, slopes)
    )
    return aim.point(scores, stationary=bool(stationary))


def _nearest_miss(problem: Problem, aim: Aim, start: Point, scheme: Differences) -> Point:
    if not start.violation:
        return start
    frame = Frame(problem, problem.nearest_miss(start.scores.values[0]), start.scores, scheme)
    scores = frame.scores(descend(frame, 30 + 2 * len(frame.zero), 1e-11))
    if 0 < scores.violation[0] < 1e-4:
        frame = Frame(problem, problem.program(aim), scores, scheme)
        scores = frame.scores(restore(frame, frame.zero, frame.slopes(frame.zero)))
    return aim.point(scores)


def _swarm(frame: Frame, starts: Scores, offsets: Array, *, fine: bool) -> Swarm:
    """Run the smooth method to its end, or change to the bundle method once it meets a kink."""
    problem, size = frame.problem, len(frame.free)
    if not (fine or problem.kinked):
        swarm = Swarm(frame, starts, offsets)
        swarm.run(6 + 2 * size)
        problem.kinked = swarm.meets_kink()
        swarm.run(0 if problem.kinked else 34 + (2 if problem.slow else 18) * size, last=True)
        if not problem.kinked:
            return swarm
        starts = problem.evaluate(swarm.codes)
    bundle = Bundle(frame, starts, offsets, fine=fine)
    bundle.run((30 if problem.slow else 60) + 12 * size, last=True)
    return bundle


def polish_many(
    problem: Problem, aim: Aim, starts: Scores, *, fine: bool = False
) -> tuple[Scores, Mask]:
    """Polish designs side by side. Returns where each ends, and whether it looks stationary.

    `fine` follows creases as far as the derivatives allow, for a design about to be reported.
    """
    size = len(problem.space.continuous)
    best, settled = starts[np.arange(len(starts))], np.zeros(len(starts), bool)
    todo = np.flatnonzero(np.isfinite(starts.violation) & (size > 0))
    for _ in range(3):
        if not len(todo):
            break
        old, aims = best[todo], aim.of(todo)
        program = problem.program(aims)
        frame = Frame(problem, program, old[:1], FORWARD if problem.batched else FRUGAL)
        offsets = np.broadcast_to(program.offset, (len(todo), len(program.group)))
        with np.errstate(all="ignore"):
            swarm = _swarm(frame, old, offsets, fine=fine)
            new = problem.evaluate(swarm.codes)
            rested = swarm.settled & (new.violation == 0) & problem.explains(new)
            gained = aims.merit(old.objectives) - aims.merit(new.objectives)
            size_of = 1.0 if aim.normalised else abs(aims.merit(new.objectives))
            feasible = (new.violation == 0) & (old.violation == 0)
            better = np.where(
                feasible, gained >= -1e-5 * size_of * rested, new.violation <= old.violation
            )
            progress = np.where(
                feasible, gained > 1e-7 * size_of, new.violation < 0.5 * old.violation
            )
        best.put(todo[better], new[better])
        settled[todo] = rested & better
        todo = todo[progress & ~rested & ~swarm.hopeless]
    return best, settled


def follow_creases(problem: Problem, aim: Aim, start: Point) -> Point:
    reached = aim.point(polish_many(problem, aim, start.scores, fine=True)[0])
    frame = Frame(problem, problem.program(aim), reached.scores, FORWARD)
    if (found := frame.tangent(frame.zero)) is not None:
        reached = aim.point(frame.scores(restore(frame, frame.zero, found[1])))
    return start if problem.beats(aim, start, reached) else reached


def finish(problem: Problem, aim: Aim, point: Point) -> Point:
    """Check a design thoroughly, trying harder means until it passes or none is left.

    Only a point that comes from here may be reported as converged.
    """
    if not (problem.slow or problem.kinked):
        point = polish(problem, aim, point.scores)
    creases = coarse = 0
    for attempt in range(_ATTEMPTS):
        frame = Frame(problem, problem.program(aim), point.scores, CENTRAL)
        point = aim.point(
            check.judged_nearby(
                problem.judge, problem.space, problem.evaluate, point.scores, frame.lengths
            )
        )
        if not len(frame.free) or np.isinf(point.violation) or (point.violation and attempt > 1):
            break
        verdict = Verdict.SLOPING if point.violation else check.examine(frame, CENTRAL.step)
        evidence = verdict if isinstance(verdict, Evidence) else None
        if verdict is Verdict.ROUGH and creases:
            evidence = check.rests_in_kink(frame)
        if verdict is Verdict.ROUGH and coarse and evidence is None:
            evidence = (
                wide if isinstance(wide := check.examine(frame, COARSE.step), Evidence) else None
            )
        if evidence is not None:
            return replace(point, stationary=True, evidence=evidence)
        if attempt == _ATTEMPTS - 1 or coarse > 1 or creases > 2:
            break
        if verdict is Verdict.SLOPING and attempt < 2:
            point = polish(problem, aim, point.scores, CENTRAL)
        elif frame.tangent(frame.zero) is not None:
            point, creases = follow_creases(problem, aim, point), creases + 1
            problem.kinked = problem.kinked or verdict is Verdict.ROUGH
        else:
            point, coarse = polish(problem, aim, point.scores, COARSE), coarse + 1
    return point
