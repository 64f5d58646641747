"""The best of a stream of designs."""

import numpy as np

from sizewright.runners.scores import Scores


class Keeper:
    """Keeps the best feasible design by the first objective, or else the nearest miss.

    Equal designs are told apart by their codes, so the order of arrival does not matter.
    """

    def __init__(self) -> None:
        self._best: Scores | None = None

    @property
    def best(self) -> Scores:
        assert self._best is not None, "every run starts with its trial's designs"
        return self._best

    def observe(self, scores: Scores) -> None:
        known = self._best
        if known is not None and known.violation[0] == 0 and scores.objectives.shape[1]:
            rows = (scores.objectives[:, 0] <= known.objectives[0, 0]) & (scores.violation == 0)
            if not rows.any():
                return
            scores = scores[rows]
        rows = np.flatnonzero(scores.violation == scores.violation.min())
        for key in (*scores.objectives.T, *scores.codes.T):
            if len(rows) > 1:
                rows = rows[key[rows] == key[rows].min()]
        best = scores[rows[:1]]
        if known is None or _rank(best) < _rank(known):
            self._best = best


def _rank(scores: Scores) -> tuple[float, ...]:
    return (scores.violation[0], *scores.objectives[0], *scores.codes[0])
