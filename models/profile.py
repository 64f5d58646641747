"""What a model's first calls showed: its outputs, whether it can be batched, and its cost."""

from dataclasses import dataclass, field, replace

import numpy as np

from sizewright.constraints.margins import typical_sizes
from sizewright.core.ledger import Layout
from sizewright.core.types import Array, Index, Json
from sizewright.models.calculation import Outcome

SLOW_SECONDS = 0.01
"""From this cost of one call, evaluations are spent sparingly."""

AGREEMENT = 1e-10
"""Batched and single calls may differ by rounding, and by no more."""


@dataclass(frozen=True)
class Profile:
    """`positions` say which of the method's first designs were evaluated; none is wasted.

    `obstacle` is why the model is called one by one, and is empty if it is batched.
    `seconds` is the cost of a single call, and `cost` that of one design as the model is called.
    """

    layout: Layout
    positions: Index
    codes: Array
    outcome: Outcome
    obstacle: str
    seconds: float
    cost: float
    details: str = ""
    spent: float = field(default=0.0, compare=False)

    @property
    def batched(self) -> bool:
        return not self.obstacle

    @property
    def slow(self) -> bool:
        return self.seconds >= SLOW_SECONDS

    @property
    def failed(self) -> bool:
        return len(self.outcome.errors) == len(self.codes)

    @property
    def failure(self) -> str:
        """What to tell the user about a model that fails everywhere."""
        tried = "the one design" if len(self.codes) == 1 else f"all {len(self.codes):,} designs"
        return f"the model failed for {tried} tried. Mend this, its first failure:\n{self.details}"

    def one_by_one(self, obstacle: str) -> "Profile":
        return replace(self, obstacle=obstacle, cost=self.seconds)

    def agree(self, single: Array, batch: Array, tolerance: float) -> str | None:
        """The first output on which two evaluations of the same designs differ, if any."""
        floor = 1e-3 * typical_sizes(abs(self.outcome.outputs), 0.0)
        for name, part in self.layout.slices.items():
            one, other = single[:, part], batch[:, part]
            size = np.maximum(abs(one).max(axis=1, keepdims=True), floor[part] * (one != 0))
            size = np.where(size > 0, size, floor[part] * 1e-3)
            same = (abs(one - other) <= tolerance * size) | (np.isnan(one) & np.isnan(other))
            if not same.all():
                return name
        return None

    def to_json(self) -> Json:
        return {
            "outputs": dict(self.layout.sizes),
            "positions": self.positions,
            "codes": self.codes,
            "values": [None if np.isnan(row).any() else row for row in self.outcome.outputs],
            "errors": list(self.outcome.errors.items()),
            "obstacle": self.obstacle,
            "seconds": self.seconds,
            "cost": self.cost,
        }

    @staticmethod
    def from_json(data: Json) -> "Profile":
        layout = Layout(data["outputs"])
        values = [[np.nan] * layout.width if row is None else row for row in data["values"]]
        return Profile(
            layout,
            np.array(data["positions"], np.intp),
            np.array(data["codes"], float),
            Outcome(np.array(values, float), dict(data["errors"])),
            data["obstacle"],
            data["seconds"],
            data["cost"],
        )
