"""MAiNGO's bound, by McCormick relaxations of the formulas: for deep ones in few variables."""

import functools
import importlib.util
import math
from typing import Any

import numpy as np

from sizewright.runners.proof.audit.claims import excesses, pieces
from sizewright.runners.proof.solvers.task import FEASIBILITY, Answer, Task
from sizewright.runners.tracing.graph import Node, Term, ordered

NAME = "MAiNGO"

_FUNCTIONS = {"abs": "fabs", "arcsin": "asin", "arctan": "atan"} | {
    name: name for name in ("exp", "log", "sin", "cos", "tan")
}
_TAKEN = {*_FUNCTIONS, "variable", "constant", "sum", "mul", "pow", "max"}
_OPTIONS = {
    "deltaIneq": FEASIBILITY,
    "deltaEq": FEASIBILITY,
    "writeResultFile": 0,
    "loggingDestination": 0,
    "PRE_maxLocalSearches": 1,
    "UBP_solverBab": 0,
    "confirmTermination": 0,
}
"""It writes nothing, and makes no local search beyond one from the design that it is given."""


def takes(task: Task) -> bool:
    """It is installed, and the formulas are continuous, with no choice, root or system."""
    plain = all(n.op in _TAKEN and not (n.op == "variable" and n.whole) for n in task.ranges)
    return plain and importlib.util.find_spec("maingopy") is not None


def solve(task: Task, seconds: float) -> Answer:
    """The bound is on the scaled goal."""
    import maingopy

    variables = [node for node in task.ranges if node.op == "variable"]
    low, high = np.array([task.ranges[node] for node in variables]).T
    entries, best = [node.data for node in variables], task.witnesses.codes[0]
    width = np.where(high > low, high - low, 1.0)

    class Model(maingopy.MAiNGOmodel):  # type: ignore[misc]
        def get_variables(self) -> list[Any]:
            bounds = (maingopy.Bounds(0.0, end) for end in (high - low) / width)
            return [maingopy.OptimizationVariable(each) for each in bounds]

        def get_initial_point(self) -> list[float]:
            return list((np.clip(best[entries], low, high) - low) / width)

        def evaluate(self, shares: list[Any]) -> Any:
            values = {
                node: float(low[i]) + float(width[i]) * shares[i]
                for i, node in enumerate(variables)
            }
            return _container(maingopy, task, values)

    model = Model()
    solver = maingopy.MAiNGO(model)
    options = _OPTIONS | {"maxTime": math.ceil(seconds), "maxwTime": math.ceil(seconds)}
    options |= {
        "epsilonA": task.gap / 2,
        "epsilonR": 1e-9,
        "terminateOnFeasiblePoint": not task.feasible,
    }
    for name, value in options.items():
        if not solver.set_option(name, value):
            raise ValueError(f"this version has no option {name}")
    status = solver.solve()
    if status == maingopy.INFEASIBLE:
        return Answer(NAME, np.inf)
    code = None
    if status in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT):
        code = best.copy()
        code[entries] = low + width * np.array(solver.get_solution_point())
    late = status != maingopy.GLOBALLY_OPTIMAL and (task.feasible or code is None)
    return Answer(NAME, solver.get_final_LBD(), code, "it reached its time limit" * late)


def _container(library: Any, task: Task, values: dict[Node, Any]) -> Any:
    """The objective and the limits, each scaled to about one."""
    judge, graph = task.scorer.judge, task.traced.graph
    sizes = judge.size(task.witnesses.values[0], judge.typical).tolist()
    rows = [
        (piece, size, equal)
        for excess, size, equal in zip(
            excesses(task.traced, judge), sizes, judge.equal, strict=True
        )
        for piece in ([excess] if equal else pieces(graph, excess))
    ]
    for node in ordered([*task.ranges, *(row[0] for row in rows)]):
        if node not in values:
            values[node] = _operation(library, node, [values[arg] for arg in node.args], task)

    def scaled(term: Term, size: float) -> Any:
        return values[term] / size if isinstance(term, Node) else library.FFVar(term / size)

    found = library.EvaluationContainer()
    found.objective = scaled(task.claim.goal, task.size)
    found.eq = [scaled(term, size) for term, size, equal in rows if equal]
    limits = [scaled(term, size) for term, size, equal in rows if not equal]
    # A range that the limits imply is relied on below, so it must hold as a limit too.
    for node, (low, high) in _held(task).items():
        size = max(-low, high)
        limits += [(low - values[node]) / size, (values[node] - high) / size]
    found.ineq = limits
    return found


def _held(task: Task) -> dict[Node, tuple[float, float]]:
    """Arguments that could leave their function's domain, were it not for the limits."""
    return {
        node.args[0]: task.ranges[node.args[0]]
        for node in task.ranges
        if _has_domain(node) and node.args[0].op != "variable"
    }


def _has_domain(node: Node) -> bool:
    if node.op == "pow":
        return (node.data < 0 or not node.data.is_integer()) and node.args[0].low <= 0
    return node.op in ("log", "arcsin", "tan") and (node.op != "log" or node.args[0].low <= 0)


def _operation(library: Any, node: Node, args: list[Any], task: Task) -> Any:
    if _has_domain(node):
        low, high = task.ranges[node.args[0]]
        args = [library.min(library.max(args[0], low), high)]
    match node.op:
        case "constant":
            return float(node.data)
        case "sum":
            return sum(f * arg for f, arg in zip(node.data[0], args, strict=True)) + node.data[1]
        case "mul":
            return args[0] * args[1]
        case "max":
            return functools.reduce(library.max, args)
        case "pow" if node.data.is_integer():
            whole = library.pow(args[0], abs(int(node.data)))
            return whole if node.data > 0 else library.inv(whole)
        case "pow":
            return library.sqrt(args[0]) if node.data == 0.5 else library.pow(args[0], node.data)
    return getattr(library, _FUNCTIONS[node.op])(args[0])
