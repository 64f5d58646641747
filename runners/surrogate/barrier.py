"""Where the model fails: the widest gap between designs that worked and designs that did not.

It is a support vector machine whose kernel is mostly linear, so that a straight edge is followed
well from few designs, and an island of failures is still fenced in.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from sizewright.core.types import Array, Mask

_OFFSET, _STRAIGHT, _SOFTNESS = 100.0, 3.0, 1e-5
_CAUTION = 0.2
"""A step goes this much less than halfway to the failures, on a scale where success is 1."""


class Barrier:
    def __init__(self, points: Array, worked: Mask, middle: Array, length: float) -> None:
        self._middle, self._length = middle, length
        self._points = (points - middle) / length
        sides = np.where(worked, 1.0, -1.0)
        system = self._kernel(self._points) * np.outer(sides, sides)
        system += np.diag(_SOFTNESS + 1e-12 * system.diagonal())
        factor = np.linalg.cholesky(system)
        target = solve_triangular(factor, np.ones(len(sides)), lower=True)
        self._weights = sides * nnls(factor.T, target, maxiter=100 * len(sides))[0]

    def _kernel(self, points: Array) -> Array:
        bells = np.exp(-0.5 * cdist(points, self._points, "sqeuclidean"))
        return np.asarray(_OFFSET + _STRAIGHT * points @ self._points.T + bells)

    def danger(self, points: Array) -> Array:
        """Positive where a design is likely to fail."""
        return np.asarray(
            _CAUTION - self._kernel((points - self._middle) / self._length) @ self._weights
        )

    def slope(self, point: Array) -> Array:
        apart = (point - self._middle) / self._length - self._points
        bells = np.exp(-0.5 * (apart**2).sum(axis=1))
        return np.asarray(
            self._weights @ (bells[:, None] * apart - _STRAIGHT * self._points) / self._length
        )
