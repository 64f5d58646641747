"""Design variables, and the space of designs that they span.

A design is a row of floats, its *code*: the SI value of a real variable, the value of an integer,
or the position of a listed value, label or catalogue row. An array variable takes one entry per
element.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sizewright.core.types import Array, Index, Mask

Kind = Literal["real", "integer", "listed", "labelled", "catalogue"]

LOG_RATIO = 15.0
"""A range whose max is this many times its min is searched on a logarithmic scale."""


@dataclass(frozen=True)
class Variable:
    """One variable. `low` and `high` bound its code.

    `tables` maps each name that a choice sets to its value for every code. A listed or labelled
    variable sets its own name; a catalogue also sets one name for each column.
    """

    name: str
    kind: Kind
    low: float
    high: float
    size: int | None = None
    tables: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return self.size or 1

    @property
    def names(self) -> list[str]:
        return list(self.tables) or [self.name]

    def holds_text(self, name: str) -> bool:
        """Whether the name's values are labels or flags, which reach a model one at a time."""
        return name in self.tables and self.lookups[name].dtype == object

    @cached_property
    def lookups(self) -> dict[str, NDArray[Any]]:
        return {
            name: np.array(values, object if any(type(v) in (str, bool) for v in values) else None)
            for name, values in self.tables.items()
        }

    def decode(self, name: str, codes: Array) -> NDArray[Any]:
        if self.kind == "real":
            return codes.copy()
        whole = codes.astype(np.int64)
        return whole if self.kind == "integer" else self.lookups[name][whole]


@dataclass(frozen=True)
class Space:
    """All variables of a study, side by side."""

    variables: tuple[Variable, ...]

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([v.width for v in self.variables]).tolist()
        return {v.name: slice(e - v.width, e) for v, e in zip(self.variables, ends, strict=True)}

    @cached_property
    def owners(self) -> dict[str, Variable]:
        """The variable behind each name that a design sets."""
        return {name: v for v in self.variables for name in v.names}

    @cached_property
    def elements(self) -> list[Variable]:
        """The variable behind each entry of a code."""
        return [v for v in self.variables for _ in range(v.width)]

    @cached_property
    def labels(self) -> list[str]:
        """A name for each entry of a code: stiffness_1, stiffness_2, ... for an array."""
        return [
            f"{v.name}_{i + 1}" if v.size else v.name
            for v in self.variables
            for i in range(v.width)
        ]

    @property
    def width(self) -> int:
        return len(self.elements)

    @cached_property
    def low(self) -> Array:
        return np.array([v.low for v in self.elements], float)

    @cached_property
    def high(self) -> Array:
        return np.array([v.high for v in self.elements], float)

    @cached_property
    def stepped(self) -> Mask:
        return np.array([v.kind != "real" for v in self.elements], bool)

    @cached_property
    def continuous(self) -> Index:
        """Entries that can move continuously."""
        return np.flatnonzero(~self.stepped & (self.high > self.low))

    @cached_property
    def discrete(self) -> Index:
        """Entries that offer more than one choice."""
        return np.flatnonzero(self.stepped & (self.high > self.low))

    @cached_property
    def logarithmic(self) -> Mask:
        return ~self.stepped & (self.low > 0) & (self.high >= LOG_RATIO * self.low)

    @cached_property
    def levels(self) -> list[int]:
        """How many choices each discrete entry has."""
        return [int(self.high[i] - self.low[i]) + 1 for i in self.discrete]

    @property
    def combinations(self) -> int:
        return math.prod(self.levels)

    def with_every_choice(self, code: Array) -> Array:
        """The design's continuous values under each combination of the discrete choices."""
        codes = np.tile(code, (self.combinations, 1))
        codes[:, self.discrete] = self.low[self.discrete] + list(np.ndindex(*self.levels))
        return codes

    def middle(self) -> Array:
        centre = (self.low + self.high) / 2
        return np.where(self.stepped, np.floor(centre), centre)

    def from_unit(self, unit: Array, *, log: bool = False) -> Array:
        """Codes for points of the unit box. Every discrete choice gets an equal share of it."""
        codes = self.low + unit * (self.high - self.low + self.stepped)
        if log and (wide := self.logarithmic).any():
            codes[..., wide] = (
                self.low[wide] * (self.high[wide] / self.low[wide]) ** unit[..., wide]
            )
        if self.stepped.any():
            np.floor(codes, out=codes, where=self.stepped)
        return np.minimum(np.maximum(codes, self.low, out=codes), self.high, out=codes)

    def to_unit(self, codes: Array) -> Array:
        """The inverse of `from_unit` with `log=True`; a choice maps to the middle of its share."""
        span = self.high - self.low + self.stepped
        unit: Array = (codes - self.low + 0.5 * self.stepped) / np.where(span > 0, span, 1.0)
        if (wide := self.logarithmic).any():
            ratio = np.log(self.high[wide] / self.low[wide])
            unit[..., wide] = np.log(codes[..., wide] / self.low[wide]) / ratio
        return unit

    def column(self, name: str, codes: Array) -> NDArray[Any]:
        """One name's values for many designs, as a model gets them: the batch is the last axis."""
        variable = self.owners[name]
        block = codes[:, self.slices[variable.name]].T
        return variable.decode(name, block if variable.size else block[0])

    def values(self, code: Array) -> dict[str, Any]:
        """One design as Python numbers, labels and 1-D arrays."""
        design: dict[str, Any] = {}
        start = 0
        for v in self.variables:
            if v.size:
                design.update((n, v.decode(n, code[start : start + v.size])) for n in v.names)
            elif v.tables:
                design.update((n, table[int(code[start])]) for n, table in v.tables.items())
            else:
                design[v.name] = float(code[start]) if v.kind == "real" else int(code[start])
            start += v.width
        return design

    def encode(self, columns: Mapping[str, Any]) -> Array:
        """Codes from each variable's own values, given with one design a row."""
        blocks = []
        for v in self.variables:
            values = np.asarray(columns[v.name], object if v.tables else float).reshape(-1, v.width)
            if v.tables:
                position = {value: i for i, value in enumerate(v.tables[v.name])}
                values = np.reshape([position[x] for x in values.ravel().tolist()], values.shape)
            blocks.append(values.astype(float))
        return np.hstack(blocks)
