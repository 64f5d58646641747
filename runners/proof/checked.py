"""A study as a Pyomo model that has been checked against the real one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sizewright.constraints.margins import typical_sizes
from sizewright.core.types import Array
from sizewright.runners.proof.formulation import Formulation, Scaled
from sizewright.runners.proof.graph import Node, Term, UntraceableError, bounds, ordered
from sizewright.runners.proof.guards import conjuncts, guarded
from sizewright.runners.proof.numeric import Values, evaluate, value_of
from sizewright.runners.proof.tracing import deep_recursion, trace
from sizewright.runners.scores import Scorer, Scores
from sizewright.studies.study import Study

MAX_OPERATIONS = 10_000
_AGREEMENT = 1e-7
_RESIDUAL = 1e-6
_CHECKED_DESIGNS = 12


@dataclass(frozen=True)
class Checked:
    """`goal` is the minimised objective; `entries` are a design's codes as Pyomo expressions."""

    model: Any
    goal: Scaled
    goal_term: Term
    entries: list[Any]

    @property
    def floor(self) -> float:
        """What interval arithmetic alone says that the goal cannot be below."""
        return bounds(self.goal_term)[0]


def formulate(study: Study, scorer: Scorer, witnesses: Scores) -> Checked:
    """The first witness is the design at which the model is scaled, and starts.

    All were evaluated for real. The symbolic form must give the same outputs for each, and the
    Pyomo model must admit each; or there is no model.
    """
    with deep_recursion():
        traced = trace(study, scorer)
        if (size := len(ordered(traced.columns.values()))) > MAX_OPERATIONS:
            raise UntraceableError(
                f"it takes {size:,} operations, but the limit for a proof is {MAX_OPERATIONS:,}"
            )
        terms = guarded(traced.graph, list(traced.columns.values()), traced.valid)
        columns, valid = (
            dict(zip(traced.columns, terms, strict=False)),
            terms[len(traced.columns) :],
        )
        values = evaluate([*terms, *traced.entries], witnesses.codes)
        _compare(scorer, columns, values, witnesses)
        form = Formulation(terms, values)
        entries = [form[entry].per(1.0) for entry in traced.entries]
        model, judge = form.model, scorer.judge
        model.name = study.source.name
        for condition in (part for term in valid for part in conjuncts(term)):
            if isinstance(condition, Node) and condition.op == "test":
                whole = condition.args[0].whole and condition.data
                form.demand((1.0, form[condition.args[0]]), *[(1.0, form[1.0])] * whole)
            elif condition != 1:
                form.demand((1.0, form[1.0]), (-1.0, form[condition]))
        model.limits = pyo.Block([limit.name for limit in judge.limits])
        for limit in judge.limits:
            model.limits[limit.name].rows = pyo.ConstraintList()
        for left, right, sign, equal, owner in zip(
            judge.left, judge.right, judge.sign, judge.equal, judge.owner, strict=True
        ):
            pairs = [
                (s * float(sign), form[columns[c]])
                for s, c in ((1, left), (-1, right))
                if columns[c] != 0
            ]
            if pairs:
                form.demand(
                    *pairs, equal=bool(equal), into=model.limits[judge.limits[owner].name].rows
                )
        objectives = [form[columns[column]] for column in scorer.goal_columns]
    names = traced.space.labels
    model.design = pyo.Expression(names, rule=dict(zip(names, entries, strict=True)))
    goals = scorer.question.goals
    model.objective = pyo.Objective(
        [goal.name for goal in goals],
        rule={g.name: o.per(1.0) for g, o in zip(goals, objectives, strict=True)},
        sense={g.name: pyo.minimize if g.sign > 0 else pyo.maximize for g in goals},
    )
    for goal in goals[1:]:
        model.objective[goal.name].deactivate()
    _admit(form, values, witnesses, objectives[0], scorer)
    goal_term = traced.graph.linear([(float(goals[0].sign), columns[scorer.goal_columns[0]])])
    return Checked(
        model,
        Scaled(objectives[0].size, goals[0].sign * objectives[0].expression),
        goal_term,
        entries,
    )


def _compare(scorer: Scorer, columns: dict[int, Term], values: Values, witnesses: Scores) -> None:
    names = {column: name for name, block in scorer.ledger.columns.items() for column in block}
    floors = 1e-3 * typical_sizes(abs(witnesses.values), 0.25)
    for column, term in columns.items():
        real = witnesses.values[:, column]
        if not (
            abs(value_of(term, values, len(real)) - real)
            <= _AGREEMENT * (abs(real) + floors[column])
        ).all():
            raise UntraceableError(
                f'with symbols, it does not give the "{names[column]}" that it gives with numbers'
            )
    if not all(np.isfinite(value).all() for value in values.values()):
        raise UntraceableError(
            "it passes through NaN or infinity for a design that it can evaluate"
        )


def _admit(
    form: Formulation, values: Values, witnesses: Scores, objective: Scaled, scorer: Scorer
) -> None:
    """Put designs into the Pyomo model, the reference last, and see that they satisfy it."""
    count, model = len(witnesses), form.model
    settings = [(variable, np.broadcast_to(rule(values), count)) for variable, rule in form.rules]
    for variable, found in settings:
        slack = _RESIDUAL * (1 + abs(found))
        low, high = (
            default if end is None else end
            for end, default in zip(variable.bounds, (-np.inf, np.inf), strict=True)
        )
        if not ((found >= low - slack) & (found <= high + slack)).all():
            raise UntraceableError("a real design lies outside the ranges derived for the solver")
    reach: Array = np.max([abs(found) for _, found in settings], axis=0)
    for row in np.unique(np.linspace(0, count - 1, _CHECKED_DESIGNS).astype(int))[::-1]:
        for variable, found in settings:
            variable.set_value(float(found[row]), skip_validation=True)
        rows = list(model.definitions.values())
        if witnesses.violation[row] == 0:
            rows += [each for block in model.limits.values() for each in block.rows.values()]
        tolerance = _RESIDUAL * max(float(reach[row]), 1.0) ** 2
        real = witnesses.values[row, scorer.goal_columns[0]] / objective.size
        if not (
            all(each.slack() >= -tolerance for each in rows)
            and abs(pyo.value(objective.expression) - real) <= tolerance * (1 + abs(real))
        ):
            raise UntraceableError(
                "the solver's form of it rejects a design that the real one accepts"
            )
