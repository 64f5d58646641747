"""One picked design, made ready for the drawing: its values, their cost, and its tolerances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sizewright.core.errors import InfeasibleError, InputError, listing
from sizewright.core.records import plain
from sizewright.core.units import Unit
from sizewright.drawings.grid import rounded
from sizewright.drawings.search import Drawn, best_drawable
from sizewright.objectives.dominance import Scale
from sizewright.results.exports import Cost, DrawnDesign, Scatter
from sizewright.results.result import StoredRun
from sizewright.results.scores import Scores
from sizewright.runners.evaluation.evaluator import Evaluator
from sizewright.runners.evaluation.scratch import in_scratch
from sizewright.runners.fronts.archive import diagonal_aim
from sizewright.runners.local.aims import Aim
from sizewright.runners.local.landscape import Landscape
from sizewright.runners.optimum.search import Search, survey
from sizewright.runners.preview import evaluate_design
from sizewright.runners.tolerances import hardening
from sizewright.runners.tolerances.analysis import analyse
from sizewright.runners.tolerances.deviations import loose_inputs
from sizewright.studies.dimensions import Dimension, Tolerance
from sizewright.studies.study import Study


@dataclass(frozen=True)
class Parameter:
    """One number or label for CAD. `chosen` says that the study itself gives its name."""

    source: str
    name: str
    value: Any
    unit: Unit
    tolerance: Tolerance | None
    meaning: str
    chosen: bool


@dataclass(frozen=True)
class Configuration:
    """`values` are all inputs and outputs at the drawing's design; `facts` go into its JSON."""

    label: str
    parameters: list[Parameter]
    values: dict[str, Any]
    facts: DrawnDesign


def configure(run: StoredRun, study: Study, rule: str, *, hold: bool, force: bool) -> Configuration:
    """`hold` asks for a design that meets its limits across all its tolerances."""
    row, picked = run.pick(rule)
    optimum, aim = run.question.space.values(picked.codes[0]), _aim(run, picked)
    if picked.violation[0] and not force:
        raise InfeasibleError(
            f"{run.folder.path}: this run found no feasible design, so nothing was exported. "
            "--force exports its nearest miss."
        )
    drawn = _holding(run, study, optimum, aim) if hold else best_drawable(study, optimum, aim)
    facts = evaluate_design(study, drawn.design)
    if facts.error:
        raise InfeasibleError(
            f"{run.folder.path}: the model fails at the drawing's values: {facts.error}. Choose "
            "finer steps."
        )
    missed = [
        limit for limit in study.question.limits if not facts.constraints[limit.name].satisfied
    ]
    broken = [limit.name for limit in missed if limit.sense != "=="]
    if (broken or not drawn.feasible) and not force:
        what = "across its tolerances" if hold else "on the drawing's values"
        which = f" The nearest breaks {listing(broken)}." if broken else ""
        raise InfeasibleError(
            f"{run.folder.path}: no design {what} was found that meets every limit, so nothing was "
            f"exported.{which} Choose finer steps or tolerances, or add --force."
        )
    values = {**facts.inputs, **facts.outputs}
    best = {
        g.name: g.sign * f for g, f in zip(study.question.goals, picked.objectives[0], strict=True)
    }
    scatter = Scatter()
    if loose_inputs(study):
        scatter = analyse(study, drawn.design, with_yield=True).scatter
    record = DrawnDesign(
        row=row if run.front else None,
        design=plain(drawn.design),
        outputs=facts.outputs,
        constraints=facts.constraints,
        feasible=drawn.feasible and not broken,
        missed_equalities={
            c.name: -facts.constraints[c.name].margin for c in missed if c.sense == "=="
        },
        exhaustive=drawn.exhaustive,
        robust=hold,
        optimum=plain(optimum),
        objectives={
            name: Cost(optimum=value, drawn=values[name], change=values[name] - value)
            for name, value in best.items()
        },
        **scatter.given(),
    )
    label = f"row_{row}" if run.front else "optimum"
    return Configuration(label, _parameters(study, values), values, record)


def _aim(run: StoredRun, picked: Scores) -> Aim:
    """For a point of a front: be as little worse than it as possible, in every objective."""
    if run.front is None:
        return Aim.single()
    scale = Scale.of(
        run.front.objectives, np.where(picked.objectives[0] != 0, abs(picked.objectives[0]), 1.0)
    )
    return diagonal_aim(scale, scale(picked.objectives)).of(0)


def _holding(run: StoredRun, study: Study, optimum: dict[str, Any], aim: Aim) -> Drawn:
    known = run.manifest.deviations if run.manifest.identity == study.identity else None
    hard = hardening.hardened(study, np.array(known) if known else None)

    def solved(evaluator: Evaluator) -> dict[str, Any]:
        landscape = Landscape(evaluator, lambda scores: None)
        start = landscape.evaluate(landscape.space.encode({n: [v] for n, v in optimum.items()}))
        search = Search(landscape, aim)
        search.explore(Scores.joined([survey(landscape), start]))
        return landscape.space.values(search.best.code)

    for _ in range(hardening.ROUNDS):
        drawn = best_drawable(hard, in_scratch(hard, solved), aim)
        if not drawn.feasible or (tighter := hardening.tightened(hard, [drawn.design])) is None:
            return drawn
        hard = tighter
    return Drawn(drawn.design, feasible=False, exhaustive=False)


def _parameters(study: Study, values: dict[str, Any]) -> list[Parameter]:
    """Every variable, then whatever else [drawing] lists. An array gives one for each element."""
    question, parameters = study.question, []
    listed = [name for name, dimension in study.dimensions.items() if dimension.drawn]
    for source in dict.fromkeys([*question.space.owners, *listed]):
        dimension, unit = study.dimensions.get(source, Dimension()), question.unit(source)
        name, value = dimension.cad_name or source, plain(values[source])
        derived = source not in question.space.owners and source not in question.fixed
        for suffix, item in (
            [(f"_{i}", x) for i, x in enumerate(value, 1)]
            if isinstance(value, list)
            else [("", value)]
        ):
            shown = rounded(item, dimension, unit) if derived else item
            meaning = question.meanings.get(source, source if dimension.cad_name else "")
            parameters.append(
                Parameter(
                    source,
                    name + suffix,
                    shown,
                    unit,
                    dimension.tolerance,
                    meaning,
                    bool(dimension.cad_name),
                )
            )
    names = [parameter.name for parameter in parameters]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(
            f"{study.source.label}: [drawing]: two dimensions are named {listing(twice)}. Rename "
            "one."
        )
    return parameters
