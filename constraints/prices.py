"""What limits cost: the multipliers of the first-order balance, and how far they are determined."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from sizewright.constraints.optimality import balance
from sizewright.constraints.program import EQUALITY
from sizewright.core.types import Array, Index, Mask

_DEPENDENT = 1e-6
"""Slopes that are parallel to within this count as the same limit twice."""


@dataclass(frozen=True)
class Multipliers:
    """All multipliers that balance the active slopes: one for each row, then for each bound.

    Where more limits are active than it takes to hold the design, there is a range of them.
    """

    slopes: Array
    group: Index
    at_low: Mask
    at_high: Mask
    size: float
    at_kink: bool

    @cached_property
    def _forces(self) -> Array:
        unit = np.eye(self.slopes.shape[1])
        return np.vstack([self.slopes, -unit[self.at_low], unit[self.at_high]])

    @cached_property
    def _lengths(self) -> Array:
        """Units in which each multiplier is of order one."""
        steepness = np.linalg.norm(self._forces, axis=1)
        lengths = self.size / np.where(steepness > 0, steepness, np.inf)
        lengths[: len(self.group)][self.group >= 0] = 1.0
        return np.asarray(lengths)

    @cached_property
    def values(self) -> Array:
        rows = balance(
            self.slopes,
            self.group,
            np.ones(1),
            self.at_low,
            self.at_high,
            self.size,
            at_kink=self.at_kink,
        ).multipliers
        left = rows @ self.slopes
        found = np.concatenate(
            [rows, np.maximum(left[self.at_low], 0), np.maximum(-left[self.at_high], 0)]
        )
        return np.where(abs(found) > 1e-7 * self._lengths, found, 0.0)

    @cached_property
    def _freedom(self) -> Array:
        goal = np.pad(self.group >= 0, (0, len(self._forces) - len(self.group)))
        system = np.vstack([self._forces.T * self._lengths / self.size, goal])
        return np.asarray(null_space(system, rcond=_DEPENDENT))

    def rate(self, weights: Array) -> tuple[float, float, float]:
        """`weights @ multipliers`, then the least and the most that it could equally be."""
        value = float(weights @ self.values)
        scaled = weights * self._lengths
        size = abs(scaled).max(initial=0.0)
        cost = scaled @ self._freedom
        if not size or abs(cost).max(initial=0.0) < 1e-4 * size:
            return value, value, value
        signed = np.pad(
            self.group != EQUALITY, (0, len(weights) - len(self.group)), constant_values=True
        )
        now = self.values / np.where(self._lengths > 0, self._lengths, 1.0)
        freedom = np.where(abs(self._freedom) > 10 * _DEPENDENT, self._freedom, 0.0)
        ends = []
        for side in (1, -1):
            found = linprog(side * cost / size, -freedom[signed], now[signed], bounds=(None, None))
            ends.append(value + side * found.fun * size if found.status == 0 else -side * np.inf)
        low, high = (0.0 if abs(end) < 1e-6 * size else end for end in ends)
        return (value, value, value) if high - low <= 1e-3 * abs(value) else (value, low, high)
