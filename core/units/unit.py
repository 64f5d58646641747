"""A unit, a quantity, and how they are shown."""

import math
from dataclasses import dataclass
from decimal import Decimal

from sizewright.core.errors import InputError, quoted
from sizewright.core.types import Value

LONGEST = 100
"""The most characters in a unit."""


@dataclass(frozen=True)
class Unit:
    """A unit as its user wrote it: SI value = value * scale + offset.

    `kind` is its dimension. Angle counts as one, so that Hz is never taken for rad/s.
    """

    text: str = ""
    scale: float = 1.0
    offset: float = 0.0
    kind: str = ""

    def to_si(self, value: Value) -> Value:
        return value * self.scale + self.offset

    def from_si(self, value: Value) -> Value:
        return (value - self.offset) / self.scale

    def exactly_si(self, number: str) -> float:
        """Convert in decimal, so that "63 mm" and "0.063 m" are the very same float."""
        try:
            exact = Decimal(number) * Decimal(repr(self.scale)) + Decimal(repr(self.offset))
        except ArithmeticError:
            exact = Decimal("inf")
        if not math.isfinite(value := float(exact)):
            raise InputError(f"{quoted(number)} is not a finite number.")
        return value

    @property
    def is_si(self) -> bool:
        return self.scale == 1 and self.offset == 0

    @property
    def difference(self) -> "Unit":
        """The unit of a step or margin: 1 degC more is 1 K more."""
        return Unit(self.text, self.scale, 0.0, self.kind)

    @property
    def is_difference(self) -> bool:
        """Whether it says that it measures a difference of temperatures."""
        return self.kind == "kelvin^1" and self.text.lower().startswith(("delta", "δ", "∆"))

    def header(self, name: str) -> str:
        return f"{name} [{self.text}]" if self.text else name

    def show(self, value: float, digits: int = 6) -> str:
        """An SI value in this unit, for people to read."""
        shown = float(self.from_si(value))
        if self.offset:
            shown = round(shown, 10)
        return f"{show_number(shown, digits)} {self.text}".rstrip()


NONE = Unit()


@dataclass(frozen=True)
class Quantity:
    """An SI value, and the unit in which it was typed (None for a bare number)."""

    value: float
    unit: Unit | None = None


def show_number(value: float, digits: int = 6) -> str:
    if 10**digits <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"
