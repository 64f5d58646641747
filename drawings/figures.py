"""How a value is written for CAD and on a sheet: lengths in mm, angles in degrees, no exponents."""

import numpy as np

from sizewright.core.units.choosing import parse_unit
from sizewright.core.units.unit import Unit
from sizewright.drawings.parameters import Parameter


def cad_unit(unit: Unit) -> Unit:
    """mm or deg for a length or an angle; any other quantity keeps the study's unit."""
    return next((cad for cad in map(parse_unit, ("mm", "deg")) if cad.kind == unit.kind), unit)


def fixed_point(value: float) -> str:
    return str(np.format_float_positional(float(value) + 0.0, 11, fractional=False, trim="-"))


def is_number(parameter: Parameter) -> bool:
    return not isinstance(parameter.value, str)


def figure(parameter: Parameter) -> str:
    """The value in its CAD unit. A flag is 1 or 0."""
    if not is_number(parameter):
        return str(parameter.value)
    unit = cad_unit(parameter.unit)
    shown = unit.from_si(float(parameter.value))
    return fixed_point(round(shown, 9) if unit.offset else shown)


def deviations(parameter: Parameter) -> list[float] | None:
    """The lower and upper deviation, in the CAD unit."""
    ends, scale = parameter.deviations, cad_unit(parameter.unit).scale
    return ends and [float(fixed_point(end / scale)) for end in ends]


def tolerance_text(parameter: Parameter, *, brief: bool = False) -> str:
    """A fit is followed by its deviations, unless it is `brief`, as on a dimension line."""
    if (tolerance := parameter.tolerance) is None:
        return ""
    ends = deviations(parameter) or []
    ends = [100 * tolerance.lower, 100 * tolerance.upper] if tolerance.relative else ends
    lower, upper = (("+" if end > 0 else "") + fixed_point(end) for end in ends)
    text = "±" + upper[1:] if ends[0] == -ends[1] else f"{upper}/{lower}"
    if tolerance.fit:
        return str(tolerance.fit) if brief else f"{tolerance.fit} ({text})"
    return text + " %" * tolerance.relative
