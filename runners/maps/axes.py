"""Which variables are mapped, at which values, and which pairs of them tell most."""

from collections.abc import Iterator, Sequence

import numpy as np

from sizewright.core.errors import InputError, quoted, suggest
from sizewright.core.types import Array
from sizewright.core.variables import LOG_RATIO, Space, Variable
from sizewright.results.records.maps import Slice

_CROWDING = 1.3
"""Nodes lie closer together near the centre, where the limits meet and a reader zooms in."""

_AT_A_BOUND, _STEPPED, _LABELLED, _SEEN = 0.5, 0.6, 0.4, 0.7
"""What is left of a variable's interest in each case. The last applies for each map that has it."""


def is_unordered(variable: Variable) -> bool:
    return variable.kind in ("labelled", "catalogue")


def mappable(space: Space, most: int) -> list[int]:
    """Entries that can change alone. Where there are too many, arrays give an even choice."""
    free = sorted([*space.continuous, *space.choices])
    single = [int(i) for i in free if not space.elements[i].size][:most]
    elements = [int(i) for i in free if space.elements[i].size]
    places = np.linspace(0, len(elements) - 1, min(most - len(single), len(elements)))
    return sorted(single + [elements[round(place)] for place in places])


def entry_named(space: Space, name: str) -> int:
    """A catalogue's column stands for the catalogue."""
    owner = space.owners.get(name)
    if owner and owner.size:
        raise InputError(f'"{name}" is an array. Name one element, as in {name}_1.')
    if not owner and name not in space.labels:
        raise InputError(f"{quoted(name)} is not a variable.{suggest(name, space.labels)}")
    entry = space.slices[owner.name].start if owner else space.labels.index(name)
    if entry not in (*space.continuous, *space.choices):
        why = "part of an order" if space.elements[entry].kind == "permutation" else "fixed"
        raise InputError(f'"{name}" is {why}, and cannot change alone.')
    return int(entry)


def nodes(variable: Variable, centre: float, count: int) -> Array:
    """Up to so many codes over the variable's range, ascending. The centre is one of them."""
    low, high = min(variable.low, centre), max(variable.high, centre)
    if variable.kind != "real" and (high - low < count or is_unordered(variable)):
        first = max(min(centre - count // 2, high - count + 1), low)
        return np.arange(first, min(first + count, high + 1), dtype=float)
    by_ratio = variable.kind == "real" and low > 0 and high >= LOG_RATIO * low
    start, middle, end = np.log([low, centre, high]) if by_ratio else (low, centre, high)
    lengths = np.array([start - middle, end - middle])
    shares = (abs(lengths) / (abs(lengths).sum() or 1.0)) ** (1 / _CROWDING)
    counts = ((count - 1) * shares / (shares.sum() or 1.0)).round().astype(int)
    inner = middle + np.concatenate(
        [size * (np.arange(1, n) / n) ** _CROWDING for size, n in zip(lengths, counts, strict=True)]
    )
    codes = np.r_[low, np.clip(np.exp(inner) if by_ratio else inner, low, high), centre, high]
    return np.unique(codes if variable.kind == "real" else codes.round())


def telling_pairs(space: Space, centre: Array, slices: Sequence[Slice]) -> Iterator[list[int]]:
    """Best first: variables that move the objectives and the nearest limits, at an angle."""
    names = sorted({name for each in slices for name in each.limits})
    slopes = np.array([_slopes(each, centre, names) for each in slices]).reshape(len(slices), -1)
    interest = 0.01 + np.linalg.norm(slopes, axis=1) ** 0.5
    for row, each in enumerate(slices):
        variable, value = space.elements[each.entries[0]], centre[each.entries[0]]
        if variable.kind != "real":
            interest[row] *= _LABELLED if is_unordered(variable) else _STEPPED
        elif value in (variable.low, variable.high):
            interest[row] *= _AT_A_BOUND
    directions = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    pairs = np.triu(2 - (directions @ directions.T) ** 2, 1)
    while pairs.any():
        rows = np.unravel_index((pairs * np.outer(interest, interest)).argmax(), pairs.shape)
        pairs[rows], interest[list(rows)] = 0, _SEEN * interest[list(rows)]
        yield [slices[row].entries[0] for row in rows]


def _slopes(line: Slice, centre: Array, names: list[str]) -> Array:
    """The relative change of each objective, and of each near limit, over the axis' length."""
    axis, objectives = line.axes[0], line.objectives.array
    at = axis.index(centre[line.entries[0]])
    values = np.zeros((len(objectives) + len(names), len(axis)))
    values[: len(objectives)] = objectives / np.where(objectives[:, [at]], objectives[:, [at]], 1)
    for name, margin in zip(line.limits, line.margins.array, strict=True):
        values[len(objectives) + names.index(name)] = margin / (1 + 200 * abs(float(margin[at])))
    values = np.nan_to_num(values - values[:, [at]], posinf=0, neginf=0)
    ends = values[:, [max(at - 1, 0), min(at + 1, len(axis) - 1)]]
    rise = abs(ends).max(axis=1) * np.sign(ends[:, 1] - ends[:, 0] + 1e-300)
    return np.asarray(np.tanh(rise * (len(axis) - 1) / 4))
