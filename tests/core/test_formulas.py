"""The grammar of formulas, against Python's own arithmetic."""

import math
import warnings

import numpy as np
import pytest

from sizewright import InputError, InputWarning
from sizewright.core.formulas.arithmetic import Operand, compute
from sizewright.core.formulas.dimensions import measure
from sizewright.core.formulas.syntax import MAX_DEPTH, MAX_LENGTH, parse_formula
from sizewright.core.units.choosing import parse_unit
from sizewright.core.units.quantities import parse_quantity

VALUES = {"w": 0.02, "h": 0.05, "n": 3.0, "t": 353.15, "rise": 12.0, "turn": 0.5, "free": 7.0}
UNITS = {"w": "mm", "h": "mm", "n": "", "t": "degC", "rise": "delta_degC", "turn": "deg"}


def measured(text):
    units = {name: parse_unit(unit) for name, unit in UNITS.items()}
    return measure(parse_formula(text, VALUES), units, lambda t, u: parse_quantity(t, None, u))


def value(text):
    known = {name: Operand(np.float64(x)) for name, x in VALUES.items()}
    with np.errstate(all="ignore"):
        return compute(measured(text).tree, known).value


@pytest.mark.parametrize(
    ("text", "expected", "unit"),
    [
        ("7850 kg/m^3 * w * h * 1.2 m", 9.42, "kg"),
        ("-n^2", -9, ""),
        ("-2^2", -4, ""),
        ("2^3^2", 512, ""),
        ("2**-1", 0.5, ""),
        ("n - 2 - 1", 0, ""),
        ("12 / n / 2", 2, ""),
        ("1/2 * w", 0.01, "mm"),
        ("h - w - 5mm", 0.025, "mm"),
        ("(5 mm)^2 + w^2", 425e-6, "m^2"),
        ("5 mm^2 + w^2", 405e-6, "mm^2"),
        ("sqrt(w^2 + h^2)", math.hypot(0.02, 0.05), "mm"),
        ("max(w, 30 mm, 0) / 2", 0.015, "mm"),
        ("w * turn + h", 0.06, "mm"),
        ("pi * w * cos(60 deg)", math.pi * 0.01, "mm"),
        ("2 kN / w", 1e5, "N/m"),
        ("2 kN / h", 4e4, "N/m"),
        ("5 mm/2", 0.0025, "mm"),
        ("5 mm*2", 0.01, "mm"),
        ("10 W/(m^2*K) * w * h * rise", 0.12, "W"),
        ("12e-6 / 1 K * (t - 20 degC)", 72e-5, ""),
        ("t + 10 K", 363.15, "degC"),
        ("max(t, -40 degC)", 353.15, "degC"),
        ("10 % * w", 0.002, "mm"),
        ("1 1/2 in", 0.0381, "in"),
        ("400 N * m", 400, "N * m"),
        ("free + w", 7.02, "mm"),
    ],
)
def test_values_and_units(text, expected, unit):
    assert value(text) == pytest.approx(expected, rel=1e-12, abs=1e-15)
    assert measured(text).unit.text == unit


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("w + 3", '"w" is a length, but "3" is a pure number'),
        ("w + w * h", '"w * h" is an area'),
        ("exp(w)", "must be a pure number"),
        ("n^w", "an exponent must be"),
        ("t + 10 degC", "Give it in K"),
        ("2 * 10 degC", "Give it in K"),
        ("3 w", None),
        ("3 free", "character 3: put * between"),
        ("3 MPaa * n", 'Did you mean "MPa"'),
        ("7850 kg/m^3*h*w", "may be a name or part of the unit"),
        ("1,5 mm * n", "decimal point"),
        ("w +", "character 4"),
        ("(w + h", "closing bracket"),
        ("w h", 'an operator must come here, not "h"'),
        ("sqr(w)", 'Did you mean "sqrt"'),
        ("sqrt(w, h)", "closing bracket"),
        ("w[0]", "cannot be picked"),
        ("__import__('os').getpid()", "is not a function"),
        ("w.real", "an operator must come here"),
        ("(" * MAX_DEPTH + "w" + ")" * MAX_DEPTH, "nested more than"),
        ("-" * 5000 + "w", "nested more than"),
        ("w" + "+w" * MAX_LENGTH, "but the limit is"),
    ],
    ids=lambda text: str(text)[:30],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError if message else (InputError, InputWarning)) as caught:
        value(text)
    assert (message or "") in str(caught.value)


def test_the_mark_stands_under_the_mistake():
    with pytest.raises(InputError) as caught:
        parse_formula("w + " * 30 + "h ? 2")
    _, line, mark = str(caught.value).splitlines()
    assert line[mark.index("^")] == "?"


def test_a_long_sum_is_not_deep():
    assert value("n" + "+n" * 4000) == 3 * 4001


def random_formula(rng, depth):
    if not depth or rng.random() < 0.2:
        return str(rng.choice(["n", "free", "2.0", "0.5", "1.5e1", "pi"]))
    one, other = (random_formula(rng, depth - 1) for _ in range(2))
    forms = ["{} + {}", "{} - {}", "{}*{}", "{} / {}", "({})", "-{}", "abs({})^0.5", "{}^2.0"]
    forms += ["min({}, {})", "max({}, {})", "sin({})", "cos({})"]
    return rng.choice(forms).format(one, other)


def test_random_formulas_agree_with_python():
    rng, compared = np.random.default_rng(0), 0
    for _ in range(1500):
        text = random_formula(rng, 4)
        try:
            expected = eval(text.replace("^", "**"), {**vars(math), **VALUES})
        except ArithmeticError:
            continue
        assert value(text) == pytest.approx(expected, rel=1e-9, abs=1e-9), text
        compared += 1
    assert compared > 1400


def test_any_text_is_read_or_refused():
    rng, read = np.random.default_rng(1), 0
    pieces = [
        "w",
        "h",
        "n",
        "t",
        "2",
        "0",
        ".5",
        "1e999",
        "1e-3",
        "mm",
        "kg",
        "degC",
        "%",
        "°",
        "+",
        "-",
        "*",
        "/",
        "^",
        "**",
        "(",
        ")",
        ",",
        "max(",
        "sqrt(",
        "pi",
        "²",
        "×",
        "\x00",
        "٣",
    ]
    pieces += [" "] * 8
    for _ in range(20_000):
        text = "".join(rng.choice(pieces, rng.integers(1, 9)))
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            try:
                if set(measured(text).tree.names) <= set(VALUES):
                    assert isinstance(value(text), float), text
                    read += 1
            except InputError:
                continue
    assert read > 500
