"""How the optimum moves from scenario to scenario: a table, charts and a page."""

from pathlib import Path
from typing import Any

import numpy as np

from sizewright.core.files import write_file
from sizewright.core.tables.writing import csv_bytes
from sizewright.reports.pages.charts import chart, line
from sizewright.reports.pages.html import drawn, write_page
from sizewright.reports.typesetting import typeset_run
from sizewright.results.folder import REPORT
from sizewright.results.records.charts import Chart
from sizewright.results.records.run import Status
from sizewright.results.run import StoredRun

_MOST_CHARTS = 12
_WITH_A_DESIGN = (Status.PROVED, Status.CONVERGED, Status.FEASIBLE, Status.COMPLETE)


def scenario_table(run: StoredRun) -> list[list[Any]]:
    """A header and a row for each scenario, in display units. A nearest miss is left blank."""
    question, scenarios = run.question, run.data.scenarios
    keys = list(scenarios[0].values)
    names = [
        n
        for n in dict.fromkeys([*(g.name for g in question.goals), *question.space.owners])
        if n not in keys
    ]
    rows = []
    for scenario in scenarios:
        found = {**scenario.design, **scenario.outputs} if scenario.status in _WITH_A_DESIGN else {}
        row: dict[str, Any] = {}
        for name in (*keys, "status", *names):
            value = {**found, **scenario.values, "status": scenario.status.value}.get(name)
            unit, size = question.unit(name), getattr(question.space.owners.get(name), "size", None)
            for label, item in zip(
                [f"{name}_{i + 1}" for i in range(size)] if size and name in names else [name],
                (value or [None] * size) if size and name in names else [value],
                strict=True,
            ):
                number = isinstance(item, int | float) and not unit.is_si
                row[unit.header(label)] = (
                    unit.from_si(item) if number else str(item) if isinstance(item, list) else item
                )
        rows.append(row)
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def _charts(run: StoredRun, table: list[list[Any]]) -> list[Chart]:
    header, rows = table[0], table[1:]
    count = len(run.data.scenarios[0].values)
    families: dict[str, list[list[Any]]] = {}
    for row in rows if isinstance(rows[0][0], str) else sorted(rows, key=lambda row: row[0]):
        families.setdefault(
            ", ".join(f"{header[i]} {cell(row[i])}" for i in range(1, count)), []
        ).append(row)
    return [
        chart(
            header[i],
            header[0],
            header[i],
            [
                line(name, [r[0] for r in part], [r[i] for r in part], "points")
                for name, part in families.items()
            ],
        )
        for i in range(count + 1, min(len(header), count + 1 + _MOST_CHARTS))
    ]


def _fronts(run: StoredRun, table: list[list[Any]]) -> list[Chart]:
    goals, count = run.question.goals[:2], len(run.data.scenarios[0].values)
    series = []
    for child, row in zip(run.children, table[1:], strict=True):
        if child and child.front:
            x, y = (
                run.question.unit(g.name).from_si(g.sign * f)
                for g, f in zip(goals, np.transpose(child.front.objectives), strict=False)
            )
            series.append(
                line(", ".join(f"{table[0][i]} {cell(row[i])}" for i in range(count)), x, y, "dots")
            )
    labels = [run.question.unit(goal.name).header(goal.name) for goal in goals]
    return [chart("The fronts", labels[0], labels[1], series)] if series else []


def scenario_charts(run: StoredRun, table: list[list[Any]]) -> list[Chart]:
    return _fronts(run, table) + _charts(run, table)


def cell(value: Any) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def write_scenarios(run: StoredRun, **heading: Any) -> Path:
    write_file(run.folder.path / "scenarios.csv", csv_bytes(scenario_table(run)))
    table = scenario_table(typeset_run(run))
    return write_page(
        run.folder.path / REPORT,
        "scenarios.html",
        drawn({"moves": scenario_charts(run, table)}),
        **heading,
        header=table[0],
        rows=[[cell(value) for value in row] for row in table[1:]],
        knees=len(run.question.goals) > 1,
    )
