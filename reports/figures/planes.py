"""The textbook's picture: contours of the objective, and each limit with its forbidden side."""

import math
from typing import Any

import numpy as np

from sizewright.core.types import Array, Json, Mask
from sizewright.reports.figures import style
from sizewright.reports.figures.rulers import Ruler, limit_colour
from sizewright.reports.maps import centre_name
from sizewright.results.records.maps import Grid, Maps, State
from sizewright.results.run import StoredRun
from sizewright.studies.study import Question

_LEVEL_RANKS = np.array([0.06, 0.18, 0.32, 0.47, 0.62, 0.77, 0.91])
_FRAME = {
    "type": "rect", "xref": "paper", "yref": "paper", "x0": 0, "x1": 1, "y0": 0, "y1": 1,
    "line": {"color": style.QUIET, "width": 1},
}  # fmt: skip
_SHADE = 0.3
"""The opacity of all forbidden sides together, roughly."""


def plane_figure(run: StoredRun, maps: Maps, plane: Grid, goal: int) -> Json:
    """With the contours of this objective, if the study has any."""
    question = run.question
    rulers = [
        Ruler(question, e, np.array(c)) for e, c in zip(plane.entries, plane.axes, strict=True)
    ]
    (x, columns), (y, rows) = (ruler.drawn() for ruler in rulers)

    def spread(values: Array) -> Array:
        return np.asarray(values[..., rows[:, None], columns], float)

    states, margins = spread(plane.states.array), spread(plane.margins.array)
    grid = {"x": x, "y": y, "hoverinfo": "skip", "showscale": False}
    traces = _limits(question, plane.limits, margins, grid)
    if question.goals:
        name = question.goals[goal].name
        values = spread(question.unit(name).from_si(plane.objectives.array[goal]))
        centre = np.array([maps.centre[entry] for entry in plane.entries])
        at = [np.searchsorted(r.codes, code) for r, code in zip(rulers, centre, strict=True)]
        best = question.unit(name).from_si(plane.objectives.array[goal, at[1], at[0]])
        traces += _objective(question, name, values, best, states, rulers, grid)
    traces += _veil("the model fails", states == State.FAILED, "#a9b2bc", grid)
    traces += _veil(
        "the fit is unsure", spread(plane.unsure.array) > 0, "rgba(228,228,228,0.82)", grid
    )
    traces += _marks(run, maps, rulers)
    shape = style.layout("", "", 560) | {
        "xaxis": rulers[0].axis(),
        "yaxis": rulers[1].axis(),
        "annotations": _labels(question, plane.limits, margins, rulers, maps),
        "showlegend": True,
        "shapes": [_FRAME],
    }
    return {"data": traces, "layout": shape}


def _key(name: str, **look: Any) -> Json:
    """An entry of the legend, for something that has none of its own."""
    return {"type": "scatter", "x": [None], "y": [None], "name": style.escaped(name), **look}


def _limits(question: Question, names: list[str], margins: Array, grid: Json) -> list[Json]:
    limits, traces = {limit.name: limit for limit in question.limits}, []
    for name, margin in zip(names, margins, strict=True):
        colour, equal = limit_colour(question, name), limits[name].sense == "=="
        shade = style.tinted(colour, round(_SHADE / (1 + len(names)) ** 0.6, 3))
        line = {"color": colour, "width": 2}
        trace = grid | {
            "type": "contour",
            "name": style.escaped(name),
            "legendgroup": name,
            "showlegend": False,
            # Margins fall steeply on the broken side, which would pull the curve toward the other.
            "z": np.arcsinh(2 * margin),
            "connectgaps": True,
            "contours": {"type": "constraint", "operation": "=" if equal else ">=", "value": 0},
            "line": line | {"smoothing": 0},
        }
        square = {"symbol": "square", "size": 13, "color": shade, "line": line}
        look = {"mode": "lines", "line": line} if equal else {"mode": "markers", "marker": square}
        words = f"{name} is met" if equal else f"breaks {name}"
        traces += [
            trace | ({} if equal else {"fillcolor": shade}),
            _key(words, legendgroup=name, **look),
        ]
    return traces


def _objective(
    question: Question,
    name: str,
    values: Array,
    best: float,
    states: Array,
    rulers: list[Ruler],
    grid: Json,
) -> list[Json]:
    """Lines cannot show what changes only in steps, so there the feasible cells are coloured."""
    unit = question.unit(name)
    values = np.where(np.isfinite(values), values, np.nan)
    title = style.escaped(unit.header(name))
    formats = [":.0f" if ruler.stepped else ":.5~g" for ruler in rulers]
    where = [
        f"{_hover_text(ruler.label)} %{{{axis}{form}}} {_hover_text(ruler.unit.text)}<br>"
        for ruler, axis, form in zip(rulers, "xy", formats, strict=True)
        if not ruler.variable.tables
    ]
    hover = (
        f"{''.join(where)}{_hover_text(name)} %{{z:.6~g}} {_hover_text(unit.text)}<extra></extra>"
    )
    cells = grid | {"type": "heatmap", "name": "objective", "z": values, "hoverongaps": False}
    traces = [cells | {"opacity": 0, "hoverinfo": "all", "hovertemplate": hover}]
    if all(ruler.stepped for ruler in rulers):
        bar = {"title": {"text": title, "side": "right"}, "thickness": 12}
        ends = ["#1e7b4a", "#e3f3e8"][:: next(g.sign for g in question.goals if g.name == name)]
        shades = list(map(list, enumerate(ends)))
        coloured = {"z": np.where(states == State.FEASIBLE, values, np.nan), "name": "feasible"}
        return [
            *traces,
            cells | coloured | {"colorscale": shades, "showscale": True, "colorbar": bar},
        ]
    lines = [(level, {"color": "#8794a1", "width": 1}) for level in _levels(values, best)]
    lines += [(best, {"color": style.INK, "width": 1.3, "dash": "dash"})] * bool(lines)
    for level, line in lines:
        font = {"size": 11, "color": style.INK if level == best else style.QUIET}
        contours = {"type": "constraint", "operation": "=", "value": level}
        contours |= {"showlabels": True, "labelfont": font, "labelformat": ".5~g"}
        traces.append(
            grid
            | {"type": "contour", "z": values, "connectgaps": True, "contours": contours}
            | {"line": line | {"smoothing": 0}, "showlegend": False, "legendgroup": "objective"}
        )
    key = _key(
        unit.header(name),
        legendgroup="objective",
        mode="lines",
        line={"color": "#8794a1", "width": 1},
    )
    return traces + [key] * bool(lines)


def _hover_text(text: str) -> str:
    return style.escaped(text).replace("%{", "% {")


def _levels(values: Array, best: float) -> list[float]:
    """Round values that cut the plane into bands of like size, none close to the centre's own."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered) or ordered[-1] - ordered[0] <= 1e-9 * abs(ordered[-1]):
        return []
    cuts = ordered[(np.r_[0, _LEVEL_RANKS, 1] * (len(ordered) - 1)).astype(int)]
    gaps = np.minimum(np.diff(cuts)[1:], np.diff(cuts)[:-1])
    levels = {_round(cut, gap) for cut, gap in zip(cuts[1:-1], gaps, strict=True) if gap > 0} or {
        float(f"{(ordered[0] + ordered[-1]) / 2:.3g}")
    }
    own, *ranks = np.searchsorted(ordered, [best, *sorted(levels)]) / len(ordered)
    return [x for x, rank in zip(sorted(levels), ranks, strict=True) if abs(rank - own) > 0.05]


def _round(value: float, gap: float) -> float:
    power = 10.0 ** math.floor(math.log10(gap))
    step = power * max(digit for digit in (1, 2, 5) if digit * power <= gap * (1 + 1e-9))
    return float(f"{round(value / step) * step:.12g}")


def _veil(name: str, where: Mask, colour: str, grid: Json) -> list[Json]:
    if not where.any():
        return []
    cells = grid | {"type": "heatmap", "name": name, "z": np.where(where, 1.0, np.nan), "zorder": 1}
    marker = {"symbol": "square", "size": 13, "color": colour}
    return [
        cells | {"colorscale": [[0, colour], [1, colour]]},
        _key(name, mode="markers", marker=marker),
    ]


def _marks(run: StoredRun, maps: Maps, rulers: list[Ruler]) -> list[Json]:
    marks = [(centre_name(run.data), np.array(maps.centre), "star", style.ORANGE, 17)]
    if run.question.has_baseline:
        marks.insert(0, ("today's design", run.question.first_design(), "circle", style.INK, 10))
    return [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "cliponaxis": False,
            "zorder": 2,
            "hoverinfo": "name",
            "marker": {
                "symbol": symbol,
                "color": colour,
                "size": size,
                "line": {"color": "white", "width": 1},
            },
            **{a: r.place(code[[r.entry]]).tolist() for a, r in zip("xy", rulers, strict=True)},
        }
        for name, code, symbol, colour, size in marks
    ]


def _labels(
    question: Question, names: list[str], margins: Array, rulers: list[Ruler], maps: Maps
) -> list[Json]:
    """Each limit's name on its curve: clear of the others, and by the feasible region if it can."""
    lines = [ruler.straight(ruler.drawn()[0]) for ruler in rulers]
    start, size = np.array([line[0] for line in lines]), np.array([np.ptp(line) for line in lines])
    nodes = (np.stack(np.meshgrid(*lines), axis=-1) - start) / size
    centre = [r.straight(r.place(np.array([maps.centre[r.entry]])))[0] for r in rulers]
    taken, broken, labels = [(centre - start) / size], (margins < 0).sum(axis=0), []
    curves = [_crossings(nodes, np.arcsinh(2 * m), broken - (m < 0)) for m in margins]
    for name, (places, others) in zip(names, curves, strict=True):
        if not len(places):
            continue
        foreign = np.vstack(
            [[[9.0, 9.0]], *(p[:: 1 + len(p) // 60] for p, _ in curves if p is not places)]
        )
        apart = np.linalg.norm(places[:, None] - foreign, axis=2).min(axis=1)
        clear = np.linalg.norm((places[:, None] - taken) * [1, 1.6], axis=2).min(axis=1)
        inside = np.minimum(places, 1 - places).min(axis=1)
        merit = np.minimum(clear, 0.25) + np.minimum(inside, 0.12) - 0.07 * np.minimum(others, 1)
        taken.append(place := places[(merit + 2 * np.minimum(apart, 0.08)).argmax()])
        x, y = (start + place * size).tolist()
        colour = limit_colour(question, name)
        labels.append({
            "text": style.escaped(name), "x": x, "y": y, "showarrow": False,
            "xanchor": "left" if place[0] < 0.05 else "right" if place[0] > 0.95 else "center",
            "font": {"color": colour}, "bgcolor": "rgba(255,255,255,0.9)", "bordercolor": colour,
        })  # fmt: skip
    return labels


def _crossings(nodes: Array, margin: Array, others: Array) -> tuple[Array, Array]:
    """Where the margin changes sign between two nodes, and how many other limits break there."""
    places, counts = [], []
    for one, two in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        crossed = margin[one] * margin[two] < 0
        share = margin[one][crossed] / (margin[one][crossed] - margin[two][crossed])
        first = nodes[one][crossed]
        places.append(first + share[:, None] * (nodes[two][crossed] - first))
        counts.append(np.minimum(others[one][crossed], others[two][crossed]))
    return np.vstack(places), np.concatenate(counts)
