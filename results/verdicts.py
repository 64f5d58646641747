"""What tolerances mean for a drawing, in the words that its sheet and its report share."""

import math

from sizewright.core.errors import listing
from sizewright.results.records.exports import DrawnDesign, Scatter
from sizewright.studies.study import Question


def yield_text(facts: Scatter, decimals: int = 1) -> str:
    """Rounded down: 100 % only if no sample failed."""
    share = math.floor(round(100 * facts.passing * 10**decimals, 6)) / 10**decimals
    return f"{share:.{decimals}f} %"


def holds_throughout(facts: Scatter) -> bool:
    return not (facts.broken_at_worst or facts.model_fails)


def standing(facts: DrawnDesign) -> str:
    """For a design that is feasible at its nominal values, and has tolerances."""
    if holds_throughout(facts):
        cases = facts.worst_case.values()
        proved = all(case.proved for case in cases if not case.equality)
        how = "proved" if proved else "as far as a search found"
        if any(case.equality for case in cases):
            return (
                "Equalities hold at nominal values only, and the rest across all "
                f"tolerances ({how})."
            )
        return f"The limits hold across all tolerances ({how})."
    causes = [f"some parts break {listing(facts.broken_at_worst)}"] * bool(facts.broken_at_worst)
    causes += ["the model fails for some parts"] * facts.model_fails
    return f"The limits hold at nominal values only. Within the tolerances, {' and '.join(causes)}."


def remedies(question: Question, facts: DrawnDesign) -> list[str]:
    """Why a worst case misses though no sample did; and what a design that holds would cost."""
    if holds_throughout(facts):
        return []
    sentences = [
        f"None of the {facts.samples:,} sampled parts failed, yet the worst case does: it takes a "
        "rare combination of deviations, such as all at their limits at once."
    ] * (facts.passing == 1)
    other, how = facts.robust_alternative, "Export again with --robust"
    if facts.robust:
        return sentences
    if other is None:
        return [*sentences, f"{how} for a design that holds across the tolerances."]
    if not other.design:
        return [*sentences, "No design was found that holds across these tolerances. Tighten them."]
    costs = []
    for name, value in other.objectives.items():
        unit, drawn = question.unit(name), facts.objectives[name].drawn
        share = (
            f" ({100 * (value - drawn) / abs(drawn):+.2g} %)" if drawn and not unit.offset else ""
        )
        costs.append(f"{name} {unit.show(value, 5)}{share}")
    cost = f", at {' and '.join(costs)}" * bool(costs)
    return [*sentences, f"A robust design holds across them all{cost}. {how} to get it."]
