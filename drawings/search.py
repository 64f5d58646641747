"""The best design that can be drawn. Every candidate is evaluated; none is merely rounded."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sizewright.constraints.margins import Judge
from sizewright.core.types import Array
from sizewright.core.variables import Space, Variable
from sizewright.drawings.grid import drawable
from sizewright.results.scores import Scores
from sizewright.runners.evaluation.evaluator import Evaluator
from sizewright.runners.evaluation.scratch import in_scratch
from sizewright.runners.local.aims import Aim, Point
from sizewright.runners.local.landscape import Landscape
from sizewright.runners.optimum.discrete import Neighbourhood
from sizewright.runners.optimum.enumeration import batches_hold, is_enumerable
from sizewright.runners.optimum.search import Search, survey
from sizewright.runners.sweeps.grids import Done, Grid, chunks
from sizewright.studies.dimensions import Dimension
from sizewright.studies.study import Study

_FIGURES = (3, 4, 5, 6)


@dataclass(frozen=True)
class Drawn:
    """`exhaustive` says that every drawable design was tried."""

    design: dict[str, Any]
    feasible: bool
    exhaustive: bool


def best_drawable(study: Study, optimum: dict[str, Any], aim: Aim) -> Drawn:
    """Variables without a step get three figures, or more if the limits need them."""
    stepped = {name for name, d in study.dimensions.items() if d.step or d.series}
    free = [
        v
        for v in study.question.space.variables
        if v.kind == "real" and v.low < v.high and v.name not in stepped
    ]
    for figures in _FIGURES if free else _FIGURES[:1]:
        space = Space(
            tuple(_on_grid(study, v, optimum, figures) for v in study.question.space.variables)
        )
        widely = bool(stepped & set(space.slices))
        drawn = in_scratch(
            study.derived(question=replace(study.question, space=space)),
            partial(_search, start=_nearest(space, optimum), aim=aim, widely=widely),
        )
        if drawn.feasible:
            break
    return drawn


def _on_grid(study: Study, variable: Variable, optimum: dict[str, Any], figures: int) -> Variable:
    name = variable.name
    dimension = study.dimensions.get(name, Dimension())
    if (
        variable.tables
        or variable.low == variable.high
        or (variable.kind == "integer" and not (dimension.step or dimension.series))
    ):
        return variable
    values = drawable(
        variable, dimension, study.question.unit(name), np.asarray(optimum[name], float), figures
    )
    return Variable(name, "listed", 0, len(values) - 1, variable.size, {name: values})


def _nearest(space: Space, optimum: dict[str, Any]) -> Array:
    nearest = dict(optimum)
    for v in space.variables:
        if v.kind == "listed":
            table = v.lookups[v.name]
            nearest[v.name] = table[abs(np.subtract.outer(optimum[v.name], table)).argmin(axis=-1)]
    return np.asarray(space.encode({name: [value] for name, value in nearest.items()})[0])


class _Loosened(Landscape):
    """Equalities hold to within `band`, as a drawing's values can seldom meet one exactly."""

    band: Array | float = 0.0

    def rescored(self, scores: Scores) -> Scores:
        judge = self.judge
        if not judge.equal.any():
            return scores
        over = np.maximum(judge.miss(scores.values) - self.band * judge.equal, 0) * judge.broken(
            scores.values
        )
        violation = (over / judge.size(scores.values, judge.typical)).sum(axis=1)
        return replace(scores, violation=np.where(np.isinf(scores.violation), np.inf, violation))


def _search(evaluator: Evaluator, start: Array, aim: Aim, *, widely: bool) -> Drawn:
    landscape = _Loosened(evaluator, lambda scores: None)
    exhaustive = is_enumerable(evaluator.study, evaluator.profile)
    best = _near(landscape, start, aim)
    if best.violation and landscape.judge.equal.any():
        exact = _enumerated(landscape, aim, best) if exhaustive and widely else best
        if exact.violation:
            landscape.band = _band(landscape, start)
        best = _near(landscape, start, aim) if exact.violation else exact
    if exhaustive and widely:
        best = _enumerated(landscape, aim, best)
    elif (widely or best.violation) and not landscape.slow and len(landscape.space.discrete):
        search = Search(landscape, aim)
        search.explore(Scores.joined([survey(landscape), best.scores]))
        best = min(
            best, _near(landscape, search.conclude(best).code, aim), key=lambda point: point.rank
        )
    evaluator.confirm(best.scores)
    all_tried = exhaustive and widely and batches_hold(evaluator)
    return Drawn(landscape.space.values(best.code), best.violation == 0, all_tried)


def _window(landscape: Landscape, centre: Array) -> Array:
    """The designs around this one: a full block if that is affordable, else a sample of one."""
    space, profile = landscape.space, landscape.evaluator.profile
    budget = 60 if landscape.slow else 20_000 if profile.batched and profile.cost < 2e-5 else 2_000
    entries = [i for i in space.discrete if space.elements[i].kind in ("listed", "integer")]
    reach = int((budget ** (1 / max(len(entries), 1)) - 1) / 2)
    if reach:
        moves = (
            np.indices([2 * reach + 1] * len(entries)).reshape(len(entries), -1).T - reach
            if entries
            else np.zeros((1, 0))
        )
    else:
        moves = landscape.rng.integers(-1, 2, (budget // 4, len(entries))) * (
            landscape.rng.random((budget // 4, len(entries)))
            < landscape.rng.random((budget // 4, 1))
        )
    codes = np.tile(centre, (len(moves) + 1, 1))
    codes[1:, entries] += moves
    return np.asarray(codes[((codes >= space.low) & (codes <= space.high)).all(axis=1)])


def _near(landscape: Landscape, start: Array, aim: Aim) -> Point:
    best = aim.point(landscape.evaluate(start[None]))
    for _ in range(20):
        found = aim.point(landscape.evaluate(_window(landscape, best.code)))
        if not landscape.slow or found.violation:
            found = Neighbourhood(landscape, aim).descend([found], far=not landscape.slow)[0]
        if not found.rank < best.rank:
            break
        best = found
    return best


def _band(landscape: Landscape, start: Array) -> Array:
    """The least misses of the equalities that designs near the optimum allow, within reason."""
    judge: Judge = landscape.judge
    scores = landscape.evaluate(_window(landscape, start))
    values = scores.values[np.isfinite(scores.violation)]
    meeting = values[~(judge.broken(values) & ~judge.equal).any(axis=1)]
    if not len(meeting):
        return np.asarray(np.median(judge.miss(values), axis=0)) if len(values) else judge.spread
    miss = judge.miss(meeting)
    relative = (miss / judge.size(meeting, judge.typical))[:, judge.equal].max(axis=1)
    # Not the very least, which may be far from the optimum and owe much to chance.
    close = miss[relative <= np.quantile(relative, 0.02, method="lower")]
    return np.asarray(close.max(axis=0) * (1 + 1e-9))


def _enumerated(landscape: Landscape, aim: Aim, best: Point) -> Point:
    for _, scores in landscape.evaluator.stream(
        chunks(Grid(landscape.space), Done()), numbered=False
    ):
        scores = landscape.rescored(scores)
        merit = aim.merit(scores.objectives)
        if (
            rows := (scores.violation < best.violation)
            | ((scores.violation == 0) & (merit < best.merit))
        ).any():
            best = min(best, aim.point(scores[rows]), key=lambda point: point.rank)
    return best
