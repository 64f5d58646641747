"""Fronts from run folders and from other tools' tables, brought onto the same objectives."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sizewright.core.errors import InputError, listing, located, suggest, warn
from sizewright.core.tables.cells import MAX_TABLE_BYTES
from sizewright.core.tables.table import Table, read_table
from sizewright.core.text import read_bytes
from sizewright.core.types import Array
from sizewright.core.units.choosing import kind_name
from sizewright.core.units.unit import NONE, Unit
from sizewright.objectives.dominance import nondominated
from sizewright.objectives.goals import MAX_OBJECTIVES, Goal
from sizewright.results.folder import RunFolder
from sizewright.results.records.run import Status
from sizewright.results.run import StoredRun


@dataclass(frozen=True)
class Front:
    """`points` are SI, minimised, and sorted by the first objective."""

    name: str
    path: Path
    points: Array


@dataclass(frozen=True)
class Fronts:
    goals: list[Goal]
    units: list[Unit]
    members: list[Front]


def read_fronts(
    paths: Sequence[Path], objectives: Sequence[str], maximize: Sequence[str]
) -> Fronts:
    if len(paths) < 2:
        raise InputError("A comparison needs at least two fronts.")
    runs = {
        path: _run(path)
        for path in paths
        if not path.is_file() and not (path.suffix and not path.exists())
    }
    named = [*objectives, *(goal.name for run in runs.values() for goal in run.question.goals)]
    tables: dict[Path, Table] = {}
    for path in paths:
        with located(str(path)):
            tables |= (
                {} if path in runs else {path: read_table(read_bytes(path, MAX_TABLE_BYTES), named)}
            )
    goals = _goals(runs, tables, objectives, maximize)
    units: dict[str, Unit] = {}
    values = {path: _run_values(path, run, goals, units) for path, run in runs.items()}
    values |= {path: _table_values(path, table, goals, units) for path, table in tables.items()}
    for path, table in tables.items():
        _refuse_bare(path, table, goals, units)
    members = []
    for name, path in zip(_names(paths), paths, strict=True):
        points = values[path] * [goal.sign for goal in goals]
        points = points[nondominated(points)]
        members.append(Front(name, path, points[np.lexsort(points.T[::-1])]))
    return Fronts(goals, [units.get(goal.name, NONE) for goal in goals], members)


def _names(paths: Sequence[Path]) -> list[str]:
    for names in ([path.absolute().name for path in paths], [str(path) for path in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{path} ({i})" for i, path in enumerate(paths, 1)]


def _run(path: Path) -> StoredRun:
    run = StoredRun(RunFolder(path))
    if run.front is None:
        why = (
            "it found no feasible design"
            if len(run.question.goals) > 1
            else "its study has not two or more objectives"
        )
        raise InputError(f"{path}: this run has no front to compare: {why}.")
    if run.data.status is Status.INTERRUPTED:
        warn(f"{path} has not ended, so its front is only the best so far.")
    return run


def _goals(
    runs: dict[Path, StoredRun],
    tables: dict[Path, Table],
    chosen: Sequence[str],
    maximize: Sequence[str],
) -> list[Goal]:
    if runs:
        path, run = next(iter(runs.items()))
        known = {goal.name: goal for goal in run.question.goals}
        for other_path, other in runs.items():
            names = [goal.name for goal in other.question.goals]
            if not chosen and set(names) != set(known):
                raise InputError(
                    f"{path} has the objectives {listing(known)}, but {other_path} has "
                    f"{listing(names)}. "
                    "Fronts can be compared only on objectives that they share; name two or more "
                    "with --objective."
                )
    else:
        first, *others = tables.values()
        shared = [
            c.name
            for c in first.columns
            if c.name and c.numeric and all(t.find(c.name) for t in others)
        ]
        if not chosen and len(shared) > 2:
            raise InputError(
                f"Which of the columns {listing(shared)} are objectives? Name each with "
                "--objective."
            )
        known = {name: Goal(name, -1 if name in maximize else 1) for name in [*shared, *chosen]}
    for name in (*chosen, *maximize):
        if name not in known:
            raise InputError(f'"{name}" is not an objective of these fronts.{suggest(name, known)}')
        if name in maximize and known[name].sign > 0:
            raise InputError(f'--maximize {name}: the run minimises "{name}".')
    goals = [known[name] for name in dict.fromkeys(chosen or known)]
    if not 2 <= len(goals) <= MAX_OBJECTIVES:
        raise InputError(
            f"A comparison needs 2 to {MAX_OBJECTIVES} shared objectives, but there are "
            f"{len(goals)}."
        )
    return goals


def _agree(name: str, unit: Unit, units: dict[str, Unit]) -> None:
    if (known := units.setdefault(name, unit)).kind != unit.kind:
        raise InputError(
            f'"{name}" is {kind_name(unit)} here, but {kind_name(known)} in another front.'
        )


def _run_values(path: Path, run: StoredRun, goals: list[Goal], units: dict[str, Unit]) -> Array:
    assert run.front is not None
    own = {goal.name: goal for goal in run.question.goals}
    with located(str(path)):
        for goal in goals:
            if goal.name not in own:
                raise InputError(
                    f'"{goal.name}" is not one of its objectives.{suggest(goal.name, own)}'
                )
            if own[goal.name] != goal:
                raise InputError(
                    f'it is to {own[goal.name].sense} "{goal.name}", but another run to '
                    f"{goal.sense} it."
                )
            if goal.name in run.question.units:
                _agree(goal.name, run.question.units[goal.name], units)
    columns = run.scorer.named(run.front)
    return np.column_stack([columns[goal.name] for goal in goals]).astype(float)


def _table_values(path: Path, table: Table, goals: list[Goal], units: dict[str, Unit]) -> Array:
    columns = []
    with located(str(path)):
        table = table.settled_by(table.column(goal.name) for goal in goals)
        for goal in goals:
            values, unit = table.numbers(table.column(goal.name), units.get(goal.name), goal.name)
            if unit is not None:
                _agree(goal.name, unit, units)
            columns.append(values)
    return np.array(columns, float).T


def _refuse_bare(path: Path, table: Table, goals: list[Goal], units: dict[str, Unit]) -> None:
    for goal in goals:
        unit = units.get(goal.name, NONE)
        if not unit.is_si and table.column(goal.name).bare:
            raise InputError(
                f'{path}: the column "{goal.name}" has no unit, but another front has it in '
                f"{unit.text}. "
                f'Put its unit in the header, as in "{unit.header(goal.name)}".'
            )
