"""Units at the boundary: typed quantities become SI floats, and SI floats become display values."""

import functools
import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from sizewright.core.errors import InputError, nearest, quoted
from sizewright.core.text import NUMBER, plain_number
from sizewright.core.types import Value

_QUANTITY = re.compile(rf"\s*({NUMBER})(\s*)(.*?)\s*", re.DOTALL)
_LONGEST = 100

_CYRILLIC_PREFIXES = {"": "", "мк": "u", "м": "m", "с": "c", "д": "d", "к": "k", "М": "M", "Г": "G"}
_CYRILLIC_UNITS = {
    "м": "m", "г": "g", "с": "s", "Н": "N", "Па": "Pa", "Вт": "W", "Дж": "J", "Гц": "Hz",
    "л": "L", "А": "A", "В": "V", "Ом": "ohm", "Гн": "H", "Тл": "T", "Вб": "Wb", "Ф": "F",
}  # fmt: skip
_SPELLINGS = {
    prefix + unit: latin_prefix + latin
    for prefix, latin_prefix in _CYRILLIC_PREFIXES.items()
    for unit, latin in _CYRILLIC_UNITS.items()
} | {
    "т": "t", "мин": "min", "сек": "s", "ч": "h", "об": "revolution", "град": "deg", "рад": "rad",
    "кгс": "kgf", "тс": "tf", "К": "K", "бар": "bar", "атм": "atm", "шт": "count", "руб": "RUB",
    "Нм": "N*m", "кНм": "kN*m", "дБ": "dB",
    # Pint reads these as units of yarn, angle or nothing at all; an engineer means this:
    "Nm": "N*m", "kNm": "kN*m", "MNm": "MN*m", "Nmm": "N*mm", "mil": "thou", "mils": "thou",
    "cycle": "count", "cycles": "count", "pcs": "count", "rev": "revolution", "RPM": "rpm",
    "dB": "sound_level",
}  # fmt: skip
_ANY_CASE = {
    word.lower(): _SPELLINGS.get(word, word)
    for word in [
        "m",
        "mm",
        "cm",
        "km",
        "kg",
        "ms",
        "kN",
        "Pa",
        "kPa",
        "MPa",
        "GPa",
        "kW",
        "Hz",
        "rpm",
        "deg",
        "rad",
        "мм",
        "см",
        "кг",
        "кН",
        "МПа",
    ]
}
"""These mean the same in any letter case. To Pint, MM is a megamolar and Mm a megametre."""

_OTHER_UNITS = ("mPa", "мПа", "mS", "pA")
_AMBIGUOUS = {"kn": "kN or knot", "G": "g or gauss", "NM": "N*m or nm"}
_SYMBOLS = {
    "°C": "degC", "°С": "degC", "°F": "degF", "°K": "K", "°": "deg", "%": "percent", "·": "*",
    "⋅": "*", "∙": "*", "•": "*", "×": "*", "−": "-", "**": "^", "$": "USD", "€": "EUR",
    "£": "GBP", "₽": "RUB", "л.с.": "metric_horsepower",
}  # fmt: skip
_OWN_DIMENSIONS = ("USD", "EUR", "GBP", "RUB", "sound_level")
_KIND_NAMES = {
    "m": "a length", "m^2": "an area", "m^3": "a volume", "m^4": "a second moment of area",
    "kg": "a mass", "s": "a time", "rad": "an angle", "K": "a temperature", "m/s": "a speed",
    "m/s^2": "an acceleration", "rad/s": "a speed of rotation", "Hz": "a frequency",
    "N": "a force", "Pa": "a pressure or stress", "N*m": "a torque or energy", "W": "a power",
    "N/m": "a stiffness", "kg/m^3": "a density", "A": "a current", "V": "a voltage",
}  # fmt: skip
_COMMON = [
    "mm",
    "cm",
    "km",
    "kg",
    "kN",
    "MN",
    "Pa",
    "kPa",
    "MPa",
    "GPa",
    "bar",
    "psi",
    "kW",
    "kJ",
    "Hz",
    "rpm",
    "deg",
    "rad",
    "degC",
    "min",
    "inch",
    "lbf",
]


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


def kind_name(unit: Unit) -> str:
    """What the unit measures, for an error message: "a length"."""
    for text, name in _KIND_NAMES.items():
        if parse_unit(text).kind == unit.kind:
            return name
    return f"a quantity in {unit.text}" if unit.kind else "a pure number"


def split_quantity(text: str) -> tuple[str, str, str] | None:
    """The number, the space after it, and the rest; None if the text starts with no number."""
    match = _QUANTITY.fullmatch(text) if len(text) <= 2 * _LONGEST else None
    return (match[1], match[2], match[3]) if match else None


def parse_quantity(value: object, decimal: str | None = None) -> Quantity:
    """A number, or text such as "1,5 mm", as SI."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        NONE.exactly_si(repr(value))
        return Quantity(value)
    parts = split_quantity(value) if isinstance(value, str) else None
    if parts is None:
        raise InputError(f'{quoted(value)} is not a number or a quantity such as "12 mm".')
    number, unit_text = plain_number(parts[0], decimal), parts[2]
    if not unit_text:
        return Quantity(NONE.exactly_si(number))
    unit = parse_unit("1" + unit_text if unit_text.startswith("/") else unit_text)
    return Quantity(unit.exactly_si(number), unit)


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    text = text.strip()
    if text in ("", "-", "1"):
        return NONE
    spelled = _respell(text)
    try:
        zero, one = (
            _registry().Quantity(x, _registry().parse_units(spelled)).to_base_units()
            for x in (0.0, 1.0)
        )
    except Exception:  # Pint's parser raises half a dozen unrelated types.
        match = nearest(text, _COMMON)
        hint = f'Did you mean "{match}"?' if match else "Write units like mm, N*m or kg/m^3."
        raise InputError(f"{quoted(text)} is not a unit. {hint}") from None
    scale = _tidy(one.magnitude - zero.magnitude)
    if not 0 < scale < math.inf:
        raise InputError(f"{quoted(text)} is not a unit.")
    powers = sorted((name, power) for name, power in one.unit_items() if name != "count")
    kind = " ".join(f"{name}^{power:g}" for name, power in powers)
    return Unit(text, scale, _tidy(zero.magnitude), kind)


def _tidy(factor: float) -> float:
    """Remove the rounding error that Pint leaves in a decimal factor such as 1e-6."""
    short = float(f"{factor:.10g}")
    return short if math.isclose(short, factor, rel_tol=2e-13) else float(factor)


def _respell(text: str) -> str:
    """Rewrite a unit as Pint spells it, refusing anything that is more than a unit."""
    spelled = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + power[0], text.replace("º", "°"))
    spelled = re.sub(r"°\s+", "°", unicodedata.normalize("NFKC", spelled))
    for symbol, name in _SYMBOLS.items():
        spelled = spelled.replace(symbol, name)
    spelled = re.sub(r"(?<=[^\W\d])[.-](?=[^\W\d])", "*", spelled)
    spelled = re.sub(r"(?<=[^\W\d])(-?\d)\b", r"^\1", spelled)
    spelled = re.sub(r"[^\W\d]+", lambda word: _respell_word(word[0]), spelled)
    words = re.sub(r"\^\s*(-?\d{1,2}(\.\d+)?|\(-?\d{1,2}(/\d)?\))|^1\s*(?=/)", "", spelled)
    if (
        len(text) > _LONGEST
        or not re.fullmatch(r"(?:[^\W\d]|[ */()])+", words)
        or re.search(r"\^[^*/ ]*\^", spelled)
    ):
        raise InputError(f"{quoted(text)} is not a unit. Write units like mm, N*m or kg/m^3.")
    if re.search(r"/\s*[^\W\d]+(\s*\*\s*|\s+)[^\W\d]", words):
        raise InputError(f"{quoted(text)} is ambiguous. Bracket the divisor, as in W/(m*K).")
    return spelled


def _respell_word(word: str) -> str:
    if word in _AMBIGUOUS:
        raise InputError(f'"{word}" is ambiguous. Write {_AMBIGUOUS[word]}.')
    if word in _OTHER_UNITS:
        return _SPELLINGS.get(word, word)
    return _ANY_CASE.get(word.lower()) or _SPELLINGS.get(word, word)


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for name in _OWN_DIMENSIONS:
        registry.define(f"{name} = [{name.lower()}]")
    return registry
