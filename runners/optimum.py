"""The search for one optimum: search widely, polish, and stop when searches agree."""

import numpy as np

from sizewright.runners.discrete import Neighbourhood
from sizewright.runners.evolution import evolve, latin_hypercube
from sizewright.runners.frame import CENTRAL, Frame
from sizewright.runners.polish import finish, preferred
from sizewright.runners.problem import Aim, Point, Problem
from sizewright.runners.scores import Scores

_ISLANDS = 4
_ROUNDS = 4
_FEW_COMBINATIONS = 24
_MANY_VARIABLES = 40


def survey(problem: Problem) -> Scores:
    """A first sample over the whole space, enlarged while too little of it can be evaluated."""
    space = problem.space
    count = 4 * space.width + 8 if problem.slow else min(100 + 20 * space.width, 512)
    scores = problem.sample
    for _ in range(4):
        unit = latin_hypercube(problem.rng, count, space.width)
        codes = np.vstack([space.from_unit(unit[::2], log=True), space.from_unit(unit[1::2])])
        scores = Scores.joined([scores, problem.evaluate(codes)])
        if np.isfinite(scores.violation).sum() >= min(count / 2, 16):
            break
    problem.survey(scores)
    if not problem.slow:
        problem.find_poles()
    return scores


def spread_starts(problem: Problem, aim: Aim, scores: Scores, count: int) -> Scores:
    """Good designs that are far from any better one, and so likely to lie in different valleys."""
    ranked = scores[aim.order(scores)]
    ranked = ranked[np.isfinite(ranked.violation)]
    ranked = ranked[: max(len(ranked) // 3, 2 * count)]
    unit = problem.space.to_unit(ranked.codes)
    squares = (unit**2).sum(axis=1)
    distance = squares[:, None] + squares - 2 * unit @ unit.T
    distance[np.triu_indices(len(unit))] = np.inf
    return ranked[np.argsort(-distance.min(axis=1).round(12), kind="stable")[:count]]


class Search:
    """The search for the least of one aim. At any moment `result` is the best answer so far."""

    def __init__(self, problem: Problem, aim: Aim) -> None:
        self.problem, self.aim, self.space = problem, aim, problem.space
        self.neighbours = Neighbourhood(problem, aim)
        self.best: Point = aim.point(problem.sample)
        self.checked: Point | None = None
        self.evolved = False

    def _offer(self, points: list[Point]) -> list[Point]:
        for point in points:
            self.best = preferred(self.problem, self.aim, self.best, point)
        return points

    def _check(self) -> None:
        """Put the leader through the thorough check, unless its equal has been."""
        old, problem = self.checked, self.problem
        if old is None or problem.beats(self.aim, self.best, old):
            self.best = self.checked = finish(problem, self.aim, self.best)
        elif not (old.stationary or problem.slow) and self.best.stationary and self.best is not old:
            self.best = self.checked = preferred(
                problem, self.aim, old, finish(problem, self.aim, self.best)
            )

    def _settle(
        self, starts: Scores, others: Scores | None = None, *, moves: bool = True
    ) -> list[Point]:
        """Polish these designs and any others, and move the former to their best neighbours."""
        both = starts if others is None else Scores.joined([starts, others])
        polished = self._offer(self.neighbours.polish_all(both))
        points = polished[: len(starts)]
        if moves and len(self.space.discrete):
            pure = not len(self.space.continuous) and not self.problem.slow
            points = self._offer(self.neighbours.descend(points, far=pure))
            self._offer(self.neighbours.descend([self.best], far=True))
        return points + polished[len(starts) :]

    def _agrees(self, point: Point) -> bool:
        """Whether a search ended at the best design, or at one as good."""
        problem, best = self.problem, self.best
        apart = abs(self.space.to_unit(point.code) - self.space.to_unit(best.code))
        same_place = apart.max() < 1e-4 and not apart[self.space.discrete].any()
        same_merit = not point.violation and point.merit - best.merit < 1e-14 * problem.variation[
            0
        ] > abs(best.merit)
        return bool(same_place or same_merit) or not problem.beats(self.aim, best, point)

    def _hits(self, points: list[Point]) -> int:
        return sum(map(self._agrees, points))

    def _rivals(self, points: list[Point]) -> bool:
        """Whether some search ended in another valley, rather than just falling short."""
        beaten = [p for p in points if not p.violation and not self._agrees(p)]
        return any(p.stationary or not len(self.space.continuous) for p in beaten)

    def explore(self, sample: Scores) -> None:
        """Cheap steps come first, so that a small budget still ends with a checked design."""
        problem, many = self.problem, len(self.space.continuous) > _MANY_VARIABLES
        starts = spread_starts(problem, self.aim, sample, 9 if problem.slow else 3 if many else 8)
        quick, run = problem.batched and not problem.slow, problem.evaluator.study.keys.run
        few_choices = len(self.space.continuous) and 1 < self.space.combinations <= (
            _FEW_COMBINATIONS / (1 + 3 * problem.slow)
        )
        alone = len(problem.variation) == 1 and not (run.max_evaluations or run.time_limit)
        if quick and alone and not (many or few_choices):
            # Polishing all the starts side by side costs little more than polishing one.
            self._evolve(starts, many=False)
            return
        points = self._settle(starts[:1], moves=not quick)
        self._check()
        if few_choices:
            self._offer(self.neighbours.every_combination(self.best))
        if problem.slow:
            for first, last in ((1, 3), (3, 6), (6, 9)):
                if len(starts) > first and (self._hits(points) < 2 or self._rivals(points)):
                    points += self._settle(starts[first:last])
                    self._check()
            return
        if problem.batched:
            self._evolve(starts[1:], many=many)
            return
        points += self._settle(starts[1:])
        self._check()
        rugged = self._rivals(points)
        agreed = not rugged and not self.best.violation and 2 * self._hits(points) >= len(points)
        if len(self.space.discrete) or not (agreed and self.best.stationary):
            self._evolve(starts[:0], rugged=rugged, many=many)

    def _evolve(self, others: Scores, *, many: bool, rugged: bool = False) -> None:
        """Ever larger rounds of evolution, until most islands of one end at the best design."""
        self.evolved = True
        width, islands = self.space.width, 2 if many else _ISLANDS
        size, generations = min(16 + 4 * width, 60), min(20 + 3 * width, 60)
        hits = 0
        for number in range(_ROUNDS - (not self.problem.batched) - many):
            before = self.best
            leaders = evolve(self.problem, self.aim, islands, size, generations)
            points = self._settle(leaders, others if number == 0 else None)
            self._check()
            improved = self.problem.beats(self.aim, self.best, before)
            hits = self._hits(points[:islands]) + (0 if improved else hits)
            discrete = self.space.discrete
            alike = [p for p in points if (p.code[discrete] == self.best.code[discrete]).all()]
            rugged = rugged or self._rivals(points[:islands] + alike)
            doubtful = rugged or self.best.violation > 0 or not self._is_certain()
            if (
                hits >= 0.75 * islands
                and (number > 0 or not doubtful)
                and not (improved and rugged)
            ):
                return
            size, generations = int(1.5 * size), int(2.5 * generations)

    def _is_certain(self) -> bool:
        return self.checked is not None and (
            self.checked.stationary or not len(self.space.continuous)
        )

    def _shake(self) -> None:
        """Iterated local search, where choices are too many for the islands to vouch for."""
        problem, patience = self.problem, 2
        while patience and len(self.space.discrete) > 4 and not problem.slow:
            before, count = self.best, 12 if problem.batched else 4
            starts = problem.evaluate(self.neighbours.shaken(before.code, count))
            self._offer(self.neighbours.descend(self.neighbours.polish_all(starts), far=False))
            self._settle(starts[: count // 2])
            patience = 2 if problem.beats(self.aim, self.best, before) else patience - 1

    def conclude(self, seen: Point) -> Point:
        """Make sure that no design seen on the way is better, and that this is no saddle."""
        problem, aim = self.problem, self.aim
        if problem.beats(aim, seen, self.best):
            self._settle(seen.scores)
        self._shake()
        self._check()
        assert self.checked is not None
        if len(self.space.continuous) and not self.checked.violation:
            frame = Frame(problem, problem.program(aim), self.checked.scores, CENTRAL)
            kicks = 0.02 * problem.rng.normal(size=(2, len(frame.zero)))
            kicked = frame.evaluate(frame.clip(np.vstack([kicks[0], -kicks[0]])))
            self._settle(aim.point(kicked).scores, moves=False)
            self._check()
        return self.checked
