"""Why a study is infeasible: a smallest set of limits in conflict, and what would end it."""

import contextlib

import numpy as np

from sizewright.constraints.conflicts import Limits, Misses
from sizewright.constraints.margins import Judge
from sizewright.core.types import Array, Json
from sizewright.runners.evaluator import Evaluator
from sizewright.runners.optimum import Search
from sizewright.runners.problem import Aim, Problem
from sizewright.runners.progress import BudgetSpentError
from sizewright.runners.scores import Scores


class _SatisfiedError(Exception):
    """A design meets the limits in question, so the search for one can stop."""


class _Relaxing(Problem):
    """Minimise the miss of one limit, subject to some of the others."""

    def __init__(
        self, parent: Problem, misses: Misses, limit: int, others: Limits, *, any_will_do: bool
    ) -> None:
        evaluator, self._whole = parent.evaluator, parent.judge
        self._rows, self._limit, self._stops = (
            np.flatnonzero(parent.judge.owner == limit),
            limit,
            False,
        )
        self._parent, self._misses = parent, misses
        judge = Judge(
            [parent.judge.limits[i] for i in sorted(others)], evaluator.ledger, parent.sample.values
        )
        judge.spread = parent.judge.spread[np.isin(parent.judge.owner, list(others))]
        super().__init__(evaluator, self._seen, judge)
        self.survey(self.rescored(parent.sample))
        self._stops = any_will_do

    def _seen(self, scores: Scores) -> None:
        self._parent.observe(scores)
        self._misses.observe(scores.values)
        met = ~self._whole.broken(scores.values)[:, self._rows].any(axis=1)
        if self._stops and (met & (self.judge.violation(scores.values) == 0)).any():
            raise _SatisfiedError

    def rescored(self, scores: Scores) -> Scores:
        failed = np.isinf(scores.violation)
        miss = self._whole.miss(scores.values)[:, self._rows].max(axis=1, keepdims=True)
        violation = np.where(failed, np.inf, self.judge.violation(scores.values))
        return Scores(
            scores.codes, scores.values, np.where(failed[:, None], np.inf, miss), violation
        )

    def goal_rows(self, objective: int) -> Array:
        matrix, source = self._parent.limit_rows()
        own = matrix[:, np.isin(source, self._rows)]
        return np.hstack([own, -own]) if self._whole.equal[self._rows[0]] else own


def _relax(
    parent: Problem, misses: Misses, limit: int, others: Limits, *, any_will_do: bool = False
) -> None:
    problem = _Relaxing(parent, misses, limit, others, any_will_do=any_will_do)
    with contextlib.suppress(_SatisfiedError):
        Search(problem, Aim.single()).explore(problem.sample)


def among_stored(evaluator: Evaluator) -> Json:
    """The conflict among the designs that a method evaluated, with no further search."""
    misses = Misses(evaluator.judge)
    for records in evaluator.written():
        misses.observe(evaluator.ledger.build(records.codes, records.outputs))
    return misses.report(misses.smallest_conflict() or frozenset())


def diagnose(problem: Problem, nearest: Scores) -> Json:
    """Search for a design that meets each candidate set, until one set resists.

    It may come upon a feasible design after all; the caller's observer will have seen it.
    """
    misses = Misses(problem.judge)
    tested: set[Limits] = set()
    misses.observe(Scores.joined([problem.sample, nearest]).values)
    everything = frozenset(range(len(problem.judge.limits)))
    try:
        while (conflict := misses.smallest_conflict()) is not None and conflict not in tested:
            tested.add(conflict)
            *others, last = sorted(conflict, key=lambda i: problem.judge.limits[i].sense != "==")
            _relax(problem, misses, last, frozenset(others), any_will_do=True)
            if misses.smallest_conflict() == conflict:
                for limit in sorted(conflict):
                    _relax(problem, misses, limit, everything - {limit})
                    if misses.relaxation(limit, everything - {limit}) is None:
                        _relax(problem, misses, limit, conflict - {limit})
    except BudgetSpentError:
        conflict = misses.smallest_conflict()
    return misses.report(conflict or frozenset())
