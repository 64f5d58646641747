import os
from pathlib import Path

import numpy as np
import pytest
from helpers import write

from sizewright.models.function import load_model
from sizewright.models.inspection import digest, is_plain_calculation


def test_two_models_keep_their_own_neighbours():
    for folder, value in (("a", 1), ("b", 2)):
        write(Path(folder, "material.py"), f"DENSITY = {value}")
        write(Path(folder, "m.py"), "import material\ndef m(): return material.DENSITY")
    first, second = (load_model(f"{folder}/m.py:m", Path()) for folder in "ab")
    assert (first.function(), second.function()) == (1, 2)
    assert first.fingerprint != second.fingerprint


def test_an_edited_neighbour_is_imported_afresh():
    write(Path("m.py"), "from parts.steel import E\ndef m(): return E")
    write(Path("parts/__init__.py"), "")
    for value in (1, 2):
        write(Path("parts/steel.py"), f"E = {value}")
        assert load_model("m.py:m", Path()).function() == value


def indirectly(x):
    return os.getpid() + x


class Section:
    def area(self, x):
        return np.pi * x**2


def imports_inside(x):
    import ctypes

    return ctypes


@pytest.mark.parametrize(
    ("function", "plain"),
    [
        (lambda x: np.sin(x) + Section().area(x), True),
        (lambda x: indirectly(x), False),
        (imports_inside, False),
        (lambda x: Path("in.txt").write_text(x, encoding="utf-8"), False),
        (lambda x: np.savetxt("in.txt", x), False),
    ],
)
def test_only_pure_calculations_are_plain(function, plain):
    assert is_plain_calculation(function) == plain


def test_a_function_in_code_is_known_by_its_code_and_data():
    def scaled(factor):
        return lambda x: factor * x

    assert digest(scaled(2.0)) == digest(scaled(2.0)) != digest(scaled(3.0))
    assert digest(lambda x: x + 1) != digest(lambda x: x - 1)
