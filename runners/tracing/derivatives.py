"""Exact derivatives of a traced model, carried forward through its graph."""

import operator
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from sizewright.core.numerics import solve
from sizewright.core.types import Array
from sizewright.results.scores import Scorer, Scores
from sizewright.runners.tracing.graph import Node, UntraceableError, ordered
from sizewright.runners.tracing.trace import Traced, compare, trace
from sizewright.studies.study import Study

_RULES: dict[str, Callable[[Any, Any], Any]] = {
    "abs": lambda x, y: np.sign(x),
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "sin": lambda x, y: np.cos(x),
    "cos": lambda x, y: -np.sin(x),
    "tan": lambda x, y: 1 + y**2,
    "arcsin": lambda x, y: 1 / np.sqrt(1 - x**2),
    "arctan": lambda x, y: 1 / (1 + x**2),
}


def derivatives_of(
    study: Study, scorer: Scorer, columns: Collection[int], witnesses: Scores
) -> "Derivatives | None":
    """Those of these columns of the ledger; None unless the formulas give what the model gave."""
    try:
        compare(traced := trace(study, scorer, columns), scorer, witnesses[:16])
        return Derivatives(traced)
    except UntraceableError:
        return None


class Derivatives:
    """A linear system is factored once for all variables, where differences solve it for each."""

    def __init__(self, traced: Traced) -> None:
        self.width, self.columns = traced.space.width, traced.columns
        nodes = ordered(traced.columns.values())
        if any(node.op == "root" for node in nodes):
            raise UntraceableError("it calls root()")
        self.nodes = [node for node in nodes if node.op != "constant"]
        self._constants = {node: np.float64(node.data) for node in nodes if node.op == "constant"}
        self._units = np.eye(self.width)
        self._systems = {node: _System(node) for node in nodes if node.op == "system"}

    def __call__(self, code: Array, ledger_width: int) -> Array:
        """The slope of each column of the ledger (down) by each entry of the design (across)."""
        values: dict[Node, Any] = dict(self._constants)
        slopes: defaultdict[Node, Any] = defaultdict(float)
        with np.errstate(all="ignore"):
            for node in self.nodes:
                values[node], slopes[node] = self._step(node, values, slopes, code)
        found = np.zeros((ledger_width, self.width))
        for column, term in self.columns.items():
            found[column] = slopes[term] if isinstance(term, Node) else 0.0
        return found

    def _step(self, node: Node, values: Any, slopes: Any, code: Array) -> tuple[Any, Any]:
        if node.op == "system":
            return self._systems[node].solved(values, slopes, self.width)
        x, dx, data = [values[a] for a in node.args], [slopes[a] for a in node.args], node.data
        match node.op:
            case "variable":
                return code[data], self._units[data]
            case "sum":
                return sum(map(operator.mul, data[0], x), data[1]), sum(
                    map(operator.mul, data[0], dx)
                )
            case "mul":
                return x[0] * x[1], x[0] * dx[1] + x[1] * dx[0]
            case "pow":
                return x[0] ** data, data * x[0] ** (data - 1) * dx[0]
            case "max" | "where":
                taken = int(np.argmax(x)) if node.op == "max" else 2 - bool(x[0])
                return x[taken], dx[taken]
            case "part":
                return x[0][data], dx[0][data]
            case "pick":
                return np.float64(data[int(x[0] - node.args[0].low)]), 0.0
            case "test":
                return np.float64(x[0] < 0 if data else x[0] <= 0), 0.0
            case "floor":
                return np.floor(x[0]), 0.0
            case "arctan2":
                return np.arctan2(*x), (x[1] * dx[0] - x[0] * dx[1]) / (x[0] ** 2 + x[1] ** 2)
        value = getattr(np, node.op)(x[0])
        return value, _RULES[node.op](x[0], value) * dx[0]


class _System:
    """A x = b, with the entries that depend on the design set apart from the constant ones."""

    def __init__(self, node: Node) -> None:
        self.size = size = node.data
        self.entries = np.array([a.data if a.op == "constant" else 0.0 for a in node.args])
        self.places = np.flatnonzero([a.op != "constant" for a in node.args])
        self.moving = [node.args[place] for place in self.places]
        in_matrix = self.places < size**2
        self.rows = np.where(in_matrix, self.places // size, self.places - size**2)
        self.across = np.where(in_matrix, self.places % size, size)

    def solved(self, values: Any, slopes: Any, width: int) -> tuple[Array, Array]:
        entries, size = self.entries.copy(), self.size
        entries[self.places] = [values[node] for node in self.moving]
        matrix = entries[: size**2].reshape(size, size)
        x, pull = solve(matrix, entries[size**2 :]), np.zeros((size, width))
        if np.isnan(x).any():
            return x, pull * np.nan
        for node, row, factor in zip(
            self.moving, self.rows, np.r_[-x, 1.0][self.across], strict=True
        ):
            pull[row] += factor * slopes[node]
        return x, np.linalg.solve(matrix, pull)
