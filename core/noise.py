"""How far an output can be trusted: its rounding, and its scatter."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sizewright.core.types import Array, Json

MOST_DIGITS = 10
"""An output with more significant digits than this is as good as exact."""

NoiseKind = Literal["rounded", "rough", "random"]


@dataclass(frozen=True)
class Digits:
    """How numbers are printed, in a unit of this `scale` and `offset`.

    None has more significant digits than `count`, or a last digit smaller than `least`. Whichever
    of the two the format fixes, the other only bounds the step from below.
    """

    count: int
    least: float
    scale: float = 1.0
    offset: float = 0.0

    @staticmethod
    def of(values: Array, scale: float = 1.0, offset: float = 0.0) -> "Digits | None":
        shown = (values[np.isfinite(values)] - offset) / scale
        if not len(shown := shown[(abs(shown) > 1e-200) & (abs(shown) < 1e200)]):
            return None
        places = _leading_place(shown)[:, None] / 10.0 ** np.arange(MOST_DIGITS)
        units = shown[:, None] / places
        whole = abs(units - units.round()) <= 2e-15 * (abs(units) + abs(offset / scale) / places)
        if not whole.any(axis=1).all():
            return None
        last = whole.argmax(axis=1)
        least = places[np.arange(len(last)), last].min()
        return Digits(int(last.max()) + 1, float(least), scale, offset)

    def step(self, values: Array) -> Array:
        shown = np.maximum(abs(np.nan_to_num(values - self.offset)) / self.scale, self.least)
        step = np.maximum(_leading_place(shown) / 10.0 ** (self.count - 1), self.least)
        return np.asarray(step * self.scale)


def _leading_place(values: Array) -> Array:
    return np.asarray(10.0 ** np.floor(np.log10(abs(values)) + 1e-13))


@dataclass(frozen=True)
class Noise:
    """A *rough* output scatters between neighbouring designs; a *random* one even between calls.

    `scatter` is its standard deviation where its size is `level`. For an output that was rounded
    before some further arithmetic, and so has no `digits`, it is the step.
    """

    kind: NoiseKind
    scatter: float = 0.0
    level: float = 1.0
    digits: Digits | None = None

    @property
    def scatters(self) -> bool:
        return self.kind != "rounded"

    def size(self, values: Any) -> Array:
        """The scatter or the step at these values. It may grow with them, but never shrinks."""
        values = np.asarray(values, float)
        grown = self.scatter * np.fmax(abs(values) / (self.level or np.inf), 1.0)
        return np.asarray(np.maximum(grown, self.digits.step(values)) if self.digits else grown)

    def tolerance(self, values: Any) -> Array:
        """How closely an equality can be known to hold."""
        return self.size(values) * (2.0 if self.scatters else 0.5 + 1e-9)

    def measured(self, scatter: float, value: Any) -> "Noise":
        return replace(self, scatter=scatter, level=float(np.max(np.abs(value))))

    @staticmethod
    def from_json(data: Json) -> "Noise":
        return replace(Noise(**data), digits=data["digits"] and Digits(**data["digits"]))
