"""Carrying limits back through the formulas, to the range that each node can then keep to."""

from collections.abc import Iterator

import numpy as np

from sizewright.core.types import Array, Index, Mask
from sizewright.runners.proof.audit.forms import IMPOSSIBLE, Weights, outward
from sizewright.runners.proof.audit.tape import Region, Step, Tape

_PASSES = 12

_SLACK = 1e-12
"""Covers the rounding of an inverse operation, whose exponent 1 / k is itself rounded."""

Demand = tuple[Index, Array, Array, Mask]
"""Slots, the range that each must keep to, and for which of them that is known."""


def narrowed(tape: Tape, region: Region) -> Region | None:
    """Forwards and backwards until the box stops shrinking. None if no design is left."""
    low, high, needed = region.low.copy(), region.high.copy(), region.needed.copy()
    box, widths = slice(len(tape.leaves)), np.full(len(tape.leaves), np.inf)
    for number in range(_PASSES):
        found = tape.enclose(low[box, None], high[box, None], Region(low, high, needed))
        if (found.state == IMPOSSIBLE).any():
            return None
        low, high = found.low[:, 0], found.high[:, 0]
        if number > 1 and not (high[box] - low[box] < 0.9 * widths).any():
            break
        widths = high[box] - low[box]
        with np.errstate(all="ignore"):
            for step in reversed(tape.steps):
                for slots, least, most, known in _demands(step, low, high, needed):
                    least, most = outward(least, most, _SLACK)
                    np.maximum.at(low, slots[known], least[known])
                    np.minimum.at(high, slots[known], most[known])
                    needed[slots[known]] = True
        if (low > high)[needed].any():
            return None
    return Region(low, high, needed)


def _demands(step: Step, lows: Array, highs: Array, needs: Mask) -> Iterator[Demand]:
    """What the needed nodes of a step ask of their arguments."""
    low, high, needed = lows[step.slots], highs[step.slots], needs[step.slots]
    if not (needed.any() and len(step.args)):
        return
    args, free = step.args, np.full(len(low), np.inf)
    match step.op:
        case "sum":
            yield _of_terms(args[0], step.data, lows, highs, (low, high), needed)
        case "mul":
            for one, other in (args, args[::-1]):
                yield one, *_quotient(low, high, lows[other], highs[other]), needed
        case "pow" | "abs":
            yield args[0], *_base(step, low, high, lows[args[0]], highs[args[0]]), needed
        case "exp":
            yield args[0], np.log(low), np.log(np.maximum(high, 1e-300)), needed
        case "log":
            yield args[0], np.exp(low), np.exp(high), needed
        case "max":
            for one, other in (args, args[::-1]):
                yield one, np.where(highs[other] < low, low, -free), high, needed
        case "test":
            yield args[0], -free, np.zeros(len(low)), needed & (low > 0)
            defined = needs[args[0]]
            yield args[0], np.zeros(len(low)), free, needed & (high < 1) & defined
        case "where":
            one, other = ((lows[a] > high) | (highs[a] < low) for a in args[1:])
            yield args[0], 1.0 * other, 1.0 - one, needed
            yield args[1], low, high, needed & (other | (lows[args[0]] > 0))
            yield args[2], low, high, needed & (one | (highs[args[0]] < 1))
        case "root":
            yield args[0], low, high, needed
            yield args[3], np.zeros(len(low)), np.zeros(len(low)), needed
        case "pick":
            table, first = step.data
            rows = first + np.flatnonzero((table >= low[0]) & (table <= high[0]))
            yield (
                args[0],
                rows[:1] if len(rows) else free,
                rows[-1:] if len(rows) else -free,
                needed,
            )
        case _:
            slots = args.ravel()
            anything = np.full(len(slots), np.inf)
            yield slots, -anything, anything, np.resize(needed | (step.op == "part"), len(slots))


def _of_terms(
    args: Index,
    weights: Weights,
    lows: Array,
    highs: Array,
    total: tuple[Array, Array],
    needed: Mask,
) -> Demand:
    """Each term is what the sum leaves when the others are at their extremes."""
    entries = weights.factors.tocoo()
    row, slots, factor = entries.row, args[entries.col], entries.data
    ends = factor * lows[slots], factor * highs[slots]
    constant, left = weights.constant[row, 0], []
    for side, term, limit in ((1, np.minimum(*ends), total[1]), (-1, np.maximum(*ends), total[0])):
        endless = np.isinf(term)
        term = np.where(endless, 0.0, term)
        size = np.bincount(row, abs(term))[row] + abs(constant) + abs(limit[row])
        rest = limit[row] - constant - (np.bincount(row, term)[row] - term)
        rest += side * 2 * weights.share * size
        left.append(
            np.where(np.bincount(row, endless)[row] > endless, side * np.inf, rest) / factor
        )
    return slots, np.minimum(*left), np.maximum(*left), needed[row]


def _quotient(low: Array, high: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """The factors that give this product with one from `least` to `most`; NaN where any may."""
    turned = most <= 0
    low, high = np.where(turned, -high, low), np.where(turned, -low, high)
    near, far = abs(np.where(turned, most, least)), abs(np.where(turned, least, most))
    known = (turned | (least >= 0)) & ((near > 0) | (low > 0) | (high < 0))
    return (
        np.where(known, low / np.where(low > 0, far, near), np.nan),
        np.where(known, high / np.where(high < 0, far, near), np.nan),
    )


def _base(step: Step, low: Array, high: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """The hull of the positive and the negative bases, of those from `least` to `most`."""
    exponent = 1.0 if step.op == "abs" else step.data[0]
    odd = step.op == "pow" and exponent % 2 == 1
    hull = np.full(len(low), np.inf), np.full(len(low), -np.inf)
    for side in (1.0, -1.0) if exponent.is_integer() else (1.0,):
        small, large = (-high, -low) if odd and side < 0 else (low, high)
        ends = [
            side * (np.maximum(x, 0.0) + 0.0) ** (1 / exponent) for x in (small, large + 1e-300)
        ]
        first, last = outward(np.minimum(*ends), np.maximum(*ends), _SLACK)
        first, last = np.maximum(first, least), np.minimum(last, most)
        some = (large >= 0) & (first <= last)
        hull = (
            np.where(some, np.minimum(hull[0], first), hull[0]),
            np.where(some, np.maximum(hull[1], last), hull[1]),
        )
    endless = (least == -np.inf) & (exponent % 1 > 0) & (exponent != 0.5)
    endless &= low <= 0 if exponent < 0 else high == np.inf
    return np.where(endless, -np.inf, hull[0]), hull[1]
