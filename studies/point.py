"""One design, named on the command line: `sizewright evaluate`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sizewright.core.errors import InputError, located, quoted, suggest, warn
from sizewright.core.types import Array
from sizewright.core.variables import Variable
from sizewright.studies.files import StudyLike, copied, open_study
from sizewright.studies.reader import read_study
from sizewright.studies.study import Study
from sizewright.studies.values import Reading


def read_point(study: StudyLike, values: Mapping[str, Any]) -> tuple[Study, Array, dict[str, Any]]:
    """The study, the code of its labels and catalogue rows, and the numbers to use instead.

    Numbers need not be in range: the user may ask the model about any design.
    """
    source = open_study(study)
    variables = source.data.get("variables")
    names = variables if isinstance(variables, dict) else {}
    required = {n: v for n, v in values.items() if n not in names}
    if any(isinstance(entry, dict) and "catalogue" in entry for entry in names.values()):
        owners = read_study(source).question.space.owners
        required = {name: value for name, value in required.items() if name not in owners}
    read = read_study(source, required)
    space = read.question.space
    reading = Reading(source.label, source.folder, read.model)
    reading.units.update(read.question.units)
    code, changes = space.middle(), {}
    for name, value in copied(values).items():
        if name in required:
            continue
        variable = space.owners[name]
        with located(f"{source.label}: {name}"):
            items = _elements(variable, value)
            if variable.holds_text(name):
                code[space.slices[variable.name]] = [_position(variable, name, x) for x in items]
            else:
                numbers = _numbers(variable, name, items, reading)
                changes[name] = np.array(numbers) if variable.size else numbers[0]
    return replace(read, understood=[*reading.understood, *read.understood]), code, changes


def _elements(variable: Variable, value: Any) -> list[Any]:
    if not isinstance(value, list):
        return [value] * variable.width
    if variable.size != len(value):
        needs = f"{variable.size} values" if variable.size else "one value"
        raise InputError(f"it takes {needs}, but the list given has {len(value)}.")
    return value


def _position(variable: Variable, name: str, value: Any) -> int:
    labels = [
        quoted(label).strip('"') if isinstance(label, bool) else label
        for label in variable.tables[name]
    ]
    label = quoted(value) if isinstance(value, bool) else str(value)
    if label not in labels:
        raise InputError(f'"{label}" is not one of its choices.{suggest(label, labels)}')
    return labels.index(label)


def _numbers(variable: Variable, name: str, items: list[Any], reading: Reading) -> list[float]:
    roles = [f"entry {i + 1}" for i in range(len(items))] if variable.size else ["it"]
    numbers = reading.numbers(name, dict(zip(roles, items, strict=True)))
    listed = variable.tables.get(name, [variable.low, variable.high])
    if variable.kind == "integer" or (variable.tables and isinstance(listed[0], int)):
        if all(number == int(number) for number in numbers):
            numbers = [int(number) for number in numbers]
        elif variable.kind == "integer":
            raise InputError(f"must be a whole number, not {quoted(items[0])}.")
    else:
        numbers = [float(number) for number in numbers]
    low, high = min(listed), max(listed)
    slack = 1e-9 * (high - low)
    if outside := [number for number in numbers if not low - slack <= number <= high + slack]:
        unit = reading.units.get(name)
        shown = [unit.show(x) if unit else f"{x:g}" for x in (outside[0], low, high)]
        warn(f"{name} is {shown[0]}, outside the study's range of {shown[1]} .. {shown[2]}.")
    return numbers
