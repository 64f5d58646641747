"""The range of each operation, given the ranges of its arguments. Ranges may be infinite."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Range = tuple[float, float]
EVERYTHING: Range = (-math.inf, math.inf)


def _product(a: Range, b: Range) -> Range:
    corners = [0.0 if x == 0 or y == 0 else x * y for x in a for y in b]
    return min(corners), max(corners)


def _magnitude(a: Range) -> Range:
    return (0.0 if a[0] < 0 < a[1] else min(map(abs, a))), max(map(abs, a))


def _rising(
    function: Callable[[Any], Any], a: Range, low: float = -math.inf, high: float = math.inf
) -> Range:
    ends = function(np.clip(a, low, high))
    return float(ends[0]), float(ends[1])


def _power(a: Range, exponent: float) -> Range:
    if exponent != int(exponent):
        a = max(a[0], 0.0), max(a[1], 0.0)
    elif exponent % 2 == 0:
        a = _magnitude(a)
    elif exponent < 0 and a[0] < 0 <= a[1]:
        return EVERYTHING
    ends = np.power(np.array(a) + 0.0, exponent)
    return float(ends.min()), float(ends.max())


def _passes(a: Range, angle: float, period: float) -> bool:
    """Whether the range comes near any angle + k * period."""
    if not a[1] - a[0] < period:
        return True
    return math.ceil((a[0] - angle) / period - 1e-9) <= (a[1] - angle) / period + 1e-9


def _wave(function: Callable[[Any], Any], a: Range, crest: float) -> Range:
    ends = function(np.array(a))
    low = -1.0 if _passes(a, crest + math.pi, math.tau) else ends.min()
    return float(low), float(1.0 if _passes(a, crest, math.tau) else ends.max())


def _sum(ranges: Sequence[Range], factors: Sequence[float], constant: float) -> Range:
    terms = [_product(a, (factor, factor)) for a, factor in zip(ranges, factors, strict=True)]
    return constant + sum(t[0] for t in terms), constant + sum(t[1] for t in terms)


def range_of(op: str, ranges: Sequence[Range], data: Any) -> Range:
    """Where an operation is undefined for part of a range, the range of the rest."""
    a = ranges[0]
    rules: dict[str, Callable[[], Range]] = {
        "sum": lambda: _sum(ranges, *data),
        "mul": lambda: _product(a, ranges[1]),
        "pow": lambda: _power(a, data),
        "abs": lambda: _magnitude(a),
        "exp": lambda: _rising(np.exp, a),
        "log": lambda: _rising(np.log, a, 0.0),
        "sin": lambda: _wave(np.sin, a, math.pi / 2),
        "cos": lambda: _wave(np.cos, a, 0.0),
        "tan": lambda: EVERYTHING if _passes(a, math.pi / 2, math.pi) else _rising(np.tan, a),
        "arcsin": lambda: _rising(np.arcsin, a, -1.0, 1.0),
        "arctan": lambda: _rising(np.arctan, a),
        "arctan2": lambda: (0.0 if a[0] > 0 else -math.pi, 0.0 if a[1] < 0 else math.pi),
        "floor": lambda: _rising(np.floor, (a[0] - 1e-9, a[1] + 1e-9)),
        "max": lambda: (max(r[0] for r in ranges), max(r[1] for r in ranges)),
        "test": lambda: (0.0, 1.0),
        "where": lambda: (min(r[0] for r in ranges[1:]), max(r[1] for r in ranges[1:])),
        "pick": lambda: (min(data), max(data)),
        "root": lambda: a,
        "system": lambda: EVERYTHING,
        "part": lambda: EVERYTHING,
    }
    with np.errstate(all="ignore"):
        low, high = rules[op]()
    return (low, high) if low <= high and low < math.inf and high > -math.inf else EVERYTHING
