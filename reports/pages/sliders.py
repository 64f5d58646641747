"""The limits that a reader of a sweep or a front can drag, in display units."""

import numpy as np

from sizewright.constraints.limits import ACROSS
from sizewright.core.types import Array, Json
from sizewright.core.units.unit import Unit
from sizewright.results.run import StoredRun
from sizewright.results.scores import Scores

_SIGNS = {1: "≤", -1: "≥"}


def sliders(run: StoredRun, scores: Scores) -> Json:
    """One for each limit, and for a front one for each objective too."""
    question, judge, found = run.question, run.scorer.judge, []
    if not len(scores):
        return {}
    over = judge.miss(scores.values) - judge.allowance(scores.values)
    for i, limit in enumerate(question.limits):
        unit, name = question.unit(limit.subject), limit.subject.partition(ACROSS)[0]
        excess = over[:, judge.owner == i].max(axis=1)
        other = limit.bound.partition(ACROSS)[0] if isinstance(limit.bound, str) else ""
        if limit.sense == "==":
            bound = other or unit.show(float(limit.bound))
            found.append(_slider(limit.name, f"|{name} − {bound}|", 1, unit.difference, 0, excess))
        elif other:
            found.append(
                _slider(limit.name, f"{name} − {other}", limit.sign, unit.difference, 0, excess)
            )
        else:
            found.append(_slider(limit.name, name, limit.sign, unit, float(limit.bound), excess))
    for goal, values in zip(question.goals if run.front else (), scores.objectives.T, strict=False):
        unit, worst = question.unit(goal.name), values.max()
        found.append(
            _slider(goal.name, goal.name, goal.sign, unit, goal.sign * worst, values - worst)
        )
    return {"limits": found} if found else {}


def _slider(name: str, text: str, sign: int, unit: Unit, limit: float, excess: Array) -> Json:
    """A design meets the limit where its `excess` is not positive."""
    value, excess = float(unit.from_si(limit)), np.clip(excess / unit.scale, -1e300, 1e300)
    least, low, middle, high, most = np.quantile(excess, [0, 0.1, 0.5, 0.9, 1], method="nearest")
    least = max(least, low - 4 * (high - low))  # Neither end runs out to a pole.
    most = min(most, max(middle, 0) + 3 * max(middle - least, -least))
    ends = sorted(value + sign * np.array([min(least, 0), max(most, 0)]))
    size, span = max(map(abs, ends)), ends[1] - ends[0]
    return {
        "name": name,
        "text": f"{text} {_SIGNS[sign]}",
        "sign": sign,
        "unit": unit.text,
        "value": value,
        "range": ends,
        "digits": min(4 + int(np.log10(size / span)), 12) if size > span > 0 else 4,
        "excess": excess,
    }
