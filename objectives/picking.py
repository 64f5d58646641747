"""Choosing one design from a front."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from sizewright.core.errors import InputError, located, quoted, suggest
from sizewright.core.types import Array, Mask
from sizewright.core.units.choosing import kind_name
from sizewright.core.units.quantities import parse_quantity
from sizewright.core.units.unit import Unit
from sizewright.objectives.dominance import Scale
from sizewright.objectives.goals import Goal

RULES = 'knee, a row number, "weights:2,1", or "best:NAME, OTHER <= LIMIT"'
_SEPARATOR, _LIMIT = re.compile(r",(?=\s*[^\W\d])"), re.compile(r"(\w+)\s*(<=|>=)\s*(.+)")


def knee(objectives: Array) -> int:
    """The point that bulges furthest towards the ideal; on a front with no bulge, the middle."""
    scaled = Scale.of(objectives)(objectives)
    total = scaled.sum(axis=1)
    ends = total[scaled.argmin(axis=0)].min()
    return int(total.argmin() if total.min() < ends - 1e-3 else scaled.max(axis=1).argmin())


def pick(
    rule: str, goals: Sequence[Goal], columns: Mapping[str, Array], units: Mapping[str, Unit]
) -> int:
    """The index of the row that a rule picks. `columns` are the front's scalar values, in SI."""
    objectives = np.column_stack([goal.sign * columns[goal.name] for goal in goals])
    kind, _, rest = (part.strip() for part in re.split(r"([:= ]|$)", rule.strip(), maxsplit=1))
    with located(f"pick {quoted(rule)}"):
        if kind == "knee" and not rest:
            return knee(objectives)
        if (number := rest if kind == "row" else rule.strip()).isdecimal():
            if not 1 <= int(number[:18]) <= len(objectives):
                raise InputError(f"the front has rows 1 to {len(objectives)}.")
            return int(number) - 1
        if kind == "weights":
            return int((Scale.of(objectives)(objectives) @ _weights(rest, goals)).argmin())
        if kind == "best":
            name, *limits = (part.strip() for part in _SEPARATOR.split(rest))
            names = [goal.name for goal in goals]
            if name not in names:
                raise InputError(f'"{name}" is not an objective.{suggest(name, names)}')
            allowed = np.ones(len(objectives), bool)
            for limit in limits:
                allowed &= _meets(limit, columns, units)
            if not allowed.any():
                raise InputError("no design of the front meets these limits together.")
            return int(np.where(allowed, objectives[:, names.index(name)], np.inf).argmin())
        raise InputError(f"this is not a rule. Give {RULES}.")


def conditions(rule: str, units: Mapping[str, Unit]) -> list[tuple[str, str, float]]:
    """The name, sense and SI bound of each limit in a rule that `pick` has accepted."""
    limits = _SEPARATOR.split(rule)[1:] if rule.strip().startswith("best") else []
    found = (
        _LIMIT.fullmatch(limit.strip().replace("≤", "<=").replace("≥", ">=")) for limit in limits
    )
    return [
        (m[1], m[2], float(parse_quantity(m[3], None, units.get(m[1]), m[1]).value))
        for m in found
        if m
    ]


def _weights(text: str, goals: Sequence[Goal]) -> Array:
    names = [goal.name for goal in goals]
    parts = [part.rpartition("=") for part in text.split(",")]
    if not any(name for name, _, _ in parts) and len(parts) != len(names):
        raise InputError(f"give {len(names)} weights, for {', '.join(names)}.")
    weights = dict.fromkeys(names, 0.0)
    for place, (name, _, number) in enumerate(parts):
        name = name.strip() or names[min(place, len(names) - 1)]
        if name not in names:
            raise InputError(f'"{name}" is not an objective.{suggest(name, names)}')
        weights[name] = parse_quantity(number).value
    if min(weights.values()) < 0 or not any(weights.values()):
        raise InputError("weights must not be negative, nor all zero.")
    return np.array(list(weights.values()))


def _meets(limit: str, columns: Mapping[str, Array], units: Mapping[str, Unit]) -> Mask:
    match = _LIMIT.fullmatch(limit.replace("≤", "<=").replace("≥", ">="))
    if not match:
        raise InputError(f'{quoted(limit)} is not a limit such as "mass <= 12 kg".')
    name, sense, text = match.groups()
    if name not in columns:
        raise InputError(f'"{name}" is not a number of the front.{suggest(name, columns)}')
    bound, unit = parse_quantity(text, None, units.get(name), name), units.get(name, Unit())
    if bound.unit is None and not unit.is_si and (bound.value or unit.offset):
        raise InputError(f'the limit needs a unit: "{name} {sense} {text} {unit.text}".')
    if bound.unit and name in units and bound.unit.kind != unit.kind:
        raise InputError(
            f"{quoted(text)} is {kind_name(bound.unit)}, but {name} is {kind_name(unit)}."
        )
    sign = 1 if sense == "<=" else -1
    meets: Mask = sign * (columns[name] - bound.value) <= 1e-12 * abs(bound.value)
    if not meets.any():
        nearest = unit.show(sign * (sign * columns[name]).min())
        raise InputError(f"no design of the front has {limit}. The nearest has {nearest}.")
    return meets
