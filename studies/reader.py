"""From a study's keys to a Study."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sizewright.core.errors import InputError, listing, located, suggest, warn
from sizewright.core.ledger import Layout
from sizewright.core.types import Array
from sizewright.core.units.choosing import parse_unit
from sizewright.core.variables import Space
from sizewright.models.derived import NoModel
from sizewright.models.model import REQUIRED, Model, Request
from sizewright.studies.files import Source, StudyLike, open_study
from sizewright.studies.outputs import check_formulas, sizes_of
from sizewright.studies.overrides import as_first_scenario, override
from sizewright.studies.schema import MAX_SIZE, StudyKeys, validated
from sizewright.studies.sections.constraints import parse_constraints, read_limits
from sizewright.studies.sections.drawing import read_dimensions
from sizewright.studies.sections.formulas import MAX_FORMULAS, parse_formulas, read_formulas
from sizewright.studies.sections.model import read_model
from sizewright.studies.sections.objectives import read_objectives
from sizewright.studies.sections.rows import implied_variables, row_codes
from sizewright.studies.sections.start import read_start
from sizewright.studies.sections.values import Reading
from sizewright.studies.sections.variables import read_variable
from sizewright.studies.study import Question, Study

MAX_CONSTRAINTS = 5_000


def read_study(study: StudyLike | Source, changes: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study, as far as that is possible without calling its model."""
    source = study if isinstance(study, Source) else open_study(study)
    with located(source.label):
        return _read(as_first_scenario(override(source, changes or {}), changes or {}))


def _read(source: Source) -> Study:
    keys = validated(StudyKeys, source.data)
    _check_counts(keys)
    model = read_model(keys, source.folder)
    names = {*model.inputs, *model.declared, *keys.parameters, *keys.variables, *keys.formulas}
    names |= {*keys.units, *keys.objectives}
    trees, parts = parse_formulas(keys.formulas, names), parse_constraints(keys.constraints, names)
    sides = [side for part in parts.values() for side in (part.subject, part.bound)]
    computed = [*trees.values(), *(side for side in sides if side.args)]
    used = [name for tree in computed for name in tree.names]
    used += [name for name, entry in keys.objectives.items() if isinstance(entry, dict)]
    if keys.model is None and not (used or trees):
        raise InputError(
            '"model" is missing. Write, for example, model = "beam.py:beam", or give [formulas].'
        )
    named = [*keys.objectives, *used, *(name for side in sides for name in side.names)]
    used = named if keys.model is None else used
    reading = Reading(source.label, source.folder, model, source.text, dict.fromkeys(used))
    for name, text in keys.units.items():
        with located(f"[units] {name}"):
            reading.adopt(name, parse_unit(text, reading.units.get(name), name), text)
    space = _space(keys, reading, [n for n in named if n.isidentifier() and n not in trees])
    space, rows = _with_rows(keys, reading, space)
    start = read_start(keys.variables, reading, space)
    parameters = _parameters(keys, reading, space, named)
    formulas = read_formulas(trees, reading, {*model.inputs, *parameters, *space.owners})
    limits = read_limits(parts, formulas)
    goals, targets = read_objectives(keys.objectives, formulas)
    for name in keys.ranges:
        if not reading.takes(name):
            raise InputError(f"[ranges] {name}: {unknown_input(name, reading)}")
    given, wanted = {*space.owners, *parameters, *keys.ranges}, {*named, *keys.drawing, *keys.units}
    with located("model"):
        model = model.expecting(
            Request(reading.units, given | keys.drawing.keys(), space.owners, wanted)
        )
    fixed = _fixed(model, parameters, space)
    dimensions = read_dimensions(keys, reading, space, fixed)
    meanings = {name: d.meaning for name, d in model.declared.items() if d.meaning}
    title = keys.title or source.name
    question = Question(title, space, goals, limits, fixed, reading.units, meanings, targets, start)
    sole = next(iter(keys.objectives)) if len(keys.objectives) == 1 else None
    study = Study(
        source,
        keys,
        question,
        formulas.model(model, space, fixed, sole),
        parameters,
        reading.files,
        rows,
        dimensions,
        understood=reading.understood,
        tables=reading.tables,
        places=formulas.places,
        unit_words=formulas.words,
    )
    if keys.model is None:
        check_formulas(study, {*formulas.trees, *sizes_of(study, Layout({}))})
    return study


def _check_counts(keys: StudyKeys) -> None:
    size = sum(variable.size or variable.permutation or 1 for variable in keys.variables.values())
    if size > MAX_SIZE:
        raise InputError(
            f"[variables]: a design has {size:,} numbers, but the limit is {MAX_SIZE:,}."
        )
    for section, most in (("formulas", MAX_FORMULAS), ("constraints", MAX_CONSTRAINTS)):
        if (count := len(getattr(keys, section))) > most:
            raise InputError(f"[{section}]: there are {count:,}, but the limit is {most:,}.")


def unknown_input(name: str, reading: Reading) -> InputError:
    model = reading.model
    if why := model.why_not_input(name):
        return InputError(why)
    if isinstance(model, NoModel):
        return InputError(f'no formula or constraint uses "{name}".{suggest(name, reading.used)}')
    return InputError(f'"{name}" is not an input of {model.name}.{suggest(name, model.inputs)}')


def _space(keys: StudyKeys, reading: Reading, named: list[str]) -> Space:
    variables = []
    owner: dict[str, str] = {}
    for name, entry in keys.variables.items():
        with located(f"[variables] {name}"):
            if entry.catalogue is None and not reading.takes(name):
                raise unknown_input(name, reading)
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


def _parameters(
    keys: StudyKeys, reading: Reading, space: Space, named: list[str]
) -> dict[str, Any]:
    model, parameters = reading.model, {}
    for name, value in keys.parameters.items():
        with located(f"[parameters] {name}"):
            if name in space.owners:
                raise InputError(
                    f"it is also set by the variable {space.owners[name].name}. Keep one."
                )
            if model.why_not_input(name) or not (model.takes(name) or name in named):
                raise unknown_input(name, reading)
            parameters[name] = reading.parameter(name, value)
    given = {*parameters, *space.owners}
    if missing := [
        n for n, default in model.inputs.items() if default is REQUIRED and n not in given
    ]:
        raise InputError(
            f"{model.name} needs a value for {listing(missing)}. "
            "Give it under [parameters] or [variables], or a default in the "
            f"function.{model.advice}"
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
