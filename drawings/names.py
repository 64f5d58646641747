"""Which names each CAD program accepts for a parameter."""

import re
from dataclasses import dataclass, replace

from sizewright.core.errors import InputError, warn
from sizewright.drawings.parameters import Parameter

_FUNCTIONS = (
    "sin cos tan asin acos atan sinh cosh tanh "
    "abs exp log ln sqrt floor ceil round min max pow sign pi"
)
_UNITS = (
    "nm um mm cm dm m km in ft yd mi mil thou l ml deg rad grad gon s min h hr g mg kg t lb oz N "
    "kN MN lbf Pa kPa MPa "
    "GPa bar psi ksi W kW hp J kJ Nm K C F A mA V kV mV H S T G Hz kHz rpm mol cd"
)


@dataclass(frozen=True)
class _Rules:
    program: str
    reserved: frozenset[str]
    pattern: str = r"[A-Za-z_][A-Za-z0-9_]*"
    allowed: str = "only Latin letters, digits and _, and no digit first"
    taken: str = "(?!)"
    taken_by: str = ""
    folds_case: bool = False

    def key(self, name: str) -> str:
        return name.casefold() if self.folds_case else name

    def objection(self, name: str) -> str:
        if not re.fullmatch(self.pattern, name) or len(name) > 200:
            return f"{self.program} takes {self.allowed}"
        if self.key(name) in self.reserved:
            return f"it is a unit, function or keyword in {self.program}"
        return (
            f"{self.program} reads it as {self.taken_by}" if re.fullmatch(self.taken, name) else ""
        )


def _words(*texts: str) -> frozenset[str]:
    return frozenset(" ".join(texts).split())


_RULES = {
    "solidworks": _Rules(
        "SOLIDWORKS",
        _words(
            _FUNCTIONS,
            "sec cosec cotan arcsin arccos atn arcsec arccosec arccotan sqr int sgn if iif",
        ),
        r"[^\W\d][\w ]*",
        "only letters, digits, spaces and _, and a letter first",
        folds_case=True,
    ),
    "fusion": _Rules(
        "Fusion",
        _words(_FUNCTIONS, _UNITS, "PI E random if"),
        taken=r"d\d+",
        taken_by="one of its own model parameters",
    ),
    "inventor": _Rules(
        "Inventor",
        _words(_FUNCTIONS, _UNITS, "PI E ul su random isolate"),
        taken=r"d\d+",
        taken_by="one of its own model parameters",
    ),
    "kompas": _Rules(
        "KOMPAS",
        _words(_FUNCTIONS, "sind cosd tand M_PI M_E"),
        taken=r"v\d+",
        taken_by="one of its own variables",
    ),
    "freecad": _Rules(
        "FreeCAD",
        _words(
            _UNITS,
            "pi e True False true false None M AS MA kA st cwt lbm Torr VA Wb Oe Ohm CV Ws eV cal "
            "mph Label Name cells Label2 Visibility ExpressionEngine columnWidths rowHeights "
            "kS mS uS MS mF uF nF pF mH uH nH MHz GHz THz mJ mK uK mN mW kOhm MOhm keV MeV kWh "
            "ug kcal VAs mTorr uTorr mbar mmol Mpsi cft sqft",
        ),
        r"[A-Za-z][A-Za-z0-9_]*",
        "only Latin letters, digits and _, and a letter first",
        r"[A-Za-z]{1,2}\d{1,5}",
        "the address of a cell",
    ),
    "openscad": _Rules(
        "OpenSCAD",
        _words("module function if else for let each include use true false undef assert echo PI"),
    ),
}


def named_for(target: str, parameters: list[Parameter]) -> list[Parameter]:
    """A name from [drawing] that the program refuses is an error. The model's own is adapted."""
    if (rules := _RULES.get(target)) is None:
        return parameters
    named = []
    seen: set[str] = set()
    for parameter in parameters:
        name = parameter.name
        why = rules.objection(name) or ("it is there twice" if rules.key(name) in seen else "")
        if why:
            name = re.sub(r"[^A-Za-z0-9_]", "", name).lstrip("_0123456789")
            if parameter.chosen or not name:
                raise InputError(
                    f'[drawing] {parameter.source}: "{parameter.name}" cannot be its name: {why}. '
                    "Give it another name."
                )
            while rules.objection(name) or rules.key(name) in seen | {
                rules.key(p.name) for p in parameters
            }:
                name += "_"
            warn(
                f'"{parameter.name}" is exported as "{name}": {why}. A name under [drawing] '
                "overrides that."
            )
        seen.add(rules.key(name))
        named.append(replace(parameter, name=name))
    return named
