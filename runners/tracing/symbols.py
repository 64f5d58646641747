"""Symbols that NumPy code can compute with, as scalars and as arrays.

Anything that would need a symbol's value (`if`, `float()`, an index, a key) raises
`UntraceableError`, so no branch is ever taken silently.
"""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sizewright.runners.tracing.functions import FUNCTIONS
from sizewright.runners.tracing.graph import Graph, Node, Term, UntraceableError, bounds

refusals: list[UntraceableError] = []
"""Every refusal since tracing began, in case the model swallows one with a bare `except`."""


def _refuse(reason: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        refusals.append(UntraceableError(reason))
        raise refusals[-1]

    return refuse


def _ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    out = options.pop("out", None)
    options = {
        k: v for k, v in options.items() if k != "dtype" and not (k == "where" and v is True)
    }
    arrays = [_objects(value) for value in inputs]
    if ufunc is np.matmul:
        result = np.matmul(*arrays)
    elif method == "reduce" and ufunc is np.add:
        result = np.add.reduce(*arrays, **options)
    else:
        each = np.frompyfunc(
            functools.partial(_apply, ufunc.__name__, ufunc), ufunc.nin, 1, identity=ufunc.identity
        )
        result = getattr(each, method)(*arrays, **options)
    if out is None:
        return wrapped(result)
    if not isinstance(out[0], SymbolArray):
        return wrapped(result)  # `total += x` on a scalar or a float array: rebind, do not write.
    out[0][...] = result
    return out[0]


def _function(_: Any, function: Callable[..., Any], types: Any, args: Any, options: Any) -> Any:
    if (special := _SPECIAL.get(function.__name__)) is not None:
        return special(*args, **options)
    plain = [
        [_objects(x) if holds_symbol(x) else x for x in a]
        if isinstance(a, list | tuple) and holds_symbol(a)
        else _objects(a)
        if isinstance(a, Symbol | SymbolArray)
        else a
        for a in args
    ]
    return wrapped(function(*plain, **options))


class Symbol(NDArrayOperatorsMixin):
    """One number that depends on the design."""

    __slots__ = ("graph", "node")
    shape, ndim, size = (), 0, 1

    def __init__(self, graph: Graph, node: Node) -> None:
        self.graph, self.node = graph, node

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if (
            method == "__call__"
            and not options
            and all(isinstance(x, Symbol | int | float) for x in inputs)
        ):
            return _apply(ufunc.__name__, ufunc, *inputs)
        return _ufunc(self, ufunc, method, *inputs, **options)

    __array_function__ = _function
    __bool__ = _refuse(
        "it branches on a variable (if, while, and, or, min or max); np.where, np.minimum and "
        "np.maximum can be traced"
    )
    __float__ = __complex__ = _refuse(
        "it needs a variable as a plain float (float(), the math module or a compiled library); "
        "NumPy's functions can be traced"
    )
    __int__ = __index__ = __round__ = _refuse(
        "it needs a variable as a plain integer (int(), round(), range() or an index)"
    )
    __hash__ = _refuse("it looks a variable up in a dictionary or set")
    __str__ = _refuse("it turns a variable into text")

    def __format__(self, _: str) -> str:
        return "<symbol>"  # For a message or a log; the check against real calls guards other use.

    def __getattr__(self, name: str) -> Any:
        """NumPy calls `x.sqrt()` for each element of a plain array of objects."""
        if name not in FUNCTIONS:
            raise AttributeError(name)
        return functools.partial(_apply, name, None, self)

    def root_of(self, function: Callable[[Any], Any], low: Any, high: Any) -> Any:
        if np.ndim(low) or np.ndim(high):
            raise UntraceableError("it calls root() on an array")
        ends = term_of(low), term_of(high)
        span = [x for end in ends for x in bounds(end)]
        unknown = self.graph.leaf("unknown", None, (min(span), max(span)))
        body = function(Symbol(self.graph, unknown))
        if np.ndim(body):
            raise UntraceableError("it calls root() on an array")
        return Symbol(self.graph, self.graph.node("root", [unknown, *ends, term_of(body)]))

    def solution_of(self, matrix: Any, vector: Any) -> Any:
        a, b = _objects(matrix), _objects(vector)
        if b.ndim != 1 or a.shape != (len(b), len(b)):
            raise UntraceableError("it solves something other than one square system")
        system = self.graph.node("system", [term_of(x) for x in (*a.ravel(), *b)], len(b))
        return wrapped(
            _objects(
                [Symbol(self.graph, self.graph.node("part", [system], i)) for i in range(len(b))]
            )
        )


class SymbolArray(np.ndarray[Any, Any]):
    """An array of symbols and numbers."""

    __array_ufunc__ = _ufunc
    __array_function__ = _function  # type: ignore[assignment]

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        return (
            self.copy() if np.dtype(dtype).kind == "f" else super().astype(dtype, *args, **options)
        )


def term_of(value: Any) -> Term:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    return value.node if isinstance(value, Symbol) else float(value)


def _apply(name: str, numeric: Any, *values: Any) -> Any:
    graph = next((value.graph for value in values if isinstance(value, Symbol)), None)
    if graph is None:
        return numeric(*values)
    if name not in FUNCTIONS:
        _refuse(f"np.{name} has no symbolic form")()
    term = FUNCTIONS[name](graph, *map(term_of, values))
    if isinstance(term, Node):
        return Symbol(graph, term)
    return np.bool_(term) if name in _CONDITIONS else np.float64(term)


_CONDITIONS = {
    n
    for n in FUNCTIONS
    if n.startswith(("less", "greater", "logical", "bitwise", "invert")) or "equal" in n
}


def holds_symbol(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.hasobject and any(isinstance(x, Symbol) for x in np.asarray(value).flat)
    return isinstance(value, Symbol) or (
        isinstance(value, list | tuple) and any(map(holds_symbol, value))
    )


def _objects(value: Any) -> Any:
    """A plain array of objects, on which NumPy does not call back."""
    return np.array(value, dtype=object, copy=None)


def wrapped(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(wrapped, value)) if type(value) in (list, tuple) else value
    if not (isinstance(value, np.ndarray) and value.dtype.hasobject):
        return value
    if not value.ndim:
        return value[()]
    return value.view(SymbolArray) if holds_symbol(value) else np.array(value.tolist())


def _elementwise(name: str, numeric: Any) -> Callable[..., Any]:
    return lambda *values: wrapped(
        np.frompyfunc(functools.partial(_apply, name, numeric), len(values), 1)(
            *map(_objects, values)
        )
    )


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda a, axis=None, **options: _ufunc(None, ufunc, "reduce", a, axis=axis, **options)


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    xp, fp = np.asarray(xp, float), np.asarray(fp, float)
    turns = np.diff(np.diff(fp) / np.diff(xp), prepend=0.0, append=0.0)
    return fp[0] + sum(
        turn * np.maximum(x - knot, 0.0) for turn, knot in zip(turns, xp, strict=True)
    )


def _solve(a: Any, b: Any) -> Any:
    symbols = [x for x in (*_objects(a).flat, *_objects(b).flat) if isinstance(x, Symbol)]
    return (
        symbols[0].solution_of(a, b)
        if symbols
        else np.linalg.solve(wrapped(_objects(a)), wrapped(_objects(b)))
    )


_SPECIAL: dict[str, Callable[..., Any]] = {
    "where": _elementwise("where", lambda condition, a, b: a if condition else b),
    **dict.fromkeys(("max", "amax"), _reduction(np.maximum)),
    **dict.fromkeys(("min", "amin"), _reduction(np.minimum)),
    "any": _reduction(np.logical_or),
    "all": _reduction(np.logical_and),
    "clip": _clip,
    "interp": _interp,
    "solve": _solve,
    "norm": lambda x, axis=None: np.sqrt(np.sum(x**2, axis=axis)),
}


class NumpyProxy:
    """Stands in for `np` in a model's module while it is traced.

    NumPy never looks into a list for symbols, as in `np.max([a, b])`, nor can an array of floats
    hold one, as in `k = np.zeros(3); k[0] = a`. This makes both work.
    """

    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return stand_in(getattr(self._module, name))


def stand_in(item: Any) -> Any:
    """What replaces a NumPy module or function in a model's namespace."""
    if isinstance(item, ModuleType):
        return NumpyProxy(item)
    if not callable(item) or isinstance(item, type):
        return item
    return _Function(item)


class _Function:
    def __init__(self, function: Any) -> None:
        self._function, self._name = function, getattr(function, "__name__", "")

    def __getattr__(self, name: str) -> Any:
        return stand_in(getattr(self._function, name))

    def __call__(self, *args: Any, **options: Any) -> Any:
        if self._name in ("array", "asarray", "asanyarray") and holds_symbol(args[0]):
            return wrapped(_objects(args[0]).copy() if self._name == "array" else _objects(args[0]))
        if not self._name.endswith(("stack", "concatenate", "block")):
            args = tuple(
                wrapped(_objects(a)) if isinstance(a, list | tuple) and holds_symbol(a) else a
                for a in args
            )
        result = self._function(*args, **options)
        blank = self._name.removesuffix("_like") in ("zeros", "ones", "empty")
        if blank and result.ndim and result.dtype.kind == "f":
            return (np.nan_to_num(result) * (self._name[0] != "e")).astype(object).view(SymbolArray)
        return result
