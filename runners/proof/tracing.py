"""Calling a model with symbols."""

import contextlib
import itertools
import math
import sys
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from sizewright.core.calculation import quietly
from sizewright.core.inspection import namespaces
from sizewright.core.validity import collecting_requirements
from sizewright.core.variables import Space, Variable
from sizewright.runners.proof import symbols
from sizewright.runners.proof.functions import truth
from sizewright.runners.proof.graph import Graph, Node, Term, UntraceableError
from sizewright.runners.proof.symbols import Symbol, stand_in, term_of, wrapped
from sizewright.runners.scores import Scorer
from sizewright.studies.study import Study

MAX_CASES = 200


@dataclass(frozen=True)
class Traced:
    """`columns` are the terms of the ledger's columns that objectives and limits name.

    `valid` are the model's own requirements. `entries` are the codes of a design.
    """

    graph: Graph
    space: Space
    entries: list[Term]
    columns: dict[int, Term]
    valid: list[Term]


def trace(study: Study, scorer: Scorer) -> Traced:
    """Labels are tried one by one. So are few discrete choices, if the model needs their values."""
    if study.model.external:
        raise UntraceableError("the model is an external program")
    space = study.question.space
    labelled = {
        v.name for name, v in space.owners.items() if v.holds_text(name) and study.model.takes(name)
    }
    spelled = [i for i in space.discrete if space.elements[i].name in labelled]
    try:
        return _trace(study, scorer, spelled)
    except UntraceableError as error:
        if len(spelled) == len(space.discrete) or space.combinations > MAX_CASES:
            raise
        with contextlib.suppress(UntraceableError):
            return _trace(study, scorer, list(space.discrete))
        raise error from None


def _trace(study: Study, scorer: Scorer, spelled: list[int]) -> Traced:
    space, graph = study.question.space, Graph()
    entries: list[Term] = [
        graph.leaf("variable", i, (v.low, v.high), whole=v.kind != "real")
        if v.high > v.low
        else float(v.low)
        for i, v in enumerate(space.elements)
    ]
    choices = [range(int(space.low[i]), int(space.high[i]) + 1) for i in spelled]
    if (count := math.prod(map(len, choices))) > MAX_CASES:
        raise UntraceableError(f"its labels make {count:,} cases, but the limit is {MAX_CASES}")
    columns: dict[int, Term] = {}
    valid: list[Term] = []
    for case in itertools.product(*choices):
        codes, chosen = list(entries), 1.0
        this: Term = chosen
        for i, options, code in zip(spelled, choices, case, strict=True):
            codes[i] = float(code)
            this = graph.times(
                this, graph.node("pick", [entries[i]], tuple(float(x == code) for x in options))
            )
        found, required = _call(study, scorer, graph, codes)
        columns = {c: graph.where(this, term, columns.get(c, term)) for c, term in found.items()}
        valid += [graph.where(this, condition, 1.0) for condition in required]
    return Traced(graph, space, entries, columns, valid)


def _value(graph: Graph, variable: Variable, name: str, code: Term) -> Any:
    if not isinstance(code, Node):
        return (
            variable.tables[name][int(code)]
            if variable.tables
            else code
            if variable.kind == "real"
            else int(code)
        )
    if variable.holds_text(name):
        return None
    return Symbol(
        graph,
        graph.node("pick", [code], tuple(map(float, variable.tables[name])))
        if variable.tables
        else code,
    )


def _call(
    study: Study, scorer: Scorer, graph: Graph, codes: list[Term]
) -> tuple[dict[int, Term], list[Term]]:
    space, ledger, judge = scorer.space, scorer.ledger, scorer.judge
    design = {}
    for name, variable in space.owners.items():
        values = [
            _value(graph, variable, name, code) for code in codes[space.slices[variable.name]]
        ]
        design[name] = wrapped(np.array(values, object)) if variable.size else values[0]
    fed = {
        n: v.copy() if isinstance(v, np.ndarray) else v
        for n, v in design.items()
        if study.model.takes(n)
    }
    symbols.refusals.clear()
    try:
        with quietly(), _numpy_replaced(study), collecting_requirements() as requirements:
            outputs = study.model.function(**study.calculation.inputs(space.middle()) | fed)
        if symbols.refusals:
            raise symbols.refusals[0]
        known = {**design, **outputs}
        row: list[Any] = list(
            ledger.build(space.middle()[None], np.zeros((1, ledger.layout.width)))[0]
        )
        wanted = {*scorer.goal_columns.tolist(), *judge.left.tolist(), *judge.right.tolist()}
        for name, columns in ledger.columns.items():
            if name in known and wanted.intersection(columns.tolist()):
                for column, value in zip(columns, np.array(known[name], object).flat, strict=True):
                    row[column] = value
        required = [
            truth(graph, term_of(x))
            for condition, _ in requirements
            for x in np.array(condition, object).flat
        ]
        return {c: term_of(row[c]) for c in wanted}, [
            t for t in required if not (isinstance(t, Node) and t.unknowns)
        ]
    except (Exception, SystemExit, UntraceableError) as error:
        cause = symbols.refusals[0] if symbols.refusals else error
        reason = (
            str(cause)
            if isinstance(cause, UntraceableError)
            else f"{type(cause).__name__}: {cause}"
        )
        raise UntraceableError(_place(cause, study) + reason) from None


def _place(error: BaseException, study: Study) -> str:
    """The last line of the model's own code that was running."""
    files = {str(names.get("__file__")) for names in namespaces(study.model.original.function)}
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if f.filename in files] or [
        f for f in frames if f.filename.startswith("<")
    ]
    return f"{Path(own[-1].filename).name}, line {own[-1].lineno} ({own[-1].line}): " if own else ""


@contextlib.contextmanager
def _numpy_replaced(study: Study) -> Iterator[None]:
    replaced = [
        (names, name, item)
        for names in namespaces(study.model.original.function)
        for name, item in names.items()
        if _is_numpy(item)
    ]
    for names, name, item in replaced:
        names[name] = stand_in(item)
    try:
        yield
    finally:
        for names, name, item in replaced:
            names[name] = item


def _is_numpy(item: Any) -> bool:
    if isinstance(item, ModuleType):
        return item in (np, np.linalg)
    return callable(item) and getattr(np, str(getattr(item, "__name__", "")) or "pi", None) is item


@contextlib.contextmanager
def deep_recursion() -> Iterator[None]:
    """Graphs are walked recursively, and a loop in a model makes a deep one."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 50_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
