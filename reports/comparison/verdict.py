"""Which front wins where, and by how much, in the user's units."""

import itertools

import numpy as np

from sizewright.core.types import Array
from sizewright.core.units.unit import Unit
from sizewright.objectives.dominance import Scale, covered
from sizewright.objectives.goals import Goal
from sizewright.reports.comparison.fronts import Front, Fronts

_RESOLUTION = 2e-4
"""Differences below this share of an objective's range are ties."""

_MOST_STRETCHES = 4


def verdict(fronts: Fronts, scale: Scale) -> list[str]:
    """Each other front against the first; with up to three, every pair."""
    pairs = list(itertools.combinations(fronts.members, 2))
    sentences = []
    for pair in pairs if len(pairs) <= 3 else pairs[: len(fronts.members) - 1]:
        found = (
            _curves(fronts, pair, scale)
            if len(fronts.goals) == 2
            else _surfaces(fronts, pair, scale)
        )
        found += _reaches(fronts, pair, scale)
        sentences += found or [
            f"{pair[0].name} and {pair[1].name} are the same front, as far as their points can "
            "tell."
        ]
    return sentences


def _show(goal: Goal, unit: Unit, value: float) -> str:
    return unit.show(goal.sign * value, 4)


def _attainable(points: Array, x: Array) -> tuple[Array, Array]:
    """The least and the most that a front's second objective can be at x, for all its points say.

    Between close points it is near their chord: how near, the neighbouring chords show. Across a
    gap, or between few points, only the last point is known to be attainable.
    """
    steps = np.diff(points, axis=0)
    at = np.clip(np.searchsorted(points[:, 0], x + 1e-9, side="right") - 1, 0, len(steps))
    level = points[at, 1]
    if len(steps) < 8:
        return level, level
    lengths, slopes = np.linalg.norm(steps, axis=1), steps[:, 1] / steps[:, 0]
    padded = np.pad(lengths, 3, mode="reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 7), axis=1)
    turn = abs(np.diff(slopes, prepend=slopes[0], append=slopes[-1]))
    turn[[0, -1]] = 4 * turn[[1, -2]]  # A front often curls at its ends.
    step = np.minimum(at, len(steps) - 1)
    run = np.clip(x - points[at, 0], 0, None)
    joined = (at < len(steps)) & (lengths <= 5 * usual)[step]
    chord = level + slopes[step] * run
    doubt = np.maximum(turn[step], turn[step + 1]) * np.minimum(run, steps[step, 0] - run)
    below = points[np.minimum(at + 1, len(steps)), 1]
    # Where one step hides a gap's edge, anything down to the next point may exist close to it.
    edge = ~joined & (at < len(steps)) & (steps[step, 0] - run < usual[step])
    return np.where(
        joined, np.maximum(chord - doubt, below), np.where(edge, below, level)
    ), np.where(joined, np.minimum(chord + doubt, level), level)


def _curves(fronts: Fronts, pair: tuple[Front, Front], scale: Scale) -> list[str]:
    (across, up), (x_unit, y_unit) = fronts.goals, fronts.units
    one, other = (scale(front.points) for front in pair)
    x = np.unique(np.r_[one[:, 0], other[:, 0]])
    x = x[x >= max(one[0, 0], other[0, 0]) - 1e-9]
    (low_one, high_one), (low_other, high_other) = _attainable(one, x), _attainable(other, x)
    lead = np.stack([low_other - high_one, low_one - high_other])
    places = np.flatnonzero(lead.max(axis=0) > _RESOLUTION)
    stretches = [list(rows) for _, rows in itertools.groupby(places, lambda i: lead[:, i].argmax())]
    largest = sorted(stretches, key=lambda rows: -lead[:, rows].max())[:_MOST_STRETCHES]
    sentences = []
    for rows in (rows for rows in stretches if rows in largest):
        side = int(lead[:, rows[0]].argmax())
        peak = rows[int(lead[side, rows].argmax())]
        gain = lead[side, peak] * scale.span[1]
        worse = abs((low_other, low_one)[side][peak] * scale.span[1] + scale.ideal[1])
        share = f" ({100 * gain / worse:.2g} %)" if gain < worse and not y_unit.offset else ""
        ends = sorted(
            x[[rows[0], rows[-1]]] * scale.span[0] + scale.ideal[0], key=lambda v: across.sign * v
        )
        where = " to ".join(dict.fromkeys(_show(across, x_unit, value) for value in ends))
        sentences.append(
            f"For {across.name} {'from' if ' to ' in where else 'at'} {where}, {pair[side].name} "
            f"wins: its {up.name} is "
            f"{'lower' if up.sign > 0 else 'higher'} than that of {pair[1 - side].name} by up to "
            f"{y_unit.difference.show(gain, 3)}{share}."
        )
    if len(stretches) > len(largest):
        sentences.append(f"The lead changes {len(stretches) - len(largest)} more times, by less.")
    return sentences


def _surfaces(fronts: Fronts, pair: tuple[Front, Front], scale: Scale) -> list[str]:
    sentences = []
    for winner, loser in (pair, pair[::-1]):
        good, bad = scale(winner.points), scale(loser.points)
        if not (beaten := covered(bad, good, -_RESOLUTION)).any():
            continue
        rows = np.flatnonzero(beaten)[:: 1 + int(beaten.sum()) // 500]
        margins = np.array([(bad[row] - good).min(axis=1).max() for row in rows])
        worst = rows[margins.argmax()]
        gains = loser.points[worst] - winner.points[(bad[worst] - good).min(axis=1).argmax()]
        parts = list(zip(fronts.goals, fronts.units, loser.points[worst], gains, strict=True))
        sentences.append(
            f"{winner.name} wins at {beaten.sum()} of the {len(bad)} points of {loser.name}, most "
            "near "
            f"{', '.join(f'{g.name} {_show(g, u, v)}' for g, u, v, _ in parts)}, where it is "
            "better by "
            f"{', '.join(u.difference.show(gain, 3) for _, u, _, gain in parts)}."
        )
    return sentences or [
        f"No point of {pair[0].name} or {pair[1].name} beats one of the other in every objective."
    ]


def _reaches(fronts: Fronts, pair: tuple[Front, Front], scale: Scale) -> list[str]:
    sentences = []
    for i, (goal, unit) in enumerate(zip(fronts.goals, fronts.units, strict=True)):
        ahead, behind = sorted(pair, key=lambda front: front.points[:, i].min())
        best, rival = ahead.points[:, i].min(), behind.points[:, i].min()
        if rival - best > _RESOLUTION * scale.span[i]:
            sentences.append(
                f"Only {ahead.name} reaches {goal.name} {_show(goal, unit, best)}; "
                f"{behind.name} stops at {_show(goal, unit, rival)}."
            )
    return sentences
