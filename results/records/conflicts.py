"""The conflict that designs show, as an entry of a result."""

from collections.abc import Iterable

from sizewright.constraints.conflicts import Limits, Misses
from sizewright.results.records.run import Findings
from sizewright.results.scores import Scorer
from sizewright.results.store import Records


def among_stored(scorer: Scorer, stored: Iterable[Records]) -> Findings:
    """The conflict among the designs that a method evaluated, with no further search."""
    misses = Misses(scorer.judge)
    for records in stored:
        misses.observe(scorer.ledger.build(records.codes, records.outputs))
    return conflict_findings(misses, misses.smallest_conflict())


def conflict_findings(misses: Misses, conflict: Limits | None) -> Findings:
    relax = misses.relaxations(conflict or frozenset())
    return Findings(conflict=list(relax), relax=relax)
