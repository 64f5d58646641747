"""Limits and fits of ISO 286-1, for sizes up to 500 mm. The tables are in micrometres."""

import re
from dataclasses import dataclass

import numpy as np

from sizewright.core.errors import InputError, quoted
from sizewright.core.types import Array, Value

_STEPS = (3, 6, 10, 18, 30, 50, 80, 120, 180, 250, 315, 400, 500)
_FINE_STEPS = (
    3, 6, 10, 14, 18, 24, 30, 40, 50, 65, 80, 100, 120, 140, 160, 180, 200, 225, 250, 280, 315, 355,
    400, 450, 500,
)  # fmt: skip
"""Each step of size runs from just above the last one's end, up to and including its own, in mm."""

_GRADES = {
    3: "2 2.5 2.5 3 4 4 5 6 8 10 12 13 15",
    4: "3 4 4 5 6 7 8 10 12 14 16 18 20",
    5: "4 5 6 8 9 11 13 15 18 20 23 25 27",
    6: "6 8 9 11 13 16 19 22 25 29 32 36 40",
    7: "10 12 15 18 21 25 30 35 40 46 52 57 63",
    8: "14 18 22 27 33 39 46 54 63 72 81 89 97",
    9: "25 30 36 43 52 62 74 87 100 115 130 140 155",
    10: "40 48 58 70 84 100 120 140 160 185 210 230 250",
    11: "60 75 90 110 130 160 190 220 250 290 320 360 400",
}
"""The width of each grade. From 12 on, it is ten times that of five grades before."""

_FINEST, _COARSEST = 4, 16

_BELOW = {
    "a": "270 270 280 290 290 300 300 310 320 340 360 380 410 460 520 580 660 740 820 920 1050 "
    "1200 1350 1500 1650",
    "b": "140 140 150 150 150 160 160 170 180 190 200 220 240 260 280 310 340 380 420 480 540 600 "
    "680 760 840",
    "c": "60 70 80 95 95 110 110 120 130 140 150 170 180 200 210 230 240 260 280 300 330 360 400 "
    "440 480",
    "d": "20 30 40 50 65 80 100 120 145 170 190 210 230",
    "e": "14 20 25 32 40 50 60 72 85 100 110 125 135",
    "f": "6 10 13 16 20 25 30 36 43 50 56 62 68",
    "g": "2 4 5 6 7 9 10 12 14 15 17 18 20",
    "h": "0 0 0 0 0 0 0 0 0 0 0 0 0",
}
"""How far a shaft's upper limit lies below its size, and a hole's lower limit above it."""

_ABOVE = {
    "k": "0 1 1 1 2 2 2 3 3 4 4 4 5",
    "m": "2 4 6 7 8 9 11 13 15 17 20 21 23",
    "n": "4 8 10 12 15 17 20 23 27 31 34 37 40",
    "p": "6 12 15 18 22 26 32 37 43 50 56 62 68",
    "r": "10 15 19 23 23 28 28 34 34 41 43 51 54 63 65 68 77 80 84 94 98 108 114 126 132",
    "s": "14 19 23 28 28 35 35 43 43 53 59 71 79 92 100 108 122 130 140 158 170 190 208 232 252",
    "t": "41 41 41 41 41 41 41 48 54 66 75 91 104 122 134 146 166 180 196 218 240 268 294 330 360",
    "u": "18 23 28 33 33 41 48 60 70 87 102 124 144 170 190 210 236 258 284 315 350 390 435 "
    "490 540",
    "x": "20 28 34 40 45 54 64 80 97 122 146 178 210 248 280 310 350 385 425 475 525 590 660 "
    "740 820",
}
"""How far a shaft's lower limit lies above its size. `t` begins above 24 mm."""

_ASTRIDE = {
    "j5": "2 2 2 3 4 5 7 9 11 13 16 18 20",
    "j6": "2 2 2 3 4 5 7 9 11 13 16 18 20",
    "j7": "4 4 5 6 8 10 12 15 18 21 26 28 32",
    "J6": "2 5 5 6 8 10 13 16 18 22 25 29 33",
    "J7": "4 6 8 10 12 14 18 22 26 30 36 39 43",
    "J8": "6 10 12 15 20 24 28 34 41 47 55 60 66",
}
"""How far a shaft's lower limit lies below its size, and a hole's upper limit above it."""

_HAIR = 1 + 1e-9
"""A size at the end of a step stays in it, whatever the conversion of its unit left."""


def _row(text: str) -> Array:
    """For each fine step."""
    values = np.array(text.split(), float)
    return values if len(values) > len(_STEPS) else values[np.searchsorted(_STEPS, _FINE_STEPS)]


def _width(grade: int) -> Array:
    return _row(_GRADES[grade]) if grade in _GRADES else 10 * _width(grade - 5)


@dataclass(frozen=True)
class IsoFit:
    """A tolerance class: capitals for a hole, small letters for a shaft."""

    letters: str
    grade: int

    def __str__(self) -> str:
        return f"{self.letters}{self.grade}"

    @property
    def sizes(self) -> tuple[float, float]:
        """It is defined above the first, and up to the second, in m."""
        letter = self.letters.lower()
        coarse = (
            letter in ("a", "b") or self.grade >= 14 or (self.letters == "N" and self.grade > 8)
        )
        return 0.024 if letter == "t" else 0.001 * coarse, _STEPS[-1] / 1000

    def check(self, low: float, high: float) -> None:
        """Refuse sizes of which none is in the tables."""
        least, most = self.sizes
        if high <= least * _HAIR or low > most * _HAIR:
            given = " to ".join(dict.fromkeys(f"{1000 * size:g}" for size in (low, high)))
            raise InputError(
                f"the fit {self} is for sizes above {1000 * least:g} and up to {1000 * most:g} mm, "
                f"not {given} mm. Give a tolerance instead."
            )

    def deviations(self, size: Value) -> tuple[Value, Value]:
        """The lower and upper deviation, in m. A size beyond the tables takes their nearest
        step."""
        lower = self._lower()
        return _stepwise(lower, size), _stepwise(lower + _width(self.grade), size)

    def _lower(self) -> Array:
        letter, grade, width = self.letters.lower(), self.grade, _width(self.grade)
        hole = self.letters.isupper()
        if letter == "js":
            return -width / 2
        if letter == "j":
            return _row(_ASTRIDE[str(self)]) - width if hole else -_row(_ASTRIDE[str(self)])
        if letter in _BELOW:
            return _row(_BELOW[letter]) if hole else -_row(_BELOW[letter]) - width
        above, sizes = _row(_ABOVE[letter]), np.array(_FINE_STEPS)
        if not hole:
            return above * (letter != "k" or grade <= 7)
        # A fine hole moves so that, on a shaft h one grade finer, it fits as its twin does in H.
        if grade <= (8 if letter in "kmn" else 7):
            above = above - (width - _width(grade - 1)) * (sizes > 3)
        elif letter == "n":
            above = above * (sizes <= 3)
        if str(self) == "M6":
            above[(sizes > 250) & (sizes <= 315)] = 9  # The standard's one exception.
        return -above - width


def _stepwise(values: Array, size: Value) -> Value:
    """By comparisons and sums alone, so that it serves batches and traced models too."""
    found = values[0] + 0 * size
    for end, rise in zip(_FINE_STEPS, np.diff(values).tolist(), strict=False):
        if rise:
            found = found + np.where(size > end / 1000 * _HAIR, rise, 0.0)
    return found / 1e6


def parse_fit(text: str) -> IsoFit:
    if "/" in text:
        raise InputError(
            f'{quoted(text)} is a pair. Give the hole its "H7" and the shaft its "g6".'
        )
    found = re.fullmatch(r"\s*([a-z]{1,2}|[A-Z]{1,2}|Js)\s?([0-9]{1,2})\s*", text)
    known = sorted([*_BELOW, *_ABOVE, "j", "js"])
    if not found or found[1].lower() not in known:
        raise InputError(
            f'{quoted(text)} is not a fit. Write "H7" for a hole or "g6" for a shaft, with one of '
            f"{', '.join(known)}."
        )
    fit = IsoFit("JS" if found[1] == "Js" else found[1], int(found[2]))
    grades = [int(name[1]) for name in _ASTRIDE if name[0] == fit.letters]
    grades = grades or [_FINEST, 8 if fit.letters == "K" else _COARSEST]
    if not grades[0] <= fit.grade <= grades[-1]:
        raise InputError(
            f"{quoted(text)}: {fit.letters} has the grades {grades[0]} to {grades[-1]}."
        )
    return fit
