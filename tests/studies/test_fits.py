"""ISO 286. The expected deviations are those of the tables of its part 2, in micrometres."""

import numpy as np
import pytest

from sizewright import InputError
from sizewright.studies.fits import parse_fit

TABLES = """
H7 3 0 10 | H7 3.01 0 12 | H7 30 0 21 | H7 30.5 0 25 | H7 500 0 63 | H6 100 0 22 | H8 50 0 39
H9 12 0 43 | H11 200 0 290 | H12 40 0 250 | H13 6 0 180 | H14 25 0 520 | H16 120 0 2200
A11 35 310 470 | B11 60 190 380 | C11 25 110 240 | D10 40 80 180 | D9 10 40 76 | E9 20 40 92
E7 350 125 182 | F8 25 20 53 | F7 90 36 71 | G7 16 6 24 | JS7 25 -10.5 10.5 | JS9 8 -18 18
J6 40 -6 10 | J7 60 -12 18 | J8 100 -20 34 | K6 8 -7 2 | K7 2 -10 0 | K7 25 -15 6 | K8 70 -32 14
M6 40 -20 -4 | M6 280 -41 -9 | M7 150 -40 0 | M8 25 -29 4 | N6 20 -24 -11 | N7 2 -14 -4
N7 45 -33 -8 | N9 3 -29 -4 | N9 8 -36 0 | P6 14 -26 -15 | P7 25 -35 -14 | P9 8 -51 -15
R7 55 -60 -30 | R7 70 -62 -32 | S7 25 -48 -27 | S7 110 -101 -66 | T7 28 -54 -33 | U7 20 -54 -33
U7 28 -61 -40 | X7 12 -51 -33
a11 450 -1900 -1500 | b11 10 -240 -150 | c11 45 -290 -130 | d9 25 -117 -65 | e8 40 -89 -50
f6 150 -68 -43 | f7 25 -41 -20 | g6 25 -20 -7 | g5 5 -9 -4 | h6 50 -16 0 | h9 20 -52 0
h11 3 -60 0 | js6 40 -8 8 | j5 25 -4 5 | j6 60 -7 12 | j7 100 -15 20 | k5 20 2 11 | k6 40 2 18
k8 40 0 39 | m5 60 11 24 | m6 25 8 21 | n6 100 23 45 | p6 25 22 35 | r6 60 41 60 | r6 450 126 166
s6 25 35 48 | s6 100 71 93 | s6 300 170 202 | t6 45 54 70 | u6 20 41 54 | u6 25 48 61
u8 200 236 308 | x8 50 97 136
"""
ROWS = [row.split() for line in TABLES.strip().splitlines() for row in line.split("|")]


def test_the_standards_tables():
    for name, *numbers in ROWS:
        size, *expected = map(float, numbers)
        found = 1e6 * np.array(parse_fit(name).deviations(size / 1000))
        assert found == pytest.approx(expected), (name, size)


def test_every_step_follows_the_formulas_from_which_the_tables_were_rounded():
    ends = np.array([6, 10, 18, 30, 50, 80, 120, 180, 250, 315, 400, 500.0])
    size = np.sqrt(ends[1:] * ends[:-1])

    def at(name):
        return 1e6 * np.array(parse_fit(name).deviations(size / 1000))

    unit = 0.45 * np.cbrt(size) + 0.001 * size
    for grade, times in zip(range(5, 14), (7, 10, 16, 25, 40, 64, 100, 160, 250), strict=True):
        assert at(f"H{grade}")[1] == pytest.approx(times * unit, rel=0.07)
    for letter, factor, power in (
        ("d", 16, 0.44),
        ("e", 11, 0.41),
        ("f", 5.5, 0.41),
        ("g", 2.5, 0.34),
    ):
        assert -at(f"{letter}6")[1] == pytest.approx(factor * size**power, rel=0.08)
    assert at("n6")[0] == pytest.approx(5 * size**0.34, rel=0.05)


def test_a_hole_on_h_fits_as_its_shaft_does_in_H():
    sizes = np.random.default_rng(0).uniform(0.025, 0.5, 200)
    for letter in "gkmnprstux":
        hole, plain_shaft, shaft, plain_hole = (
            np.array(parse_fit(name).deviations(sizes))
            for name in (f"{letter.upper()}7", "h6", f"{letter}6", "H7")
        )
        assert hole - plain_shaft[::-1] == pytest.approx(plain_hole - shaft[::-1], abs=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("H7/g6", "a pair"), ("Q7", "not a fit"), ("7", "not a fit"), ("H70", "grades 4 to 16"),
     ("j9", "grades 5 to 7"), ("K9", "grades 4 to 8"), ("", "not a fit")],
)  # fmt: skip
def test_what_is_no_fit_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_fit(text)
