"""Expressions as a graph in which equal parts are shared, and each node knows its range.

A term is a node or a plain float. A condition is a term that is 1 or 0. Whatever the ranges
decide for every design is folded away as the graph is built.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from sizewright.runners.proof.intervals import Range, range_of

MAX_NODES = 200_000


class UntraceableError(BaseException):
    """The model did something that has no symbolic form.

    It is no `Exception`, so that a model's own `except Exception` cannot swallow it.
    """


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Node:
    """`number` is greater than that of any argument. `unknowns` are the roots that it is inside."""

    op: str
    args: tuple["Node", ...]
    data: Any
    number: int
    low: float
    high: float
    whole: bool
    unknowns: frozenset[int]


Term: TypeAlias = Node | float


def bounds(term: Term) -> Range:
    return (term.low, term.high) if isinstance(term, Node) else (term, term)


def ordered(terms: Iterable[Term]) -> list[Node]:
    """The nodes that these terms depend on, arguments first."""
    found = {term for term in terms if isinstance(term, Node)}
    todo = list(found)
    while todo:
        new = set(todo.pop().args) - found
        found |= new
        todo += new
    return sorted(found, key=lambda node: node.number)


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[Any, Node] = {}

    def leaf(self, op: str, data: Any, span: Range, *, whole: bool = False) -> Node:
        inside = frozenset([len(self._nodes)] if op == "unknown" else [])
        node = Node(op, (), data, len(self._nodes), *span, whole, inside)
        return self._nodes.setdefault((op, node.number if inside else data), node)

    def node(self, op: str, terms: Sequence[Term], data: Any = None) -> Node:
        args = tuple(
            t if isinstance(t, Node) else self.leaf("constant", t, (t, t), whole=t.is_integer())
            for t in terms
        )
        if (known := self._nodes.get(key := (op, args, data))) is not None:
            return known
        if len(self._nodes) > MAX_NODES:
            raise UntraceableError(f"it takes more than {MAX_NODES:,} operations")
        span = range_of(op, [(arg.low, arg.high) for arg in args], data)
        numbers = (*data[0], data[1]) if op == "sum" else data if op == "pick" else ()
        closed = op in ("sum", "mul", "max", "where", "pick") and all(arg.whole for arg in args)
        whole = op in ("test", "floor") or (closed and all(float(x).is_integer() for x in numbers))
        inside = frozenset().union(*(arg.unknowns for arg in args))
        if op == "root":
            inside -= args[0].unknowns
        self._nodes[key] = Node(op, args, data, len(self._nodes), *span, whole, inside)
        return self._nodes[key]

    def linear(self, pairs: Iterable[tuple[float, Term]], constant: float = 0.0) -> Term:
        factors: dict[Node, float] = {}
        for factor, term in pairs:
            if not isinstance(term, Node):
                constant += factor * term
            elif term.op == "sum":
                constant += factor * term.data[1]
                for inner, arg in zip(term.data[0], term.args, strict=True):
                    factors[arg] = factors.get(arg, 0.0) + factor * inner
            else:
                factors[term] = factors.get(term, 0.0) + factor
        args = sorted((node for node in factors if factors[node]), key=lambda node: node.number)
        if not args or (len(args) == 1 and factors[args[0]] == 1 and not constant):
            return args[0] if args else constant
        if not all(map(math.isfinite, (constant, *factors.values()))):
            raise UntraceableError("it computes with NaN or infinity")
        return self.node("sum", args, (tuple(factors[arg] for arg in args), constant))

    def minus(self, a: Term, b: Term) -> Term:
        return self.linear([(1.0, a), (-1.0, b)])

    def times(self, a: Term, b: Term) -> Term:
        (one, a), (other, b) = _factored(a), _factored(b)
        if isinstance(a, Node) and isinstance(b, Node):
            pair = sorted((a, b), key=lambda node: node.number)
            return self.linear(
                [(one * other, self.power(a, 2.0) if a is b else self.node("mul", pair))]
            )
        return self.linear([(one * other, a if isinstance(a, Node) else b)])

    def power(self, base: Term, exponent: Term) -> Term:
        if isinstance(exponent, Node):
            if bounds(base)[0] <= 0:
                raise UntraceableError(
                    "it raises a number that may not be positive to a variable power"
                )
            return self.apply("exp", self.times(exponent, self.apply("log", base)))
        if not isinstance(base, Node):
            return float(np.power(base, exponent))
        if exponent in (0, 1):
            return base if exponent else 1.0
        factor, bare = _factored(base)
        if factor < 0 and not exponent.is_integer():
            factor, bare = 1.0, base
        return self.linear([(factor**exponent, self.node("pow", [bare], exponent))])

    def apply(self, op: str, *terms: Term) -> Term:
        if not any(isinstance(term, Node) for term in terms):
            return float(getattr(np, op)(*terms))
        return self.node(op, terms)

    def maximum(self, *terms: Term) -> Term:
        flat = [
            t
            for term in terms
            for t in (term.args if isinstance(term, Node) and term.op == "max" else [term])
        ]
        flat = [t.data if isinstance(t, Node) and t.op == "constant" else t for t in flat]
        if any(not isinstance(t, Node) and math.isnan(t) for t in flat):
            raise UntraceableError("it computes with NaN")
        floor = max(flat, key=lambda term: bounds(term)[0])
        kept = [
            floor,
            *(t for t in dict.fromkeys(flat) if t is not floor and bounds(t)[1] > bounds(floor)[0]),
        ]
        return self.node("max", kept) if len(kept) > 1 else floor

    def test(self, term: Term, *, strict: bool) -> Term:
        """The condition `term < 0`, or `term <= 0`."""
        low, high = bounds(term)
        if not isinstance(term, Node):
            return float(term < 0 if strict else term <= 0)
        if any(may_be_nan(node) for node in ordered([term])):
            return self.node("test", [term], strict)
        if (high < 0) if strict else (high <= 0):
            return 1.0
        return 0.0 if ((low >= 0) if strict else (low > 0)) else self.node("test", [term], strict)

    def where(self, condition: Term, one: Term, other: Term) -> Term:
        if not isinstance(condition, Node) or one is other or one == other:
            return one if condition else other
        if not all(isinstance(t, Node) or math.isfinite(t) for t in (one, other)):
            raise UntraceableError(
                "np.where chooses NaN or infinity; sizewright.require can say that"
            )
        return self.node("where", [condition, one, other])


def _factored(term: Term) -> tuple[float, Term]:
    if not isinstance(term, Node):
        return term, 1.0
    if term.op == "sum" and len(term.args) == 1 and not term.data[1]:
        return term.data[0][0], term.args[0]
    return 1.0, term


def may_be_nan(node: Node) -> bool:
    """Whether the operation may be given something outside its domain."""
    if node.op in ("root", "system"):
        return True
    if node.op == "log" or (node.op == "pow" and not node.data.is_integer()):
        return node.args[0].low < 0
    return node.op == "arcsin" and max(-node.args[0].low, node.args[0].high) > 1


def may_be_undefined(node: Node) -> bool:
    pole = node.op == "log" or (node.op == "pow" and node.data < 0)
    return may_be_nan(node) or (pole and node.args[0].low <= 0 <= node.args[0].high)
