"""A variable along an axis of a map."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sizewright.core.types import Array, Index, Json
from sizewright.core.units.unit import Unit
from sizewright.core.variables import LOG_RATIO, Variable
from sizewright.reports import wording
from sizewright.reports.figures import style
from sizewright.studies.study import Question

_MOST_TICKS = 14
_HALF_STEP = 0.4999


@dataclass(frozen=True)
class Ruler:
    """`codes` are those of the nodes. Where they are a variable's choices, each is a step."""

    question: Question
    entry: int
    codes: Array

    @property
    def variable(self) -> Variable:
        return self.question.space.elements[self.entry]

    @property
    def unit(self) -> Unit:
        return self.question.unit(self.variable.name)

    @property
    def label(self) -> str:
        return self.question.space.labels[self.entry]

    @cached_property
    def stepped(self) -> bool:
        return self.variable.kind != "real" and bool((np.diff(self.codes) == 1).all())

    @cached_property
    def logarithmic(self) -> bool:
        low, high = self.codes[[0, -1]]
        return self.variable.kind == "real" and 0 < LOG_RATIO * low <= high and not self.unit.offset

    def place(self, codes: Array) -> Array:
        """Where on the axis these codes lie."""
        return np.asarray(self.unit.from_si(codes) if self.variable.kind == "real" else codes)

    def drawn(self) -> tuple[Array, Index]:
        """Places, and the node that each shows. A step has two, at its ends."""
        if self.stepped:
            places = (self.codes[:, None] + [-_HALF_STEP, _HALF_STEP]).ravel()
            return places, np.arange(len(places)) // 2
        return self.place(self.codes), np.arange(len(self.codes))

    def straight(self, places: Array) -> Array:
        """In the axis' own coordinates, which Plotly's ranges and annotations take."""
        return np.log10(np.maximum(places, 1e-300)) if self.logarithmic else places

    def text(self, code: float) -> str:
        variable = self.variable
        value = variable.decode(variable.name, np.array([code])).tolist()[0]
        return wording.show(value, replace(self.unit, text=""))

    def axis(self) -> Json:
        ends = self.straight(self.drawn()[0][[0, -1]])
        axis = style.axis(self.unit.header(self.label)) | {
            "type": "log" if self.logarithmic else "linear",
            "range": (ends + 0.012 * np.ptp(ends) * np.array([-1, 1])).tolist(),
            "zeroline": False,
            "showgrid": False,
            "ticks": "outside",
        }
        if self.logarithmic:
            digits = (1, 2, 5) if np.ptp(ends) < 4 else (1,)
            powers = range(math.floor(ends[0]), math.ceil(ends[1]) + 1, 1 + int(np.ptp(ends)) // 12)
            axis["tickvals"] = [float(f"{digit}e{power}") for power in powers for digit in digits]
        elif self.variable.kind != "real" and (self.stepped or self.variable.tables):
            ticks = self.codes[:: 1 + (len(self.codes) - 1) // _MOST_TICKS].tolist()
            axis |= {"tickvals": ticks, "ticktext": [style.escaped(self.text(t)) for t in ticks]}
        return axis


def limit_colour(question: Question, name: str) -> str:
    """The same in every map of a run."""
    colours = (style.RED, style.BLUE, "#7a4fb0", "#a85a08", "#0f8a96", "#c2378f", "#7d7400")
    return colours[[limit.name for limit in question.limits].index(name) % len(colours)]
