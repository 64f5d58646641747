"""Outputs turned into what solvers compare: objectives to minimise, and a violation."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sizewright.constraints.margins import Judge
from sizewright.core.types import Array, Index, Mask
from sizewright.runners.trial import Trial
from sizewright.studies.study import Question


@dataclass(frozen=True)
class Scores:
    """Evaluated designs, one a row. All objectives are minimised.

    `violation` is zero for a feasible design. A failed one has infinite violation and objectives.
    """

    codes: Array
    values: Array
    objectives: Array
    violation: Array

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice | Index | Mask | list[int]) -> "Scores":
        return Scores(
            self.codes[rows], self.values[rows], self.objectives[rows], self.violation[rows]
        )

    def put(self, rows: Index | Mask, other: "Scores") -> None:
        """Overwrite some designs. Only for a copy that its maker still owns."""
        self.codes[rows], self.values[rows] = other.codes, other.values
        self.objectives[rows], self.violation[rows] = other.objectives, other.violation

    @staticmethod
    def joined(parts: Iterable["Scores"]) -> "Scores":
        columns = zip(*((p.codes, p.values, p.objectives, p.violation) for p in parts), strict=True)
        return Scores(*(np.concatenate(column) for column in columns))


class Scorer:
    """Needs no model, so it serves a stored run as well as a live one."""

    def __init__(self, question: Question, trial: Trial) -> None:
        self.question, self.trial = question, trial
        self.space, self.ledger = question.space, question.ledger(trial.layout)
        sample = self.ledger.build(trial.codes, trial.outcome.outputs)
        self.judge = Judge(question.limits, self.ledger, sample)
        self.goal_columns = np.array([self.ledger.columns[g.name][0] for g in question.goals], int)
        self.goal_signs = np.array([goal.sign for goal in question.goals], float)

    def score(self, codes: Array, outputs: Array) -> Scores:
        values = self.ledger.build(codes, outputs)
        objectives = values[:, self.goal_columns] * self.goal_signs
        violation = self.judge.violation(values)
        if outputs.shape[1] and (failed := np.isnan(outputs[:, 0])).any():
            values[failed], objectives[failed], violation[failed] = np.nan, np.inf, np.inf
        return Scores(codes, values, objectives, violation)
