"""The answer beside today's design: what is gained, and what changes."""

from sizewright.core.errors import listing
from sizewright.core.units.unit import show_number
from sizewright.objectives.goals import Goal
from sizewright.reports.wording import Line, show, value_of
from sizewright.results.records.run import Baseline, RunResult
from sizewright.studies.study import Question


def verdict(question: Question, data: RunResult) -> list[str]:
    if (today := data.baseline) is None:
        return []
    if not (today.feasible or today.constraints or today.outputs):
        return ["The model fails for the start design, so nothing can be compared with it."]
    broken = [name for name, margin in today.constraints.items() if not margin.satisfied]
    state = f", which breaks {listing(broken)}" * bool(broken)
    gains = "; ".join(_gain(question, today, g) for g in question.goals if g.name in today.gain)
    same = "" if change_lines(question, data) else " It is that design."
    subject = "The knee against" if data.front else "Against"
    return [f"{subject} the start design{state}{': ' * bool(gains)}{gains}.{same}"]


def _gain(question: Question, today: Baseline, goal: Goal) -> str:
    unit, gain = question.unit(goal.name), today.gain[goal.name]
    old = value_of(goal.name, question, today)
    if not gain:
        return f"{goal.name} is the same"
    share = f" ({show_number(100 * abs(gain / old), 3)} %)" if old and not unit.offset else ""
    way = "lower" if gain * goal.sign > 0 else "higher"
    worse = ", which is worse" * (gain < 0)
    amount = unit.difference.show(abs(gain), 4)
    return f"{goal.name} is {amount}{share} {way} than its {show(old, unit)}{worse}"


def change_lines(question: Question, data: RunResult) -> list[Line]:
    lines = []
    for name, old in (data.baseline.design if data.baseline else {}).items():
        unit, new = question.unit(name), data.design.get(name, old)
        if (before := show(old, unit, most=8)) != (after := show(new, unit, most=8)):
            by_ratio = isinstance(old, float) and old > 0 and not unit.offset
            lines.append(
                Line(
                    name,
                    f"{before} -> {after}",
                    f"({100 * (new / old - 1):+.3g} %)" if by_ratio else "",
                )
            )
    return lines
