"""Learning from three or four calls whether each output is exact, rounded, rough or random.

The calls lie on a short line from one design. The first step is so small that only an exact output
follows it smoothly: a rounded one stands still, and a noisy one jumps. The other two show whether
the output bends more than a smooth one could.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sizewright.core.ledger import Layout
from sizewright.core.noise import Digits, Noise
from sizewright.core.types import Array
from sizewright.core.units.choosing import parse_unit
from sizewright.core.units.unit import NONE
from sizewright.core.variables import Space
from sizewright.studies.study import Study

TINY, SHORT = 1e-9, 1e-3
"""The steps along the line, as shares of each variable's own size."""

LINE, BETWEEN = (TINY, SHORT, 2 * SHORT), (SHORT / 2, 3 * SHORT / 2)

_STAIRCASE = 0.05
"""An output whose step is this share of its spread is a count or a table's entry, not rounded."""

_SINGLE = Digits(7, 1e-38)
"""What single precision amounts to."""


def line_from(space: Space, code: Array, steps: Sequence[float] = LINE) -> Array:
    """Designs beyond this one, towards the middle of each range."""
    free, codes = space.continuous, np.tile(code, (len(steps), 1))
    start, low, high = code[free], space.low[free], space.high[free]
    size = np.clip(abs(start), np.where(low > 0, 0, 0.01 * (high - low)), high - low)
    uneven = 0.3 + 0.7 * (np.arange(1, len(free) + 1) * 0.618034 % 1)
    inward = np.where(start - low < high - start, 1, -1)
    codes[:, free] += np.outer(steps, inward * uneven * size)
    return codes


def printed_digits(study: Study, name: str, values: Array) -> Digits | None:
    """An output may have been printed in SI, in the model's unit or in the study's."""
    declared = study.model.declared.get(name)
    own = parse_unit(declared.unit, None, name) if declared and declared.unit else NONE
    for unit in dict.fromkeys([own, NONE, study.question.unit(name)]):
        if digits := Digits.of(values, unit.scale, unit.offset):
            return digits
    finite = values[np.isfinite(values) & (abs(values) < 1e38)]
    return _SINGLE if finite.any() and (finite.astype(np.float32) == finite).all() else None


def along_line(study: Study, layout: Layout, line: Array, others: Array) -> dict[str, Noise]:
    """`line` holds the outputs at a design and at its `line_from`; `others` those elsewhere."""
    found = {}
    for name, part in layout.slices.items():
        known = np.isfinite(line[:, part]).all(axis=0)
        values = np.vstack([line[:, part], others[:, part]])[:, known]
        if known.any() and (noise := _of_output(study, name, values)):
            found[name] = noise
    return found


def _of_output(study: Study, name: str, values: Array) -> Noise | None:
    start, tiny, one, two = values[:4]
    level, finite = float(abs(start).max()), np.where(np.isfinite(values), values, start)
    if (spread := np.ptp(finite, axis=0).max()) <= 1e-11 * level:
        return None
    digits = printed_digits(study, name, values)
    step = digits.step(start) if digits else np.zeros(len(start))
    floor = 2 * step + 1e-11 * max(level, 1e-3 * spread)
    jump, rise, bend = tiny - start, abs(two - start) / 2, two - 2 * one + start
    moves = bool(np.ptp(values[:4], axis=0).any())
    if (abs(jump) > 1e-3 * (rise + abs(bend)).max() + floor / 1.5).any():
        return Noise("rough", _scatter(jump / 2**0.5, bend / 6**0.5), level, digits)
    if digits is None and jump.any():
        # The tiny step gave the slope, so all that a parabola explains can be taken away.
        beyond = bend - 2 * (one - start - jump * SHORT / TINY)
        # That magnifies a solver's last digits too, so the bend itself must also be too sharp.
        sharp = abs(bend).max() > 0.02 * rise.max() + 1e-7 * max(level, spread / 1e3)
        if sharp and abs(beyond).max() > 0.1 * abs(bend).max():
            return Noise("rough", _scatter(bend / 6**0.5), level)
        return None
    if digits and step.max() >= _STAIRCASE * spread and not study.model.opaque:
        return None
    if (abs(bend) > 0.05 * rise.max() + floor).any() and (
        digits or (np.diff(values[1:4], axis=0) != 0).all()
    ):
        return Noise("rough", _scatter(bend / 6**0.5), level, digits)
    if digits and (moves or study.model.opaque or not len(study.question.space.discrete)):
        return Noise("rounded", 0.0, level, digits)
    # An output that hardly moves, as at its own least, may not feel the tiny step either.
    if digits is None and rise.max() * TINY / SHORT > 1e-14 * level:
        return Noise("rounded", float(max(abs(bend).max(), 1e-8 * level)), level)
    return None


def may_be_smooth(line: Array) -> bool:
    """Whether an output that seems rough still follows the tiny step, as a sharp curve would."""
    start, tiny, one, two = line
    return bool(0 < abs(tiny - start).max() < 1e-4 * (abs(one - start) + abs(two - one)).max())


def is_smooth(line: Array, between: Array) -> bool:
    """Whether one curve runs through the line, the designs `BETWEEN`, and the tiny step's slope."""
    start, tiny, one, two = line
    points = np.array([start, between[0], one, between[1], two])
    slope = np.array([-25, 48, -36, 16, -3]) @ points / 6
    misfits = slope - (tiny - start) * SHORT / TINY, np.diff(points, 4, axis=0)
    return all(abs(each).max() < 0.3 * abs(np.diff(points, 2, axis=0)).max() for each in misfits)


def _scatter(*deviations: Array) -> float:
    """That of the element that scatters most."""
    return float(np.sqrt(np.mean(np.square(deviations), axis=0)).max())


def with_repeat(
    noise: Mapping[str, Noise], layout: Layout, first: Array, again: Array
) -> dict[str, Noise]:
    """What a second call for the same design adds: an output that then differs is random."""
    found = dict(noise)
    for name, part in layout.slices.items():
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(again[part] - first[part], posinf=0.0, neginf=0.0)
        level = float(np.nan_to_num(abs(first[part]), posinf=0.0).max())
        if abs(change).max() > 1e-10 * level:
            scatter = _scatter(change / 2**0.5)
            old = noise.get(name, Noise("random", scatter, level))
            pooled = math.sqrt((2 * old.scatter**2 + scatter**2) / 3)
            found[name] = replace(old, kind="random", scatter=pooled)
    return found
