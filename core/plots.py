"""Engineering plots as data. A model offers them; the report draws them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sizewright.core.types import Value

Function = TypeVar("Function", bound=Callable[..., Any])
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


def plots_for(model: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a function as the source of a model's plots.

    It is called once, for the reported design, with those of the model's inputs and outputs that
    it names (with `**inputs`: all inputs), and returns a list of `Plot`.
    """

    def attach(function: Function) -> Function:
        setattr(model, _ATTRIBUTE, function)
        return function

    return attach


def plot_source(model: object) -> Callable[..., Sequence[Plot]] | None:
    return getattr(model, _ATTRIBUTE, None)
