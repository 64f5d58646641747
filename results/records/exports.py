"""export/parameters.json, as types. docs/drawings.md says what each key means."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from sizewright.constraints.margins import Standing
from sizewright.core.records import Number, Record
from sizewright.core.types import Values
from sizewright.results.records.run import Design, Stored


class WorstCase(Standing):
    proved: bool = False
    equality: bool = False


class Blame(Record):
    """`constraint` is None where the model's failures reject most parts."""

    constraint: str | None
    tolerance: str
    share: Number


class Opening(Record):
    """How many times its width a tolerance may have, the others staying as they are.

    `factor` is below 1 if it must be closed, and None if even a hundredth is too wide. `deviations`
    are then its ends: in SI, or as shares if `relative`. `stop` is the limit that breaks next:
    empty where the model fails instead, and None if nothing breaks as far as was tried.
    """

    factor: float | None
    deviations: list[float]
    relative: bool
    stop: str | None
    estimated: bool


class Scatter(Record):
    """What tolerances do to a design. It has no fields where there are none."""

    worst_case: dict[str, WorstCase] = {}
    model_fails: bool = False
    passing: Annotated[float, Field(alias="yield")] = 1.0
    yield_interval: list[float] = []
    samples: int = 0
    blame: Blame | None = None
    openings: dict[str, Opening] = {}

    @property
    def broken_at_worst(self) -> list[str]:
        """The inequalities that some part within the tolerances breaks."""
        return [
            name for name, case in self.worst_case.items() if not (case.satisfied or case.equality)
        ]


class Cost(Record):
    optimum: Number
    drawn: Number
    change: Number


class Alternative(Record):
    """What `--robust` would export, and its objectives. Both are empty if it finds nothing."""

    design: Values
    objectives: dict[str, Number]


class DrawnDesign(Scatter, Design):
    row: int | None
    feasible: bool
    forced: bool = False
    changed_parts: Annotated[list[str], Field(alias="changed")] = []
    missed_equalities: dict[str, Number]
    exhaustive: bool
    robust: bool
    optimum: Values
    objectives: dict[str, Cost]
    tolerances: dict[str, list[float]] = {}
    robust_alternative: Alternative | None = None


class Change(Record):
    old: Any
    new: Any


class DimensionChange(Change):
    name: str
    effect: dict[str, Number] | None


class Changes(Record):
    dimensions: list[DimensionChange]
    objectives: dict[str, Change]


class Origin(Record):
    """The run, and its design when the export was made."""

    name: str
    design: Values


class Export(DrawnDesign, Stored):
    """Its own fields are those of the first configuration."""

    dimensions: Values
    run: Origin
    files: list[str] = []
    configurations: dict[str, DrawnDesign] = {}
    unfilled: list[str] = []
    changes: Changes | None = None

    @property
    def designs(self) -> Mapping[str, DrawnDesign]:
        """By the label that their files carry."""
        return self.configurations or {"": self}
