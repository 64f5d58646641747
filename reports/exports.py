"""An export in words, for the terminal and the report alike."""

import math

from sizewright.core.errors import listing
from sizewright.core.units.choosing import parse_unit
from sizewright.core.units.unit import show_number
from sizewright.reports.wording import Line, constraint_lines, show
from sizewright.results.records.exports import Change, Changes, DrawnDesign, Opening
from sizewright.results.verdicts import remedies, standing, yield_text
from sizewright.studies.study import Question


def design_lines(question: Question, facts: DrawnDesign) -> list[Line]:
    lines = []
    for name, entry in facts.objectives.items():
        unit, change = question.unit(name), entry.change
        share = (
            f", {100 * change / abs(entry.optimum):+.2g} %"
            if entry.optimum and not unit.offset
            else ""
        )
        cost = (
            f"({'+' * (change >= 0)}{unit.difference.show(change, 3)}{share} against the optimum)"
        )
        lines.append(Line(name, unit.show(entry.drawn, 7), cost))
    for name, value in facts.design.items():
        if name not in facts.objectives:
            unit, best = question.unit(name), facts.optimum[name]
            remark = (
                "" if isinstance(value, list) or value == best else f"(optimum {show(best, unit)})"
            )
            lines.append(Line(name, show(value, unit, 9), remark))
    limits = [limit for limit in question.limits if limit.name in facts.constraints]
    for limit, line in zip(limits, constraint_lines(question, facts.constraints), strict=True):
        unit, remark = question.unit(limit.subject).difference, line.remark
        if limit.name in facts.missed_equalities:
            remark = f"misses by {unit.show(facts.missed_equalities[limit.name], 3)}"
        if worst := facts.worst_case.get(limit.name):
            verb = "margin" if worst.margin >= 0 or worst.satisfied else "misses by"
            remark += f"; worst case {verb} {unit.show(abs(worst.margin), 3)}"
            remark += " (proved)" if worst.proved else " (found by search)"
        lines.append(Line(line.name, line.value, remark, line.state))
    return lines


def findings(question: Question, facts: DrawnDesign) -> list[str]:
    forced = facts.forced or not (facts.feasible or facts.missed_equalities)
    sentences = ["This design is INFEASIBLE. It was exported by force."] * forced
    if facts.changed_parts:
        sentences.append(f"The {' and '.join(facts.changed_parts)} changed since the run.")
    if facts.missed_equalities:
        sentences.append(
            "No drawing values were found that meet the equality "
            f"{listing(facts.missed_equalities)} exactly, so the design is not feasible as drawn."
        )
    if not facts.samples:
        return sentences
    if facts.feasible:
        sentences.append(standing(facts))
    low, high = (f"{100 * x:.2f}" for x in facts.yield_interval)
    sentences.append(
        f"Yield {yield_text(facts, 2)} ({low} to {high} at 95 % confidence, "
        f"{facts.samples:,} samples)."
    )
    if blame := facts.blame:
        reason = (
            f"the scatter in {blame.constraint}" if blame.constraint else "the model's failures"
        )
        sentences[-1] += (
            f" Most to blame: {blame.tolerance}, with {100 * blame.share:.0f} % of {reason}."
        )
    return sentences + remedies(question, facts)


def tables(question: Question, facts: DrawnDesign) -> list[tuple[str, list[Line]]]:
    """What follows the findings, each with its caption."""
    other, found = facts.robust_alternative, []
    if other and other.design:
        lines = [
            Line(
                name,
                show(value, question.unit(name), 9),
                "" if isinstance(old, list) else f"(here {show(old, question.unit(name), 9)})",
            )
            for name, value in other.design.items()
            if value != (old := facts.design[name])
        ]
        found.append(("The robust design differs in:", lines))
    if openings := [_opening(question, *each) for each in facts.openings.items()]:
        found.append(("Each tolerance alone, for every limit to hold in the worst case:", openings))
    return found


def _opening(question: Question, name: str, opening: Opening) -> Line:
    cause = "the model fails" if opening.stop == "" else f"{opening.stop} breaks"
    if opening.factor is None:
        return Line(name, "no room", f"({cause} even at a hundredth of it)")
    unit, millimetre = question.unit(name).difference, parse_unit("mm")
    unit = millimetre if unit.kind == millimetre.kind and unit.scale == 1 else unit
    scale, symbol = (0.01, "%") if opening.relative else (unit.scale, unit.text)
    ends = [end / scale for end in opening.deviations]
    place = 10.0 ** (math.floor(math.log10(ends[1] - ends[0])) - 2)
    lower, upper = (
        f"{steps * place:+.6g}" if (steps := way(round(end / place, 6))) else "0"
        for end, way in zip(ends, (math.ceil, math.floor), strict=True)
    )
    zone = (
        f"{'±' + upper[1:] if lower == '-' + upper[1:] else f'{upper}/{lower}'} {symbol}".rstrip()
    )
    verb = (
        "must close to"
        if opening.factor < 1
        else "may open to"
        if opening.factor > 1
        else "must stay"
    )
    then = "no more was tried" if opening.stop is None else f"then {cause}"
    times = show_number(math.floor(100 * opening.factor) / 100, 3)
    return Line(
        name,
        f"{verb} {zone}",
        f"({times} times as wide; {then}{'; an estimate' * opening.estimated})",
    )


def change_lines(question: Question, changes: Changes) -> list[Line]:
    def arrow(name: str, entry: Change) -> str:
        return " -> ".join(
            "none" if value is None else show(value, question.unit(name))
            for value in (entry.old, entry.new)
        )

    def effects(effect: dict[str, float] | None) -> str:
        return ", ".join(
            f"{n} {'+' * (x >= 0)}{question.unit(n).difference.show(x, 3)}"
            for n, x in (effect or {}).items()
        )

    lines = [Line(c.name, arrow(c.name, c), effects(c.effect)) for c in changes.dimensions]
    return lines + [
        Line(name, arrow(name, entry), "in all") for name, entry in changes.objectives.items()
    ]
