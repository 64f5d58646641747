"""What every figure shares."""

import html

from sizewright.core.types import Json
from sizewright.reports.typesetting import axis_title

INK, QUIET, BLUE, ORANGE, GREEN, RED = (
    "#1d2733",
    "#5d6b7a",
    "#1f6fb2",
    "#d9730d",
    "#1e7b4a",
    "#b3261e",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, "#7a4fb0", QUIET, "#0f9aa8", "#a08a00")


def escaped(text: object) -> str:
    """Plotly reads some HTML, and users' text must stay text."""
    return html.escape(str(text), quote=False)


def tinted(colour: str, opacity: float) -> str:
    return f"rgba({','.join(map(str, bytes.fromhex(colour[1:])))},{opacity})"


def axis(title: str) -> Json:
    return {
        "title": {"text": escaped(axis_title(title)), "standoff": 8},
        "gridcolor": "#e8ecf1",
        "zerolinecolor": "#c3ccd6",
        "automargin": True,
        "exponentformat": "e",
    }


def layout(x: str, y: str, height: int) -> Json:
    return {
        "height": height,
        "xaxis": axis(x),
        "yaxis": axis(y),
        "margin": {"l": 60, "r": 12, "t": 12, "b": 45},
        "hovermode": "closest",
        "plot_bgcolor": "white",
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
    }
