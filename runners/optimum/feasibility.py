"""A study with no objective: any search for an optimum, stopped at its first feasible design."""

from collections.abc import Callable

import numpy as np

from sizewright.results.answer import Answer
from sizewright.results.records.run import Status
from sizewright.results.scores import Scores
from sizewright.runners.evaluation.evaluator import Evaluator, SatisfiedError


def until_feasible(method: Callable[[Evaluator], Answer], evaluator: Evaluator) -> Answer:
    """A model that scatters is searched to the end, as one feasible call may be luck."""
    noise = evaluator.profile.noise_in(evaluator.question.named).values()
    evaluator.any_will_do = not any(each.scatters for each in noise)
    try:
        answer = method(evaluator)
    except SatisfiedError as satisfied:
        best = _roomiest(evaluator, satisfied.scores)
        return Answer(Status.FEASIBLE, best, "a search for any feasible design")
    if answer.status is Status.INFEASIBLE:
        return answer
    return Answer(Status.FEASIBLE, answer.best, answer.method, notes=answer.notes)


def _roomiest(evaluator: Evaluator, scores: Scores) -> Scores:
    """Today's design if it is among these; else the one whose tightest margin is the widest."""
    judge, today = evaluator.judge, (scores.codes == evaluator.question.first_design()).all(axis=1)
    miss = judge.miss(scores.values) / judge.size(scores.values, judge.typical)
    tightest = miss[:, ~judge.equal].max(axis=1, initial=-np.inf)
    return scores[np.lexsort((tightest, ~(today & bool(evaluator.question.start))))[:1]]
