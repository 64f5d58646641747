"""How far each price holds, from real designs at which its limit is relaxed.

The design is moved the shortest way onto the relaxed limit and the other active ones. That is no
better than solving again, so a price holds at least as far as this shows.
"""

import contextlib
import math
from collections.abc import Mapping

import numpy as np

from sizewright.constraints.margins import Price
from sizewright.core.types import Array, Mask
from sizewright.results.progress import BudgetSpentError
from sizewright.runners.local.aims import Evidence, Point
from sizewright.runners.local.landscape import Landscape
from sizewright.runners.local.scaling import CENTRAL, ScaledProblem

AGREEMENT = 0.05
"""A price holds while the real change is within this share of what it predicts."""

_LENGTHS = (0.1, 0.03, 0.01, 2e-3, 2e-4, 1e-5)
"""The moves that are tried in turn, in scaled variables."""

_CORRECTIONS = 4
_FLAT = 10.0
"""Within its tolerance, the slope of a square stays below so many times root(tolerance * size)."""


def checked(landscape: Landscape, point: Point, prices: Mapping[str, Price]) -> dict[str, Price]:
    """A price that not even the smallest change bears out is not defined, and is dropped."""
    evidence, judge, found = point.evidence, landscape.judge, dict(prices)
    assert evidence is not None
    for i, limit in enumerate(judge.limits):
        own = (source := evidence.program.source[evidence.rows]) >= 0
        slopes = evidence.slopes[own & (judge.owner[source] == i)]
        # A square that must be zero has no slope there, so that any price will balance.
        flat = _FLAT * math.sqrt(judge.zeros[limit.name] * judge.typical[judge.first_rows[i]])
        if limit.bound == 0 and slopes.size and abs(slopes).max() < flat:
            found[limit.name] = Price(price=None)
    if landscape.slow or len(evidence.places) > 1:
        return found
    program, sign = evidence.program, float(landscape.evaluator.goal_signs[0])
    moves = _Moves(ScaledProblem(landscape, program, point.scores, CENTRAL), evidence)
    open_limits = {}
    for i, limit in enumerate(judge.limits):
        price = found[limit.name]
        if price.price and not price.price_range:
            rate = sign * price.price * limit.sign
            own = (program.source >= 0) & (judge.owner[program.source] == i)
            open_limits[limit.name] = own * (-1.0 if rate > 0 else 1.0), -abs(rate)
    with contextlib.suppress(BudgetSpentError):
        for length in _LENGTHS:
            if not open_limits:
                break
            shifts, rates = map(np.array, zip(*open_limits.values(), strict=True))
            sizes, changes, held, clear = moves.relax(shifts, length)
            borne_out = held & (abs(changes - rates * sizes) <= AGREEMENT * abs(rates) * sizes)
            for name, size, good, free in zip(
                list(open_limits), sizes, borne_out, clear, strict=True
            ):
                if good and free:
                    found[name] = prices[name].changed(price_holds=float(size))
                    del open_limits[name]
                elif length == _LENGTHS[-1] and free:
                    found[name] = Price(price=None)
    return found


class _Moves:
    def __init__(self, scaled: ScaledProblem, evidence: Evidence) -> None:
        self.scaled, self.program, self.rows = scaled, evidence.program, evidence.rows
        self.start = scaled.rows(scaled.zero)
        goal = self.program.is_goal[self.rows]
        self._first = int(self.rows[goal][0])
        free = ~(evidence.at_low | evidence.at_high)
        # Pieces of a peak stay level with its first; active limits stay where they are put.
        slopes = (evidence.slopes - goal[:, None] * evidence.slopes[goal][0]) * free
        self._norms = np.linalg.norm(slopes, axis=1) + 1e-300
        self._inverse = np.linalg.pinv(slopes / self._norms[:, None], 1e-7).T / self._norms[:, None]

    def relax(self, shifts: Array, length: float) -> tuple[Array, Array, Mask, Mask]:
        """For each pattern of shifted rows: the size of the shift, the goal's change, whether the
        active limits were held, and whether no other limit or bound stood in the way."""
        scaled, program = self.scaled, self.program
        direction = shifts[:, self.rows] @ self._inverse
        sizes = length / (np.linalg.norm(direction, axis=1) + 1e-300)
        z, targets = direction * sizes[:, None], shifts * sizes[:, None]
        for _ in range(_CORRECTIONS):
            reached = scaled.clip(z)
            rows = program.rows(scaled.evaluate(reached).values) - targets
            moved = rows - self.start
            miss = (moved - program.is_goal * moved[:, [self._first]])[:, self.rows]
            if (
                held := (
                    abs(miss) <= 0.003 * length * self._norms + 1e-14 * abs(self.start[self._first])
                ).all(axis=1)
            ).all():
                break
            z = np.where(held[:, None], z, z - np.nan_to_num(miss) @ self._inverse)
        others = np.setdiff1d(np.flatnonzero(~program.is_goal), self.rows)
        inside = (scaled.clip(direction * sizes[:, None]) == direction * sizes[:, None]).all(axis=1)
        clear = inside & (rows[:, others] <= 0).all(axis=1) & direction.any(axis=1)
        changes = rows[:, program.is_goal].max(axis=1) - program.goal(self.start)
        return sizes, changes, held, clear
