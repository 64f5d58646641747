"""The numbers and labels that go to CAD, with derived ones rounded so that their limits hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sizewright.constraints.limits import Limit
from sizewright.constraints.margins import FEASIBILITY
from sizewright.core.errors import InputError, listing, warn
from sizewright.core.records import plain
from sizewright.core.types import Mask, Values
from sizewright.core.units.unit import Unit
from sizewright.drawings.grid import roundings_of
from sizewright.studies.sections.drawing import Dimension, Tolerance, check_fit
from sizewright.studies.study import Study


@dataclass(frozen=True)
class Parameter:
    """One number or label for CAD. `chosen` says that the study itself gives its name."""

    source: str
    name: str
    value: Any
    unit: Unit
    tolerance: Tolerance | None
    meaning: str
    chosen: bool

    @property
    def deviations(self) -> list[float] | None:
        """The lower and upper deviation, in SI."""
        ends = self.tolerance.at(self.value) if self.tolerance else ()
        return [float(f"{end:.12g}") for end in ends] or None


def parameters_of(study: Study, values: Values) -> list[Parameter]:
    """Every variable, then whatever else [drawing] lists. An array gives one for each element."""
    question, parameters = study.question, []
    listed = [name for name, dimension in study.dimensions.items() if dimension.drawn]
    for source in dict.fromkeys([*question.space.owners, *listed]):
        dimension, unit = study.dimensions.get(source, Dimension()), question.unit(source)
        name, value = dimension.cad_name or source, plain(values[source])
        check_fit(source, dimension.tolerance, value)
        for suffix, item in (
            [(f"_{i}", x) for i, x in enumerate(value, 1)]
            if isinstance(value, list)
            else [("", value)]
        ):
            meaning = question.meanings.get(source, source if dimension.cad_name else "")
            parameters.append(
                Parameter(
                    source,
                    name + suffix,
                    item,
                    unit,
                    dimension.tolerance,
                    meaning,
                    bool(dimension.cad_name),
                )
            )
    names = [parameter.name for parameter in parameters]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(
            f"{study.source.label}: [drawing]: two dimensions are named {listing(twice)}. Rename "
            "one."
        )
    return parameters


def rounded_outputs(study: Study, values: Values) -> tuple[Values, list[Limit]]:
    """The values as the drawing shows them; and the limits that no rounding of an output meets."""
    question, shown, missed = study.question, dict(values), []
    for name, dimension in study.dimensions.items():
        if not dimension.drawn or name in question.space.owners or name in question.fixed:
            continue
        if name not in question.units:
            warn(
                f"[drawing] {name}: this output has no unit, so CAD gets its bare SI value. If it "
                f'is a length, add {name} = "mm" under [units].'
            )
        exact, unit = np.array(values[name], float), question.unit(name)
        if not np.isfinite(exact).all():
            raise InputError(f"[drawing] {name}: this output has no finite value at this design.")
        limits = [
            c for c in question.limits if name in (c.subject, c.bound) and holds(c, shown).all()
        ]
        options = np.reshape(
            [roundings_of(x, dimension, unit) for x in exact.flat], (*exact.shape, -1)
        )
        chosen = options[..., 0]
        for option in np.moveaxis(options, -1, 0)[::-1]:
            good = [holds(c, shown | {name: option}) for c in limits]
            fits = np.all(
                [g if g.shape == exact.shape else np.full(exact.shape, g.all()) for g in good],
                axis=0,
            )
            chosen = np.where(fits, option, chosen)
        shown[name] = chosen.tolist()
        missed += [c for c in limits if not holds(c, shown).all()]
    return shown, missed


def holds(limit: Limit, values: Values) -> Mask:
    bound = np.asarray(values[limit.bound] if isinstance(limit.bound, str) else limit.bound, float)
    excess = limit.sign * (np.asarray(values[limit.subject], float) - bound)
    return np.asarray((abs(excess) if limit.sense == "==" else excess) <= FEASIBILITY * abs(bound))
