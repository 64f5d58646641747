"""Prices of the active limits and bounds, and the optimum's sensitivity to each fixed input.

All follow from the multipliers of the first-order check (the envelope theorem), so nothing is
solved again. They are rates: exact for a small change, with the discrete choices held.
"""

from typing import Any

import numpy as np

from sizewright.constraints.prices import Multipliers
from sizewright.core.types import Array, Json
from sizewright.runners.check import Evidence
from sizewright.runners.problem import Point, Problem

_MOST_CALLS = 2000


def explain(problem: Problem, point: Point) -> Json:
    """Entries for result.json: `prices` by constraint name, `bound_prices` and `parameters`."""
    evidence = point.evidence
    assert evidence is not None
    frame, program, judge = evidence.frame, evidence.frame.program, problem.judge
    sign = float(problem.evaluator.goal_signs[0])
    at_low, at_high = frame.at_bounds(frame.zero)
    found = Multipliers(
        evidence.slopes, program.group[evidence.rows], at_low, at_high, evidence.size
    )
    count, source = len(found.values), program.source[evidence.rows]

    def priced(weights: Array, relaxing: int) -> Json:
        """Where the price is not unique, the one that holds as the limit is relaxed."""
        value, low, high = found.rate(np.pad(weights, (0, count - len(weights))))
        if low == high:
            return {"price": sign * value + 0.0}
        value = high if relaxing > 0 else low if relaxing < 0 else value
        return {"price": sign * value + 0.0, "price_range": sorted([sign * low, sign * high])}

    prices = {}
    for i, limit in enumerate(judge.limits):
        rows = (source >= 0) & (judge.owner[source] == i)
        prices[limit.name] = priced(-1.0 * limit.sign * rows, limit.sign * (limit.sense != "=="))
    names, bounds = problem.space.labels, {}
    places = [(j, "min", 1) for j in np.flatnonzero(at_low)] + [
        (j, "max", -1) for j in np.flatnonzero(at_high)
    ]
    for column, (j, side, inward) in enumerate(places, len(source)):
        weights = np.eye(1, count, column)[0] * inward / frame.lengths[j]
        entry = frame.free[j]
        bounds[names[entry]] = {
            "variable": problem.space.elements[entry].name,
            "side": side,
            "limit": point.code[entry],
        } | priced(weights, -inward)
    return {
        "prices": prices,
        "bound_prices": bounds,
        "parameters": _sensitivities(problem, point, found, sign),
    }


def _sensitivities(problem: Problem, point: Point, found: Multipliers, sign: float) -> Json | None:
    """Ranked by elasticity: the objective's relative change per relative change of the input."""
    evaluator, evidence = problem.evaluator, point.evidence
    assert evidence is not None
    fixed = {
        n: v
        for n, v in evaluator.question.fixed.items()
        if type(v) in (int, float) and np.isfinite(v)
    }
    calls = 2 * len(fixed) * len(evidence.places)
    progress = evaluator.progress
    too_long = (
        progress.time_left is not None and calls * evaluator.trial.seconds > progress.time_left
    )
    if too_long or calls > min(
        _MOST_CALLS, (progress.max_evaluations or np.inf) - progress.evaluations
    ):
        return None
    entries: Json = {}
    for name, value in fixed.items():
        change = _row_changes(problem, evidence, name, value)
        if change is None:
            continue
        rate, low, high = found.rate(np.pad(change, (0, len(found.values) - len(change))))
        rate = 0.0 if abs(rate * (value or 1)) < 1e-8 * evidence.size else sign * rate
        objective = sign * point.merit
        entries[name] = {
            "value": value,
            "derivative": rate,
            "elasticity": rate * value / abs(objective) + 0.0 if objective else None,
        }
        if low != high:
            entries[name]["derivative_range"] = sorted([sign * low, sign * high])
    return dict(
        sorted(entries.items(), key=lambda item: -abs(item[1]["derivative"] * item[1]["value"]))
    )


def _row_changes(problem: Problem, evidence: Evidence, name: str, value: Any) -> Array | None:
    """Each active row's derivative by a fixed input. None if the model refuses it a nudge."""
    evaluator = problem.evaluator
    step = evidence.step * (abs(value) or evaluator.question.unit(name).scale)
    nudged = (value - step if value else 0.0), value + step
    changes = np.zeros(len(evidence.rows))
    for number, code in enumerate(evidence.places):
        ends = [evaluator.sample(code, {name: x}).values[0] for x in nudged]
        if name not in evaluator.ledger.layout.sizes:
            for values, x in zip(ends, nudged, strict=True):
                values[evaluator.ledger.columns.get(name, [])] = x
        if np.isnan(ends).any():
            return None
        here = evidence.place == number
        changes[here] = ((ends[1] - ends[0]) @ evidence.frame.program.matrix)[evidence.rows[here]]
    return changes / float(nudged[1] - nudged[0])
