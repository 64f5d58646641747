"""Excel's CONVERT, with its own spellings: they are not those of a study file."""

from functools import cache

from sizewright.models.workbook.formulas.registry import excel
from sizewright.models.workbook.formulas.tape import NA, Number
from sizewright.models.workbook.formulas.values import Value, text

_INCH, _POUND, _GRAVITY = 0.0254, 0.45359237, 9.80665
_FORCE, _GALLON = _POUND * _GRAVITY, 231 * _INCH**3
_HORSEPOWER = 550 * 12 * _INCH * _FORCE

_LENGTHS = {
    "m*": 1.0, "mi": 63360 * _INCH, "Nmi": 1852.0, "in": _INCH, "ft": 12 * _INCH, "yd": 36 * _INCH,
    "ang*": 1e-10, "ly*": 9460730472580800.0, "Pica Picapt": _INCH / 72,
}  # fmt: skip
_GROUPS: dict[str, dict[str, float]] = {
    "mass": {
        "g*": 1e-3, "sg": _FORCE / (12 * _INCH), "lbm": _POUND, "u*": 1.660538782e-27,
        "ozm": _POUND / 16, "grain": _POUND / 7000, "cwt shweight": 100 * _POUND,
        "uk_cwt lcwt hweight": 112 * _POUND, "stone": 14 * _POUND, "ton": 2000 * _POUND,
        "uk_ton LTON brton": 2240 * _POUND,
    },
    "length": _LENGTHS | {
        "ell": 45 * _INCH, "parsec* pc*": 3.08567758128155e16, "pica": _INCH / 6,
        "survey_mi": 6336000 / 3937,
    },
    "time": {"yr": 365.25 * 86400, "day d": 86400.0, "hr": 3600.0, "mn min": 60.0, "sec* s*": 1.0},
    "pressure": {
        "Pa* p*": 1.0, "atm* at*": 101325.0, "mmHg*": 133.322, "psi": _FORCE / _INCH**2,
        "Torr": 101325 / 760,
    },
    "force": {"N*": 1.0, "dyn* dy*": 1e-5, "lbf": _FORCE, "pond*": _GRAVITY / 1000},
    "energy": {
        "J*": 1.0, "e*": 1e-7, "c*": 4.184, "cal*": 4.1868, "eV* ev*": 1.602176487e-19,
        "HPh hh": 3600 * _HORSEPOWER, "Wh* wh*": 3600.0, "flb": 12 * _INCH * _FORCE,
        "BTU btu": 1055.05585262,
    },
    "power": {"HP h": _HORSEPOWER, "PS": 75 * _GRAVITY, "W* w*": 1.0},
    "magnetism": {"T*": 1.0, "ga*": 1e-4},
    "temperature": {"C cel": 1.0, "F fah": 5 / 9, "K* kel*": 1.0, "Rank": 5 / 9, "Reau": 1.25},
    "volume": {
        "tsp": _GALLON / 768, "tspm": 5e-6, "tbs": _GALLON / 256, "oz": _GALLON / 128,
        "cup": _GALLON / 16, "pt us_pt": _GALLON / 8, "uk_pt": 4.54609e-3 / 8, "qt": _GALLON / 4,
        "uk_qt": 4.54609e-3 / 4, "gal": _GALLON, "uk_gal": 4.54609e-3, "l* L* lt*": 1e-3,
        "barrel": 42 * _GALLON, "bushel": 2150.42 * _INCH**3, "GRT regton": 100 * (12 * _INCH) ** 3,
        "MTON": 40 * (12 * _INCH) ** 3,
    },
    "area": {
        "uk_acre": 43560 * (12 * _INCH) ** 2, "us_acre": 43560 * (1200 / 3937) ** 2, "ar*": 100.0,
        "ha": 1e4, "Morgen": 2500.0,
    },
    "information": {"bit*": 1.0, "byte*": 8.0},
    "speed": {
        "admkn": 6080 * 12 * _INCH / 3600, "kn": 1852 / 3600, "m/h* m/hr*": 1 / 3600,
        "m/s* m/sec*": 1.0, "mph*": 63360 * _INCH / 3600,
    },
}  # fmt: skip
"""Each unit's spellings and its size in SI. One with a star takes a prefix."""

_ZEROS = {"C": 273.15, "cel": 273.15, "Reau": 273.15, "F": 459.67 * 5 / 9, "fah": 459.67 * 5 / 9}
_DECADES = dict(
    zip(
        [
            "Y",
            "Z",
            "E",
            "P",
            "T",
            "G",
            "M",
            "k",
            "h",
            "da",
            "e",
            "d",
            "c",
            "m",
            "u",
            "n",
            "p",
            "f",
            "a",
            "z",
            "y",
        ],
        (24, 21, 18, 15, 12, 9, 6, 3, 2, 1, 1, -1, -2, -3, -6, -9, -12, -15, -18, -21, -24),
        strict=True,
    )
)


@cache
def _units() -> dict[str, tuple[str, float]]:
    entries = [
        (group, names, size, "", 1)
        for group, units in _GROUPS.items()
        for names, size in units.items()
    ]
    entries += [
        (group, names, size**power, f"{mark}{power}", power)
        for group, power in (("area", 2), ("volume", 3))
        for names, size in _LENGTHS.items()
        for mark in ("", "^")
    ]
    plain, prefixed = {}, {}
    for group, names, size, suffix, power in entries:
        for name in names.split():
            plain[spelling := name.rstrip("*") + suffix] = group, size
            factors = {prefix: 10.0 ** (power * decades) for prefix, decades in _DECADES.items()}
            if group == "information":
                factors |= {f"{p}i": 1024.0**n for n, p in enumerate("kMGTPEZY", 1)}
            for prefix, factor in factors.items() if name.endswith("*") else ():
                prefixed[prefix + spelling] = group, size * factor
    return prefixed | plain


@excel("CONVERT", "nvv")
def convert(x: Number, source: Value, target: Value) -> Value:
    old, new = (_units().get(text(unit)) for unit in (source, target))
    if old is None or new is None or old[0] != new[0]:
        return NA
    shift = _ZEROS.get(text(source), 0.0) - _ZEROS.get(text(target), 0.0)
    return (x * old[1] + shift) / new[1] if shift else x * (old[1] / new[1])
