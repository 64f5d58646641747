"""What changed since an earlier export, and what each change does to the objectives."""

from pathlib import Path
from typing import Any

import numpy as np

from sizewright.core.errors import InputError
from sizewright.drawings.configuration import Configuration, outside_of
from sizewright.results.folder import PARAMETERS, RunFolder
from sizewright.results.records.exports import Change, Changes, DimensionChange, Export
from sizewright.runners.preview import evaluate_design
from sizewright.studies.study import Study


def earlier_export(path: Path) -> Export:
    """From a run folder, its export folder, or the file itself."""
    for file in (path, path / PARAMETERS, path / "export" / PARAMETERS):
        if file.is_file() and (data := RunFolder(file.parent).read(file.name, Export)):
            return data
    raise InputError(f"{path}: there is no earlier export here.")


def change_list(study: Study, design: Configuration, earlier: Export) -> Changes:
    """A change's effect is how much the objective differs if only that value is changed back."""
    now, then = design.facts.design, earlier.design
    goals = [goal.name for goal in study.question.goals]
    changes = []
    for name in dict.fromkeys([*now, *then]):
        old, new = then.get(name), now.get(name)
        if old != new:
            variable = study.question.space.owners.get(name)
            together = (
                {n: then.get(n) for n in variable.names}
                if variable and variable.name == name
                else None
            )
            effect = (
                _effect(study, design, together, goals)
                if together
                and np.size(old or 0) == np.size(new or 0)
                and None not in together.values()
                else None
            )
            changes.append(DimensionChange(name=name, old=old, new=new, effect=effect))
    before = {name: cost.drawn for name, cost in earlier.objectives.items()}
    totals = {name: Change(old=before.get(name), new=design.values[name]) for name in goals}
    return Changes(dimensions=changes, objectives=totals)


def _effect(
    study: Study, design: Configuration, old: dict[str, Any], goals: list[str]
) -> dict[str, float] | None:
    """None if the model cannot be asked about the old value: it is out of range, or fails."""
    if outside_of(study, design.facts.design | old):
        return None
    facts = evaluate_design(study, design.facts.design | old)
    values = {**facts.inputs, **facts.outputs}
    return None if facts.error else {name: design.values[name] - values[name] for name in goals}


def change_rows(study: Study, changes: Changes) -> list[list[Any]]:
    """The change list as a table, in display units."""
    unit = study.question.unit

    def shown(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return " ".join(
                f"{x:.10g}" if isinstance(x := shown(name, item), float) else str(x)
                for item in value
            )
        return (
            value
            if value is None or isinstance(value, str) or unit(name).is_si
            else unit(name).from_si(value)
        )

    goals = list(changes.objectives)
    rows: list[list[Any]] = [
        ["name", "unit", "old", "new", *(unit(g).header(f"effect on {g}") for g in goals)]
    ]
    for change in changes.dimensions:
        name, effect = change.name, change.effect
        effects = [effect and effect[goal] / unit(goal).scale for goal in goals]
        rows.append(
            [
                name,
                unit(name).text,
                shown(name, change.old),
                shown(name, change.new),
                *effects,
            ]
        )
    return rows + [
        [g, unit(g).text, shown(g, e.old), shown(g, e.new), *[None] * len(goals)]
        for g, e in changes.objectives.items()
    ]
