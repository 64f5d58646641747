"""How a value is written for CAD and on a sheet: lengths in mm, angles in degrees, no exponents."""

import numpy as np

from sizewright.core.units.choosing import parse_unit
from sizewright.core.units.unit import Unit
from sizewright.drawings.parameters import Parameter
from sizewright.studies.sections.drawing import Tolerance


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


def deviations(parameter: Parameter) -> tuple[float, float] | None:
    """The lower and upper deviation, in the CAD unit."""
    if (tolerance := parameter.tolerance) is None:
        return None
    scale = (abs(parameter.value) if tolerance.relative else 1.0) / cad_unit(parameter.unit).scale
    return float(fixed_point(tolerance.lower * scale)), float(fixed_point(tolerance.upper * scale))


def tolerance_text(tolerance: Tolerance | None, unit: Unit) -> str:
    if tolerance is None:
        return ""
    scale, suffix = (100, " %") if tolerance.relative else (1 / cad_unit(unit).scale, "")
    lower, upper = (
        ("+" if x > 0 else "") + fixed_point(x * scale) for x in (tolerance.lower, tolerance.upper)
    )
    return ("±" + upper[1:] if tolerance.lower == -tolerance.upper else f"{upper}/{lower}") + suffix
