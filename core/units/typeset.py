"""A unit as print sets it: m² and N·m."""

import re
from dataclasses import replace

from sizewright.core.units.unit import Unit

_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_POWER = re.compile(r"(?:\^|\*\*)(?:(-?\d+)(?![\d.])|\((-?\d+)\))|(?<=[a-z])(-?[1-6])(?![\w.])")
_SIGNS = {"degC": "°C", "degF": "°F", "delta_degC": "Δ°C", "delta_degF": "Δ°F", "um": "µm"}


def typeset_unit(text: str) -> str:
    text = _POWER.sub(lambda found: "".join(found.groups("")).translate(_RAISED), text)
    text = re.sub(r"\s*(?<!\*)\*(?!\*)\s*|(?<=N) (?=m{1,2}\b)", "·", text)
    return re.sub(r"\w+", lambda word: _SIGNS.get(word[0], word[0]), text)


def typeset(unit: Unit) -> Unit:
    """For showing only."""
    return replace(unit, text=typeset_unit(unit.text))
