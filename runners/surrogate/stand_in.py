"""Fits to a stored run, which stand in for its model where calls mislead or cost too much."""

from dataclasses import replace

import numpy as np

from sizewright.core.types import Array
from sizewright.results.run import StoredRun
from sizewright.results.scores import Scores
from sizewright.runners.evaluation.scratch import recalled
from sizewright.runners.local.landscape import Landscape
from sizewright.runners.surrogate import estimates
from sizewright.runners.surrogate.history import History
from sizewright.runners.surrogate.outlook import Outlook, focus_of
from sizewright.studies.study import Study


class StandIn:
    """Good near the design `around`, and rougher further away. It never calls the model."""

    def __init__(
        self, run: StoredRun, study: Study, around: Array, *, used_only: bool = False
    ) -> None:
        evaluator = recalled(run, replace(study, question=run.question))
        self.history = history = History(Landscape(evaluator, lambda scores: None))
        history.absorb()
        distance = np.linalg.norm(history.points - history.coordinates.points(around[None]), axis=1)
        columns = np.arange(run.profile.layout.width)
        if used_only:
            judge = evaluator.judge
            columns = np.unique(np.r_[evaluator.goal_columns, judge.left, judge.right])
        self.outlook = Outlook(history, columns, distance, focus_of(history, distance))

    def predict(self, codes: Array) -> Scores:
        """With a violation unless each limit holds with confidence."""
        return estimates.judged(self.outlook, codes, self.outlook.predict(codes))

    def doubt(self, scores: Scores) -> Array:
        """For each prediction, the worst standard error of an objective or a limit, as a share."""
        evaluator, values = self.history.evaluator, scores.values
        errors, judge = self.outlook.errors(scores.codes, values), evaluator.judge
        of_limits = np.hypot(errors[:, judge.left], errors[:, judge.right]) / np.maximum(
            judge.size(values, judge.typical), abs(judge.excess(values))
        )
        sizes = np.maximum(abs(scores.objectives), self.history.landscape.variation)
        return np.asarray(np.c_[of_limits, errors[:, evaluator.goal_columns] / sizes].max(axis=1))
