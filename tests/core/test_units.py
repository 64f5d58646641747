import math

import numpy as np
import pytest

from sizewright.core.errors import InputError
from sizewright.core.text import decode
from sizewright.core.units.choosing import parse_unit
from sizewright.core.units.quantities import parse_quantity


@pytest.mark.parametrize(
    ("text", "si"),
    [
        ("1,5 mm", 0.0015), ("12mm", 0.012), ("1.250 mm", 0.00125), ("0,125 m", 0.125),
        ("1 250 mm", 1.25), ("1\u00a0250,5 mm", 1.2505), ("1,250,000 Pa", 1.25e6),
        ("1.250,5 mm", 1.2505), ("−3 mm", -0.003), (".5 m", 0.5), ("2e3 N", 2e3),
        ("400 N·m", 400), ("400 Nm", 400), ("2 kNm", 2e3), ("400 N m", 400), ("400 N.m", 400),
        ("90°", math.pi / 2), ("2 m²", 2), ("5 cm2", 5e-4), ("7850 kg/m³", 7850),
        ("7850 kg·m⁻³", 7850), ("20 °C", 293.15), ("20 degC", 293.15), ("32 °F", 273.15),
        ("5 %", 0.05), ("60 rpm", 2 * math.pi), ("120 1/min", 2), ("5 µm", 5e-6), ("5 μm", 5e-6),
        ("1e6 cycles", 1e6), ("10 mil", 254e-6), ("3 W/(m*K)", 3), ("2 in", 0.0508),
        ("12 мм", 0.012), ("160 МПа", 160e6), ("2 кН·м", 2e3), ("60 об/мин", 2 * math.pi),
        ("25 кгс/см2", 25 * 98066.5), ("20 °С", 293.15), ("3 м/с", 3), ("2 т", 2e3),
        ("85 dB", 85), ("3 EUR/kg", 3),
    ],
)  # fmt: skip
def test_quantities_as_people_type_them(text, si):
    assert parse_quantity(text).value == pytest.approx(si, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,250 mm", "write 1.250 or 1250"),
        ("160 MPaa", 'Did you mean "MPa"'),
        ("3 W/m*K", "ambiguous"),
        ("1 m**9**9**9", "not a unit"),
        ("2 * 3 mm", "not a unit"),
        ("1e999 m", "not a finite number"),
        ("1,2,3 mm", "not a number"),
        ("wide", "not a number"),
        (float("nan"), "not a finite number"),
    ],
)
def test_doubtful_quantities_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_quantity(text)


def test_a_length_is_the_same_float_in_any_metric_unit():
    for tenths in np.random.default_rng(0).integers(1, 10**6, 200):
        assert parse_quantity(f"{tenths / 10} mm").value == float(f"{tenths}e-4")


def test_angle_is_a_dimension():
    kinds = [parse_unit(text).kind for text in ("Hz", "rpm", "deg", "%")]
    assert len(set(kinds)) == 4
    assert parse_unit("rad/s").kind == parse_unit("rpm").kind


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Ø 12 mm², Größe", "cp1252"), ("длина [м], °С", "cp1251"), ("a [м]", "cp1251")]
    + [("длина [м²]", name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")],
)
def test_encodings_are_recognised(text, encoding):
    assert decode(f"x = 1\r\n{text}\r\n".encode(encoding)) == f"x = 1\n{text}\n"


def test_one_pasted_character_does_not_garble_utf8():
    assert decode("Größe 5 µm, 20 ".encode() + "°C".encode("cp1252")) == "Größe 5 µm, 20 °C"


@pytest.mark.parametrize(
    ("text", "si"),
    [
        *[(f"2 {mm}", 2e-3) for mm in ("MM", "Mm", "ММ", "Мм", "MS")],
        *[(f"2 {mpa}", 2e6) for mpa in ("MPA", "mpa", "Mpa", "N/MM^2", "МПА", "MN/M")],
        ("2 M", 2),
        ("2 KG/M3", 2),
        ("2 KN", 2e3),
        ("2 mPa*s", 2e-3),
    ],
)
def test_common_units_in_other_letter_case(text, si):
    assert parse_quantity(text).value == pytest.approx(si)


@pytest.mark.parametrize("text", ["2 kn", "2 G", "2 NM"])
def test_a_unit_whose_letter_case_leaves_doubt_is_refused(text):
    with pytest.raises(InputError, match="ambiguous"):
        parse_quantity(text)
