"""From a study's keys to a Study."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sizewright.constraints.limits import Limit, split_limit
from sizewright.core.errors import InputError, listing, located, quoted, suggest, warn
from sizewright.core.types import Array
from sizewright.core.units.choosing import kind_name, parse_unit
from sizewright.core.units.quantities import parse_quantity
from sizewright.core.units.unit import NONE
from sizewright.core.variables import Space
from sizewright.models.function import Function, load_model
from sizewright.models.model import REQUIRED, Model
from sizewright.objectives.goals import MAX_OBJECTIVES, Goal, parse_goal
from sizewright.problems import PROBLEMS
from sizewright.studies.dimensions import read_dimensions
from sizewright.studies.external import external_model
from sizewright.studies.files import Source, StudyLike, local_path, open_study
from sizewright.studies.overrides import as_first_scenario, override
from sizewright.studies.rows import implied_variables, row_codes
from sizewright.studies.schema import MAX_SIZE, StudyKeys, validated
from sizewright.studies.study import Question, Study
from sizewright.studies.values import Reading
from sizewright.studies.variables import read_variable

MAX_CONSTRAINTS = 5_000


def read_study(study: StudyLike | Source, changes: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study, as far as that is possible without calling its model."""
    source = study if isinstance(study, Source) else open_study(study)
    with located(source.label):
        source = as_first_scenario(override(source, changes or {}), changes or {})
        keys = validated(StudyKeys, source.data)
        _check_counts(keys)
        with located("model"):
            model = _model(keys.model, source)
        reading = Reading(source.label, source.folder, model, source.text)
        for name, text in keys.units.items():
            with located(f"[units] {name}"):
                reading.adopt(name, parse_unit(text, reading.units.get(name), name), text)
        parts = {}
        for name, text in keys.constraints.items():
            with located(f"[constraints] {name}"):
                parts[name] = split_limit(text)
        named = [*keys.objectives, *(word for part in parts.values() for word in part[::2])]
        space = _space(keys, reading, [name for name in named if name.isidentifier()])
        space, rows = _with_rows(keys, reading, space)
        parameters = _parameters(keys, reading, space)
        limits, fixed = _limits(parts, reading), _fixed(model, parameters, space)
        for name in keys.ranges:
            if not model.takes(name):
                raise InputError(f"[ranges] {name}: {unknown_input(name, model)}")
        dimensions = read_dimensions(keys, reading, space, fixed)
        question = Question(
            keys.title or source.name,
            space,
            tuple(_goal(name, sense) for name, sense in keys.objectives.items()),
            limits,
            fixed,
            reading.units,
            {name: d.meaning for name, d in model.declared.items() if d.meaning},
        )
    return Study(
        source,
        keys,
        question,
        model.expecting(reading.units),
        parameters,
        reading.files,
        rows,
        dimensions,
        understood=reading.understood,
        tables=reading.tables,
    )


def _check_counts(keys: StudyKeys) -> None:
    size = sum(variable.size or 1 for variable in keys.variables.values())
    if size > MAX_SIZE:
        raise InputError(
            f"[variables]: a design has {size:,} numbers, but the limit is {MAX_SIZE:,}."
        )
    for section, most in (("objectives", MAX_OBJECTIVES), ("constraints", MAX_CONSTRAINTS)):
        if (count := len(getattr(keys, section))) > most:
            raise InputError(f"[{section}]: there are {count:,}, but the limit is {most:,}.")


def _model(model: Any, source: Source) -> Model:
    if callable(model):
        return Function(model)
    if isinstance(model, dict):
        return external_model(model, source.folder)
    if not isinstance(model, str):
        raise InputError(f'must be text such as "beam.py:beam", not {quoted(model)}.')
    if ":" in model or "." in model:
        return load_model(local_path(model), source.folder)
    if (name := model.strip().replace("-", "_")) not in PROBLEMS:
        raise InputError(
            f'"{model}" is not a shipped problem.{suggest(model, PROBLEMS)} '
            'Name your own model by file and function, as in "beam.py:beam".'
        )
    return load_model(f"sizewright.problems.{name}:{name}", source.folder)


def unknown_input(name: str, model: Model) -> InputError:
    return InputError(f'"{name}" is not an input of {model.name}.{suggest(name, model.inputs)}')


def _space(keys: StudyKeys, reading: Reading, named: list[str]) -> Space:
    variables = []
    owner: dict[str, str] = {}
    for name, entry in keys.variables.items():
        with located(f"[variables] {name}"):
            if entry.catalogue is None and not reading.model.takes(name):
                raise unknown_input(name, reading.model)
            variables.append(read_variable(name, entry, reading, named))
            for key in variables[-1].names:
                if owner.setdefault(key, name) != name:
                    raise InputError(f'"{key}" is also set by the variable {owner[key]}. Keep one.')
    return Space(tuple(variables))


def _with_rows(keys: StudyKeys, reading: Reading, space: Space) -> tuple[Space, Array | None]:
    """For a sweep over a table: the space with the variables that it implies, and its designs."""
    sweep, rows = keys.sweep, None
    if sweep.model_fields_set and "method" not in keys.run.model_fields_set:
        warn(f'{reading.label}: [sweep] has no effect without method = "sweep" under [run].')
    if keys.run.method == "sweep" and (sweep.kind == "table") != bool(sweep.table):
        raise InputError('[sweep]: sampling = "table" and table = "designs.csv" go together.')
    if keys.run.method == "sweep" and sweep.table:
        with located(f"[sweep] table: {sweep.table}"):
            table = reading.table(sweep.table, sweep, [*reading.model.inputs, *space.owners])
            names = [*reading.model.inputs, *space.labels]
            table = reading.use(sweep.table, table, table.match(dict.fromkeys(names), hints=False))
            space = Space((*space.variables, *implied_variables(table, reading, set(space.owners))))
            rows = row_codes(table, reading, space) if space.variables else None
    if not space.variables:
        raise InputError(
            '[variables] is empty. Add one, as in width = { min = "10 mm", max = "100 mm" }.'
        )
    return space, rows


def _parameters(keys: StudyKeys, reading: Reading, space: Space) -> dict[str, Any]:
    model, parameters = reading.model, {}
    for name, value in keys.parameters.items():
        with located(f"[parameters] {name}"):
            if name in space.owners:
                raise InputError(
                    f"it is also set by the variable {space.owners[name].name}. Keep one."
                )
            if not model.takes(name):
                raise unknown_input(name, model)
            parameters[name] = reading.parameter(name, value)
    given = {*parameters, *space.owners}
    if missing := [
        n for n, default in model.inputs.items() if default is REQUIRED and n not in given
    ]:
        raise InputError(
            f"{model.name} needs a value for {listing(missing)}. "
            "Give it under [parameters] or [variables], or a default in the function."
        )
    return parameters


def _fixed(model: Model, parameters: dict[str, Any], space: Space) -> dict[str, Any]:
    fixed = {}
    for name, value in {**model.inputs, **parameters}.items():
        if name in space.owners:
            continue
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        items = value if isinstance(value, list | tuple) else [value]
        if all(isinstance(item, int | float | str) for item in items):
            fixed[name] = value
    return fixed


def _goal(name: str, sense: str) -> Goal:
    with located(f"[objectives] {name}"):
        return parse_goal(name, sense)


def _limits(parts: dict[str, tuple[str, str, str]], reading: Reading) -> tuple[Limit, ...]:
    """Limits that carry a unit are read first: they say what kind of quantity their subject is."""

    def order(name: str) -> int:
        bound = parts[name][2]
        return 2 if bound.isidentifier() else int(bound[-1].isdigit())

    limits = {}
    for name in sorted(parts, key=order):
        subject, sense, bound = parts[name]
        with located(f"[constraints] {name}"):
            if bound.isidentifier():
                _share_unit(subject, bound, reading)
                limits[name] = Limit(name, subject, sense, bound)
            else:
                limits[name] = Limit(name, subject, sense, _bound(name, parts[name], reading))
    return tuple(limits[name] for name in parts)


def _share_unit(subject: str, bound: str, reading: Reading) -> None:
    one, other = reading.units.get(subject), reading.units.get(bound)
    if one and other and one.kind != other.kind:
        raise InputError(f"{subject} is {kind_name(one)}, but {bound} is {kind_name(other)}.")
    if shared := one or other:
        reading.units.setdefault(subject, shared)
        reading.units.setdefault(bound, shared)


def _bound(name: str, parts: tuple[str, str, str], reading: Reading) -> float:
    subject, sense, text = parts
    known = reading.units.get(subject)
    if (
        known
        and known.is_difference
        and (parse_quantity(text, None, replace(known, text="K")).unit or NONE).offset
    ):
        raise InputError(f"{subject} is a difference of temperatures. Give its limit in K.")
    quantity = reading.quantity(subject, text)
    if quantity.unit is not None:
        reading.check_kind(subject, quantity.unit, text)
        reading.units.setdefault(subject, quantity.unit)
    elif known and known.text and (quantity.value or known.offset):
        message = (
            f"{subject} is shown in {known.text}, but its limit has no unit. "
            f'Write "{subject} {sense} {text} {known.text}".'
        )
        if not known.is_si:
            raise InputError(message)
        warn(f"{reading.label}: [constraints] {name}: {message}")
    return float(quantity.value)
