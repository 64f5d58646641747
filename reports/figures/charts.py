"""A chart of curves, dots or bars."""

from sizewright.core.records import plain
from sizewright.core.types import Json
from sizewright.reports.figures.style import COLOURS, INK, escaped, layout
from sizewright.results.records.charts import Chart, Series

_MODES = {"points": "lines+markers", "dots": "markers"}


def chart_figure(chart: Chart) -> Json:
    shape = layout(chart.x, chart.y, 460 if chart.tall else 310)
    shape["showlegend"] = len(chart.series) > 1
    if chart.log_y:
        for name in ("xaxis", "yaxis"):
            shape[name] |= {"type": "log", "dtick": 1}
    elif chart.log_x:
        ticks = [m * 10**e for e in range(10) for m in (1, 3)]
        shape["xaxis"] |= {"type": "log", "tickformat": ",d", "tickvals": ticks}
    traces = [_trace(series, i, len(chart.series)) for i, series in enumerate(chart.series)]
    for name in "xy":
        values = [value for trace in traces for value in trace[name] if value is not None]
        if any(isinstance(value, str) for value in values):
            shape[f"{name}axis"]["type"] = "category"
        elif values and name == "y" and chart.series[0].style != "bars" and not chart.log_y:
            shape["yaxis"] |= steady(min(values), max(values))
    return {"data": traces, "layout": shape}


def steady(low: float, high: float) -> Json:
    """Rounding noise in a constant must not fill an axis."""
    room = 0.02 * abs(high)
    return {"range": [low - room, high + room]} if high - low < 1e-3 * abs(high) else {}


def _trace(series: Series, index: int, count: int) -> Json:
    many = count > len(COLOURS)
    colour = f"hsl({210 - 190 * index // (count - 1)}, 65%, 42%)" if many else COLOURS[index]
    trace: Json = {
        name: [escaped(x) if isinstance(x, str | bool) else x for x in plain(values)]
        for name, values in (("x", series.x), ("y", series.y))
    }
    trace |= {"name": escaped(series.name), "marker": {"color": colour}}
    if many:
        trace["showlegend"] = index in (0, count - 1)
    if series.errors:
        trace["error_y"] = series.errors | {"symmetric": False, "color": INK, "thickness": 1}
    if series.style == "bars":
        return trace | {"type": "bar"}
    line = {"color": colour, "width": 2, "shape": "hv" if series.style == "steps" else "linear"}
    return trace | {"type": "scatter", "mode": _MODES.get(series.style, "lines"), "line": line}
