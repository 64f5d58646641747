import numpy as np
import pytest
from scipy.optimize import brentq

from sizewright import root, solve


def test_roots_of_a_batch_match_brent():
    a, b = np.random.default_rng(1).uniform(0.1, 50, (2, 200))
    found = root(lambda x: x**3 + a * np.sinh(x) - b, 0.0, 10.0)
    expected = [
        brentq(lambda x, p, q: x**3 + p * np.sinh(x) - q, 0, 10, args=pair, xtol=1e-300)
        for pair in zip(a, b, strict=True)
    ]
    assert found == pytest.approx(expected, rel=1e-14)


def test_a_root_on_an_end_is_found():
    assert root(lambda x: x - 1, 0, 1) == 1


def test_no_root_is_nan_for_that_design_alone():
    found = root(lambda x: x**2 - np.array([4.0, -1.0]), 0, 3)
    assert found[0] == pytest.approx(2) and np.isnan(found[1])


def test_a_pole_or_a_jump_is_not_a_root():
    assert np.isnan(root(lambda x: 1 / (x - 0.3), 0, 1))
    assert np.isnan(root(lambda x: np.sign(x - 0.3) + 0.5, 0, 1))


def test_solve_takes_the_batch_as_last_axis():
    rng = np.random.default_rng(2)
    matrix, vector = rng.normal(size=(3, 3, 3)), rng.normal(size=(3, 3))
    for i in range(3):
        assert matrix[..., i] @ solve(matrix, vector)[:, i] == pytest.approx(vector[:, i])


def test_solve_mixes_constants_and_batches():
    k = np.array([1.0, 0.0, 4.0])
    x = solve([[k, 0], [0, 2]], [8, 6])
    assert x[:, [0, 2]].tolist() == [[8, 2], [3, 3]]
    assert np.isnan(x[:, 1]).all()
