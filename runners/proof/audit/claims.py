"""What an audit is to show, in terms of a model's formulas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sizewright.constraints.margins import FEASIBILITY, Judge
from sizewright.results.scores import Scorer
from sizewright.runners.tracing.graph import Graph, Node, Term
from sizewright.runners.tracing.trace import Traced

_MOST_PIECES = 64


@dataclass(frozen=True)
class Claim:
    """No design that keeps each of the `others` within its cap has a `goal` below the cutoff.

    Designs whose goal exceeds `ceiling` are of no interest, whatever the cutoff becomes.
    """

    goal: Term
    cutoff: float
    others: Sequence[tuple[Term, float]] = ()
    ceiling: float = np.inf


def goal_terms(traced: Traced, scorer: Scorer) -> list[Term]:
    """The objectives, each to be minimised."""
    goals = zip(scorer.goal_signs.tolist(), scorer.goal_columns, strict=True)
    return [traced.graph.linear([(sign, traced.columns[column])]) for sign, column in goals]


def excesses(traced: Traced, judge: Judge) -> list[Term]:
    """By how much each of the judge's rows exceeds its limit."""
    columns = traced.columns
    return [
        traced.graph.linear([(sign, columns[left]), (-sign, columns[right])])
        for left, right, sign in zip(judge.left, judge.right, judge.sign.tolist(), strict=True)
    ]


def limit_terms(traced: Traced, judge: Judge) -> list[Term]:
    """Terms that are not positive for any design that counts as feasible, tolerance included."""
    graph, terms = traced.graph, []
    for row, excess in enumerate(excesses(traced, judge)):
        size = graph.absolute(traced.columns[judge.right[row]])
        may_be_zero = (size.low if isinstance(size, Node) else size) <= judge.zero[row]
        floor = float(judge.spread[row]) * may_be_zero
        for side in (1.0, -1.0) if judge.equal[row] else (1.0,):
            terms.append(graph.linear([(side, excess), (-FEASIBILITY, size)], -FEASIBILITY * floor))
    return terms


def pieces(graph: Graph, term: Term) -> list[Term]:
    """Terms whose greatest is this one. Each is smooth where the peak has a kink."""
    done: list[Term] = []
    todo = [term]
    while todo:
        parts = _opened(graph, term := todo.pop())
        if parts and len(done) + len(todo) + len(parts) <= _MOST_PIECES:
            todo += parts
        else:
            done.append(term)
    return done


def _opened(graph: Graph, term: Term) -> list[Term]:
    if not isinstance(term, Node):
        return []
    if term.op == "max":
        return list(term.args)
    if term.op == "abs":
        return [term.args[0], graph.linear([(-1.0, term.args[0])])]
    for factor, arg in zip(term.data[0], term.args, strict=True) if term.op == "sum" else ():
        if factor > 0 and arg.op in ("max", "abs"):
            rest = graph.linear([(1.0, term), (-factor, arg)])
            return [graph.linear([(1.0, rest), (factor, part)]) for part in _opened(graph, arg)]
    return []
