"""One variable's figure: the objective above, the margins below, and its freedom as a band."""

import numpy as np

from sizewright.core.types import Array, Index, Json
from sizewright.reports.figures import style
from sizewright.reports.figures.charts import steady
from sizewright.reports.figures.rulers import Ruler, limit_colour
from sizewright.reports.maps import centre_name
from sizewright.results.records.maps import Maps, Slice, State
from sizewright.results.run import StoredRun

_SHOWN_MARGIN = 100.0


def slice_figure(run: StoredRun, maps: Maps, line: Slice, goal: int) -> Json:
    question, entry = run.question, line.entries[0]
    ruler = Ruler(question, entry, np.array(line.axes[0]))
    x, nodes = ruler.drawn()
    centre = ruler.place(np.array([maps.centre[entry]])).tolist()
    curve = {"type": "scatter", "mode": "lines", "x": x}
    shape: Json = style.layout("", "", 440) | {"xaxis": ruler.axis(), "showlegend": True}
    traces, below = [], "y2" if question.goals else "y"
    if question.goals:
        name = question.goals[goal].name
        values = np.asarray(question.unit(name).from_si(line.objectives.array[goal]))
        own = values[line.axes[0].index(maps.centre[entry])]
        allowed = np.where(
            (line.states.array == State.FEASIBLE) & (line.unsure.array == 0), values, np.nan
        )
        star = {"symbol": "star", "color": style.ORANGE, "size": 14}
        traces += [
            curve
            | {
                "y": values[nodes],
                "name": style.escaped(name),
                "line": {"color": "#8794a1", "width": 1.5},
            },
            curve
            | {"y": allowed[nodes], "name": "feasible", "line": {"color": style.INK, "width": 3}},
            curve
            | {
                "x": centre,
                "y": [own],
                "name": centre_name(run.data),
                "mode": "markers",
                "marker": star,
                "cliponaxis": False,
            },
        ]
        shape["yaxis"] = style.axis(question.unit(name).header(name)) | _in_view(values, own)
    if line.limits:
        margins = 100 * line.margins.array.astype(float)
        low, high = np.clip([np.nanmin(margins), np.nanmax(margins)], -_SHOWN_MARGIN, _SHOWN_MARGIN)
        ends = [min(low, 0) - 5, max(high, 0) + 5]
        shape[f"yaxis{below[1:]}"] = style.axis("margin [% of the limit]") | {
            "range": ends,
            "zerolinecolor": style.INK,
        }
        for limit, margin in zip(line.limits, margins, strict=True):
            look = {
                "name": style.escaped(limit),
                "line": {"color": limit_colour(question, limit), "width": 2},
            }
            traces.append(curve | look | {"y": np.clip(margin, -1e3, 1e3)[nodes], "yaxis": below})
        if question.goals:
            shape["yaxis"]["domain"], shape["yaxis2"]["domain"] = [0.54, 1], [0, 0.48]
            shape["xaxis"] |= {"anchor": "y2"}
    shape["shapes"] = _bands(line, ruler, x, nodes, centre[0])
    return {"data": traces, "layout": shape}


def _in_view(values: Array, own: float) -> Json:
    """An objective that runs off to a pole must not flatten the rest."""
    if not len(finite := values[np.isfinite(values)]):
        return {}
    usual = 4 * np.quantile(abs(finite - own), 0.75)
    low, high = max(finite.min(), own - usual), min(finite.max(), own + usual)
    room = 0.06 * (high - low)
    return steady(finite.min(), finite.max()) or (
        {"range": [low - room, high + room]} if room else {}
    )


def _bands(line: Slice, ruler: Ruler, x: Array, nodes: Index, centre: float) -> list[Json]:
    def band(start: float, end: float, colour: str) -> Json:
        tall = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        return tall | {"x0": start, "x1": end, "fillcolor": colour, "line": {"width": 0}}

    edges = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
    bands = []
    for where, colour in (
        (line.states.array == State.FAILED, style.tinted(style.QUIET, 0.45)),
        (line.unsure.array > 0, style.tinted(style.QUIET, 0.12)),
    ):
        turns = np.flatnonzero(np.diff(np.r_[False, where[nodes], False]))
        bands += [band(a, b, colour) for a, b in edges[turns].reshape(-1, 2).tolist()]
    if freedom := line.freedom:
        places, half = ruler.place(np.array(freedom.codes)).tolist(), 0.5 * ruler.stepped
        spans = [places] if freedom.stops else [[place, place] for place in places]
        bands += [band(a - half, b + half, style.tinted(style.GREEN, 0.2)) for a, b in spans]
    mark = {"type": "line", "line": {"color": style.ORANGE, "width": 1, "dash": "dot"}}
    return [*bands, band(centre, centre, style.ORANGE) | mark]
