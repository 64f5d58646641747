"""NumPy's elementwise functions, in terms of the few operations that a graph has."""

import math
from collections.abc import Callable
from functools import partial

from sizewright.runners.tracing.graph import Graph, Node, Term, UntraceableError


def _scaled(factor: float, g: Graph, a: Term) -> Term:
    return g.linear([(factor, a)])


def _plus(g: Graph, a: Term, b: Term) -> Term:
    return g.linear([(1.0, a), (1.0, b)])


def _over(g: Graph, a: Term, b: Term) -> Term:
    return g.times(a, g.power(b, -1.0))


def _minimum(g: Graph, a: Term, b: Term) -> Term:
    return _scaled(-1.0, g, g.maximum(_scaled(-1.0, g, a), _scaled(-1.0, g, b)))


def _hypot(g: Graph, a: Term, b: Term) -> Term:
    return g.power(_plus(g, g.power(a, 2.0), g.power(b, 2.0)), 0.5)


def _hyperbolic(sign: float, g: Graph, a: Term) -> Term:
    return g.linear([(0.5, g.apply("exp", a)), (0.5 * sign, g.apply("exp", _scaled(-1.0, g, a)))])


def _inverse_hyperbolic(sign: float, g: Graph, a: Term) -> Term:
    return g.apply("log", _plus(g, a, g.power(_plus(g, g.power(a, 2.0), sign), 0.5)))


def _equal(g: Graph, a: Term, b: Term) -> Term:
    return g.times(g.test(g.minus(a, b), strict=False), g.test(g.minus(b, a), strict=False))


def truth(g: Graph, a: Term) -> Term:
    """A term as a condition."""
    is_condition = isinstance(a, Node) and a.whole and a.low >= 0 and a.high <= 1
    return a if is_condition else g.minus(1.0, _equal(g, a, 0.0))


def _both(g: Graph, a: Term, b: Term) -> Term:
    return g.times(truth(g, a), truth(g, b))


def _either(g: Graph, a: Term, b: Term) -> Term:
    return g.minus(1.0, g.times(g.minus(1.0, truth(g, a)), g.minus(1.0, truth(g, b))))


def _logical(function: Callable[..., Term], g: Graph, *terms: Term) -> Term:
    if any(truth(g, term) != term for term in terms):
        raise UntraceableError("it uses a bitwise operator on a number")
    return function(g, *terms)


def _sign(g: Graph, a: Term) -> Term:
    return g.minus(g.test(_scaled(-1.0, g, a), strict=True), g.test(a, strict=True))


def _floored(g: Graph, a: Term, b: Term) -> Term:
    return g.apply("floor", _over(g, a, b))


def _not(g: Graph, a: Term) -> Term:
    return g.minus(1.0, truth(g, a))


FUNCTIONS: dict[str, Callable[..., Term]] = {
    **{
        op: (lambda g, *a, op=op: g.apply(op, *a))
        for op in ("exp", "log", "sin", "cos", "tan", "arcsin", "arctan", "arctan2", "floor")
    },
    **dict.fromkeys(("absolute", "fabs"), Graph.absolute),
    **dict.fromkeys(("power", "float_power"), Graph.power),
    **dict.fromkeys(("radians", "deg2rad"), partial(_scaled, math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), partial(_scaled, 180 / math.pi)),
    **dict.fromkeys(("positive", "conjugate"), partial(_scaled, 1.0)),
    "add": _plus,
    "subtract": Graph.minus,
    "multiply": Graph.times,
    "divide": _over,
    "negative": partial(_scaled, -1.0),
    "square": lambda g, a: g.power(a, 2.0),
    "sqrt": lambda g, a: g.power(a, 0.5),
    "cbrt": lambda g, a: g.times(_sign(g, a), g.power(g.absolute(a), 1 / 3)),
    "reciprocal": lambda g, a: g.power(a, -1.0),
    "exp2": lambda g, a: g.power(2.0, a),
    "expm1": lambda g, a: g.minus(g.apply("exp", a), 1.0),
    "log2": lambda g, a: _scaled(1 / math.log(2), g, g.apply("log", a)),
    "log10": lambda g, a: _scaled(1 / math.log(10), g, g.apply("log", a)),
    "log1p": lambda g, a: g.apply("log", _plus(g, a, 1.0)),
    "arccos": lambda g, a: g.minus(math.pi / 2, g.apply("arcsin", a)),
    "sinh": partial(_hyperbolic, -1.0),
    "cosh": partial(_hyperbolic, 1.0),
    "tanh": lambda g, a: g.minus(
        1.0, _over(g, 2.0, _plus(g, g.apply("exp", _scaled(2.0, g, a)), 1.0))
    ),
    "arcsinh": partial(_inverse_hyperbolic, 1.0),
    "arccosh": partial(_inverse_hyperbolic, -1.0),
    "arctanh": lambda g, a: _scaled(
        0.5, g, g.minus(*(g.apply("log", f(g, 1.0, a)) for f in (_plus, Graph.minus)))
    ),
    "hypot": _hypot,
    "maximum": Graph.maximum,
    "minimum": _minimum,
    "clip": lambda g, a, low, high: _minimum(g, g.maximum(a, low), high),
    "sign": _sign,
    "ceil": lambda g, a: _scaled(-1.0, g, g.apply("floor", _scaled(-1.0, g, a))),
    "floor_divide": _floored,
    "remainder": lambda g, a, b: g.minus(a, g.times(b, _floored(g, a, b))),
    "less": lambda g, a, b: g.test(g.minus(a, b), strict=True),
    "less_equal": lambda g, a, b: g.test(g.minus(a, b), strict=False),
    "greater": lambda g, a, b: g.test(g.minus(b, a), strict=True),
    "greater_equal": lambda g, a, b: g.test(g.minus(b, a), strict=False),
    "equal": _equal,
    "not_equal": lambda g, a, b: g.minus(1.0, _equal(g, a, b)),
    "logical_and": _both,
    "logical_or": _either,
    "logical_not": _not,
    "bitwise_and": partial(_logical, _both),
    "bitwise_or": partial(_logical, _either),
    "invert": partial(_logical, _not),
    "where": lambda g, condition, a, b: g.where(truth(g, condition), a, b),
}
