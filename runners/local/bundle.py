"""A proximal bundle method, for a model with kinks that its outputs do not reveal.

A smooth method stalls where a hidden max() or abs() switches. This keeps the tangent planes of
nearby designs, so that it sees both sides of the kink at once, and steps along the crease.
"""

import numpy as np

from sizewright.core.types import Array, Mask
from sizewright.results.scores import Scores
from sizewright.runners.local.scaling import BEYOND, ScaledProblem
from sizewright.runners.local.sqp import Attempt, BatchedSQP

_FIRST_DAMPING = 10.0


class Bundle(BatchedSQP):
    smooth = False
    joining_share = 0.95

    def __init__(
        self,
        scaled: ScaledProblem,
        starts: Scores,
        offsets: Array,
        optima: Array | None,
        *,
        fine: bool,
    ) -> None:
        self.inside = 1e-10 if fine else 1e-9
        super().__init__(scaled, starts, offsets, optima)
        self.least_gain, self.least_slope = (2e-11, 1e-4) if fine else (2e-9, 2e-3)
        state = self.state
        state.curvature[:], state.damping[:] = 0.0, _FIRST_DAMPING
        self._add_planes(np.ones(len(state.z), bool), state.z, np.full(len(state.z), 1e-3))

    def _slots(self, size: int) -> int:
        return min(2 * size + 2, 48)

    def _first_planes(self, z: Array, base: Array) -> tuple[Array, Array, Array, Mask]:
        at, rows, slopes, smooth = self.scaled.tangents(
            z + BEYOND * self.scaled.roughly(0 * z), base
        )
        for _ in range(2):
            if len(again := np.flatnonzero(~smooth)):
                moved = z[again] + 5 * BEYOND * self.scaled.roughly(0 * z[again])
                at[again], rows[again], slopes[again], smooth[again] = self.scaled.tangents(
                    moved, base[again]
                )
        return at, rows, slopes, smooth

    def _doubt(self) -> Array:
        """A plane above its row (which is not convex) is trusted no more than one as far below.

        A distant plane may pass through the design by chance, so distance counts against it too.
        """
        state = self.state
        # After a failed step, the planes are judged where it ended: that bends the next one back.
        pivot = state.last_step * state.bend.any(axis=1, keepdims=True)
        away = (state.z + pivot)[:, None] - state.at
        planes = state.value + (state.slope @ away[..., None])[..., 0]
        distance = np.where(np.isinf(state.age), np.inf, 0.02 * (away**2).sum(axis=2))
        doubt = np.maximum(abs((state.here + state.bend)[:, None] - planes), distance[..., None])
        return np.asarray(doubt + (state.slope @ pivot[:, None, :, None])[..., 0])

    def _learn(self, attempt: Attempt, linear: tuple[Array, Array] | None) -> None:
        state, ratio = self.state, attempt.ratio
        used = attempt.multipliers.sum(axis=2) > 0
        state.age = np.where(used, np.minimum(state.age, 0.5), state.age + 1)
        length = np.linalg.norm(attempt.step, axis=1)
        worked = attempt.moving & np.isfinite(ratio)
        overshoot = self._add_planes(worked, attempt.place, np.minimum(5 * length**2, 0.1 * length))
        # If the new planes also hold at the centre, the step met a kink; if not, it was too long.
        news = overshoot < 0.1 * attempt.gain
        steepest = abs(state.slope).max(axis=(1, 2, 3))
        along_crease = attempt.gain < 0.1 * length * steepest
        retry = worked & ~attempt.better & attempt.fresh & along_crease
        state.bend[retry], state.last_step = (attempt.there - state.here)[retry], attempt.step
        failure = np.where(retry, 1.0, np.where(news, 1.5, 3.0))
        factor = np.where(attempt.better, np.where(ratio > 0.3, 0.3, 1.0), failure)
        state.damping = np.maximum(state.damping * factor**attempt.moving, 1e-5)

    def _add_planes(self, which: Mask, place: Array, radius: Array) -> Array:
        """Replace the stalest planes by two from opposite sides of a place.

        Returns how far the new planes rise above their rows at the centre.
        """
        state, scaled = self.state, self.scaled
        overshoot = np.full(len(which), np.inf)
        if not which.any():
            return overshoot
        across = np.maximum(radius, BEYOND)[which, None] * scaled.roughly(self._across()[which])
        sides = np.vstack([place[which] + across, place[which] - across])
        found = scaled.tangents(sides, np.tile(state.base[which], (2, 1)))
        for at, rows, slopes, smooth in zip(*(np.split(part, 2) for part in found), strict=True):
            kept = which.copy()
            kept[which] = smooth
            slot = state.age.argmax(axis=1)
            self._remember(kept, slot, at[smooth], rows[smooth], slopes[smooth])
            new = np.arange(len(slot)), slot
            planes = (
                state.value[new] + (state.slope[new] @ (state.z - state.at[new])[..., None])[..., 0]
            )
            rise = (planes - state.here).max(axis=1)
            overshoot = np.where(
                kept, np.where(np.isinf(overshoot), rise, np.maximum(overshoot, rise)), overshoot
            )
        return overshoot

    def _across(self) -> Array:
        """The direction in which the slopes of the planes in use differ most: across the crease."""
        state = self.state
        each = np.arange(len(state.z))
        newest = state.slope[each, state.age.argmin(axis=1)]
        difference = (state.slope - newest[:, None]) * (state.age < 1)[:, :, None, None]
        difference = difference.reshape(len(each), -1, difference.shape[-1])
        return np.asarray(difference[each, (difference**2).sum(axis=2).argmax(axis=1)])
