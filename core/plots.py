"""Engineering plots as data. A model offers them; the report draws them."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from sizewright.core.records import Record
from sizewright.core.types import Value
from sizewright.core.units import parse_unit

F = TypeVar("F", bound=Callable[..., Any])
MAX_POINTS = 100_000
_ATTRIBUTE = "sizewright_plots"


@dataclass(frozen=True)
class Plot:
    """Curves over one x axis. Values are SI; `x` and `y` are labels such as "time [s]".

    Each curve is a pair of x and y values. `style` is "lines", "points" (joined) or "bars".
    """

    title: str
    x: str
    y: str
    curves: Mapping[str, tuple[Value, Value]]
    style: str = "lines"


class Series(Record):
    """`errors` holds the lengths of whiskers, above ("array") and below ("arrayminus")."""

    name: str
    x: Any
    y: Any
    style: str
    errors: dict[str, Any] | None = None


class Chart(Record):
    """A plot as a page draws it: in the units that its labels name."""

    title: str
    x: str
    y: str
    series: list[Series]
    log_x: bool = False
    tall: bool = False


def plots_for(model: Callable[..., Any]) -> Callable[[F], F]:
    """Mark a function as the source of a model's plots.

    It is called once, for the reported design, with those of the model's inputs and outputs that
    it names (with `**inputs`: all inputs), and returns a list of `Plot`.
    """

    def attach(function: F) -> F:
        setattr(model, _ATTRIBUTE, function)
        return function

    return attach


def has_plots(model: object) -> bool:
    return hasattr(model, _ATTRIBUTE)


def plots_of(model: object, inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> list[Chart]:
    """A model's plots as charts: plain data, in the units that their labels name."""
    source = getattr(model, _ATTRIBUTE)
    wanted = inspect.signature(source).parameters
    takes_all = any(p.kind is p.VAR_KEYWORD for p in wanted.values())
    given = {name: value for name, value in {**inputs, **outputs}.items() if name in wanted}
    return [_chart(plot) for plot in source(**{**(inputs if takes_all else {}), **given})]


def _chart(plot: Plot) -> Chart:
    if plot.style not in ("lines", "points", "bars"):
        raise ValueError(f'a plot\'s style must be "lines", "points" or "bars", not {plot.style!r}')
    series = []
    for name, curve in plot.curves.items():
        x, y = np.broadcast_arrays(*map(_displayed, curve, (plot.x, plot.y)))
        if x.ndim != 1 or len(x) > MAX_POINTS:
            raise ValueError(f'the curve "{name}" must be a list of up to {MAX_POINTS:,} points')
        series.append(Series(name=str(name), x=x, y=y, style=plot.style))
    return Chart(title=str(plot.title), x=plot.x, y=plot.y, series=series)


def _displayed(values: Value, label: str) -> Value:
    unit = re.search(r"\[(.*)\]\s*$", label)
    return parse_unit(unit[1] if unit else "").from_si(np.asarray(values, float))
