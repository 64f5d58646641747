"""`sizewright compare`: indicators on one shared normalisation, a verdict, and a page."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sizewright.core.files import write_file
from sizewright.core.records import Record, to_json
from sizewright.core.units.typeset import typeset
from sizewright.objectives import dominance
from sizewright.objectives.dominance import REFERENCE, Scale
from sizewright.reports.comparison.fronts import Fronts, read_fronts
from sizewright.reports.comparison.verdict import verdict
from sizewright.reports.pages.charts import MOST_FRONT_POINTS, chart, line
from sizewright.reports.pages.html import drawn, write_page
from sizewright.results.records.charts import Chart

_ROUNDING = 1e-9


class Indicators(Record):
    name: str
    path: str
    points: int
    hypervolume: float
    igd_plus: float
    epsilon: float
    coverage: dict[str, float]
    covered: float


class Normalisation(Record):
    best: dict[str, float]
    worst: dict[str, float]
    reference: float
    text: str


class Comparison(Record):
    """compare.json."""

    objectives: dict[str, str]
    normalisation: Normalisation
    runs: list[Indicators]
    verdict: list[str]
    report: str | None


def compare_fronts(
    paths: Sequence[Path], out: Path | None, objectives: Sequence[str], maximize: Sequence[str]
) -> tuple[Comparison, Comparison, list[Chart]]:
    """The comparison as it is stored; as a page shows it; and its charts."""
    fronts = read_fronts(paths, objectives, maximize)
    together = np.vstack([front.points for front in fronts.members])
    scale = Scale.of(together)
    best = scale(together[dominance.nondominated(together)])
    scaled = {front.name: scale(front.points) for front in fronts.members}
    runs = []
    for front in fronts.members:
        points = scaled[front.name]
        others = {name: rival for name, rival in scaled.items() if name != front.name}
        runs.append(
            Indicators(
                name=front.name,
                path=str(front.path),
                points=len(points),
                hypervolume=dominance.hypervolume(points),
                igd_plus=dominance.igd_plus(points, best),
                epsilon=dominance.epsilon(points, best),
                coverage={
                    n: dominance.covered(rival, points, _ROUNDING).mean()
                    for n, rival in others.items()
                },
                covered=dominance.covered(
                    points, np.vstack(list(others.values())), _ROUNDING
                ).mean(),
            )
        )
    data = Comparison(
        objectives={goal.name: goal.sense for goal in fronts.goals},
        normalisation=_normalisation(fronts, scale),
        runs=runs,
        verdict=verdict(fronts, scale),
        report=str(out / "compare.html") if out else None,
    )
    printed = replace(fronts, units=list(map(typeset, fronts.units)))
    shown = data.changed(
        verdict=verdict(printed, scale), normalisation=_normalisation(printed, scale)
    )
    charts = _charts(fronts)
    if out:
        write_file(out / "compare.json", to_json(data) + "\n")
        title = " against ".join(scaled)
        write_page(
            out / "compare.html",
            "compare.html",
            drawn({"fronts": charts}),
            title=title,
            result=shown,
        )
    return data, shown, charts


def _normalisation(fronts: Fronts, scale: Scale) -> Normalisation:
    signs = np.array([goal.sign for goal in fronts.goals])
    names = [goal.name for goal in fronts.goals]
    best, worst = signs * scale.ideal, signs * (scale.ideal + scale.span)
    ranges = "; ".join(
        f"{name} {unit.show(a, 5)} to {unit.show(b, 5)}"
        for name, unit, a, b in zip(names, fronts.units, best, worst, strict=True)
    )
    return Normalisation(
        best=dict(zip(names, best, strict=True)),
        worst=dict(zip(names, worst, strict=True)),
        reference=REFERENCE,
        text=f"Normalised from 0 at the best to 1 at the worst of all fronts ({ranges}); "
        f"hypervolume is measured up to {REFERENCE}.",
    )


def _charts(fronts: Fronts) -> list[Chart]:
    charts = []
    for pair in itertools.combinations(enumerate(zip(fronts.goals, fronts.units, strict=True)), 2):
        series = []
        for front in fronts.members:
            points = front.points[:: 1 + (len(front.points) - 1) // MOST_FRONT_POINTS]
            x, y = (unit.from_si(goal.sign * points[:, i]) for i, (goal, unit) in pair)
            series.append(
                line(front.name + " (a sample)" * (len(points) < len(front.points)), x, y, "dots")
            )
        x_label, y_label = (unit.header(goal.name) for _, (goal, unit) in pair)
        title = " and ".join(f"{goal.name} ({goal.sense})" for _, (goal, _) in pair)
        charts.append(chart(title, x_label, y_label, series, tall=True))
    return charts
