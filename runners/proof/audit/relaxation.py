"""Linear rows `slopes @ e + level <= 0` in many boxes at once, for e from -1 to 1.

The simplex method only suggests how to weigh the rows. Any weights that are not negative give a
valid row, so its own rounding and its early end cost sharpness, never truth.
"""

from dataclasses import dataclass

import numpy as np

from sizewright.core.types import Array, Mask
from sizewright.runners.proof.audit.forms import EPSILON

_MOST_PIVOTS = 60
_MET = 1e-9


@dataclass(frozen=True)
class Contraction:
    """What is left of each box, if it is `open`; the rows' `weights`, and the relaxed optimum."""

    open: Mask
    low: Array
    high: Array
    weights: Array
    best: Array


@np.errstate(all="ignore")
def contract(slopes: Array, level: Array) -> Contraction:
    """The last coordinate is to be least. A row whose level is minus infinity is absent."""
    count, rows, size = slopes.shape
    rounding = 4 * EPSILON * (rows + size + 2)
    reach = abs(slopes).sum(axis=2)
    level = level - rounding * (abs(level) + reach)
    scale = np.where(reach > 1e-150, reach, np.inf)
    weights, best = _dual_simplex(slopes / scale[:, :, None], np.fmax(level / scale, -2.0))
    weights = np.where(np.isfinite(level), weights / scale, 0.0)
    finite = np.where(weights > 0, level, 0.0)
    combined = (weights * (finite - rounding * (abs(finite) + reach))).sum(axis=1, keepdims=True)
    slopes = np.concatenate([slopes, weights[:, None] @ slopes], axis=1)
    level = np.hstack([level, combined])
    low, high, open_ = -np.ones((count, size)), np.ones((count, size)), np.ones(count, bool)
    rising, falling = np.maximum(slopes, 0.0), np.minimum(slopes, 0.0)
    for _ in range(2):
        room = -(level[:, :, None] + rising @ low[:, :, None] + falling @ high[:, :, None])
        open_ &= ~(room < 0).any(axis=(1, 2))
        steep = slopes / np.fmax(room, 1e-300)
        up, down = (1 + rounding) / steep.max(axis=1), (1 + rounding) / steep.min(axis=1)
        low, high = (
            np.where(down < 0, np.maximum(low, high + down - rounding), low),
            np.where(up > 0, np.minimum(high, low + up + rounding), high),
        )
        open_ &= ~(low > high).any(axis=1)
    return Contraction(open_, low, high, weights, best)


def _dual_simplex(slopes: Array, level: Array) -> tuple[Array, Array]:
    """The rows' multipliers and the optimum; for rows that contradict each other, their ray."""
    count, rows, size = slopes.shape
    sides = np.broadcast_to(np.vstack([-np.eye(size), np.eye(size)]), (count, 2 * size, size))
    slopes = np.concatenate([slopes, sides], axis=1)
    level = np.hstack([level, -np.ones((count, 2 * size))])
    weights, best = np.zeros(level.shape), np.zeros((count, size))
    # A slight cost on every coordinate breaks the ties on which the method could cycle.
    prices = np.tile(np.r_[1e-9 * (1 + np.arange(size - 1) * 0.618 % 1), 1.0], (count, 1))
    basis = np.tile(rows + np.arange(size), (count, 1))
    inverse, corner = np.tile(-np.eye(size), (count, 1, 1)), -np.ones((count, size))
    number, pivots = np.arange(count), min(3 * size + 4, _MOST_PIVOTS)
    for pivot in range(pivots + 1):
        each = np.arange(len(number))
        misses = (slopes @ corner[:, :, None])[:, :, 0] + level
        enters = misses.argmax(axis=1)
        miss, shares = misses[each, enters], (slopes[each, enters][:, None] @ inverse)[:, 0]
        ratios = np.where(shares > _MET, prices / shares, np.inf)
        leaves = ratios.argmin(axis=1)
        step = ratios[each, leaves]
        ray = (miss > _MET) & np.isinf(step)
        if (ended := ray | ~(miss > _MET) | (pivot == pivots)).any():
            weights[number[ended, None], basis[ended]] = np.where(ray[:, None], -shares, prices)[
                ended
            ]
            weights[number[ray], enters[ray]] = 1.0
            best[number[ended]] = corner[ended]
            if ended.all():
                break
            state = number, slopes, level, prices, basis, inverse, corner
            number, slopes, level, prices, basis, inverse, corner = (x[~ended] for x in state)
            enters, leaves, miss, shares, step = (
                x[~ended] for x in (enters, leaves, miss, shares, step)
            )
            each = each[: len(number)]
        edge = inverse[each, :, leaves] / shares[each, leaves, None]
        corner = corner - miss[:, None] * edge
        inverse = inverse - edge[:, :, None] * shares[:, None]
        inverse[each, :, leaves] = edge
        prices = prices - step[:, None] * shares
        prices[each, leaves], basis[each, leaves] = step, enters
    return np.fmax(weights[:, :rows], 0.0), np.clip(np.nan_to_num(best), -1.0, 1.0)
