"""One cross-validated fit for each output: radial basis functions on a plane.

Each output chooses its own view of the inputs, kernel, warp and smoothing, by how well designs are
predicted when they are left out (Rippa's formula makes that cheap). The kernel doubles as the
covariance of a Gaussian process, which gives the scatter and each prediction's standard error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sizewright.core.types import Array, Index

_WIDTHS = (0.0, 1.5)
"""The kernel is (r^2 + width^2)^1.5: cubic, which bears kinks, or smooth, which finds curvature."""

_RIDGES = 10.0 ** np.array([-14, -12, -10.5, -9, -8, -7, -6, -5, -4, -3, -2, -1, 0.5, 3])
"""Smoothing, from none to a mere plane, as shares of the kernel's largest eigenvalue."""

_SHIFTS = np.array([0.01, 0.03, 0.1, 0.3, 1.0, 3.0])


def _kernel(one: Array, other: Array, width: float) -> tuple[Array, Array]:
    """The kernel between two sets of points, and its cube root."""
    squares = cdist(one, other, "sqeuclidean") + width**2
    roots = np.sqrt(squares)
    return squares * roots, roots


class _Basis:
    """What all outputs share for one view and one kernel."""

    def __init__(self, view: int, points: Array, width: float) -> None:
        self.view, self.width, self.middle = view, width, points.mean(axis=0)
        self.points = points - self.middle
        plane = np.column_stack([np.ones(len(points)), self.points])
        left, sizes, right = np.linalg.svd(plane)
        rank = min(int((sizes > 1e-9 * sizes[0]).sum()), len(points) - 1)
        self.to_plane = (right[:rank].T / sizes[:rank]) @ left[:, :rank].T
        self.kernel, free = _kernel(self.points, self.points, width)[0], left[:, rank:]
        values, vectors = np.linalg.eigh(free.T @ self.kernel @ free)
        self.values, self.vectors = np.maximum(values, 0), free @ vectors
        self.ridges = _RIDGES * max(self.values.max(), 0.1 * self.kernel.max(), 1e-30)

    def scores(self, warped: Array, weights: Array, least: Array) -> tuple[Array, Array]:
        """For each ridge and column: how unlikely the left-out values are, and the kernel's scale.

        `least` is the variance that each column's noise is known to have.
        """
        inverse = 1 / (self.values + self.ridges[:, None])
        precision = inverse @ (self.vectors**2).T + 1e-300
        misses = self.vectors @ (inverse[:, :, None] * (self.vectors.T @ warped))
        found = np.einsum("rn,rnc->rc", weights / precision, misses**2)
        scale = np.maximum(found, least / self.ridges[:, None]) + 1e-300
        return np.log(scale) + found / scale - (np.log(precision) @ weights)[:, None], scale


@dataclass(frozen=True)
class _Part:
    """The outputs that chose one basis."""

    basis: _Basis
    columns: Index
    ridge: Array
    scale: Array
    radial: Array
    plane: Array


def _warps(outputs: Array, weights: Array, plane: _Basis) -> tuple[Array, Array]:
    """Four centres and widths for each output y, which is fitted as asinh((y - centre) / width).

    They are: none; the logarithm; the logarithm of what is left after the shift that makes the
    output flattest, as for `stress / limit - 1`; and one that tames outliers.
    """
    low, middle, high = np.quantile(outputs, [0, 0.5, 1], axis=0)
    spread, near = high - low + 1e-12 * abs(middle) + 1e-150, outputs[weights.argmax()]
    size = np.where(
        low * high > 0, 1e-3 * abs(outputs).min(axis=0), 0.3 * np.median(abs(outputs), axis=0)
    )
    below, above = middle - low + 1e-6 * spread, high - middle + 1e-6 * spread
    shifts = np.vstack([
        low - _SHIFTS[:, None] * below, high + _SHIFTS[:, None] * above,
        np.where(low > -1, -1, low - spread), np.where(high < 1, 1, high + spread),
    ])  # fmt: skip
    logs = np.log(abs(outputs - shifts[:, None]) + 1e-300)
    misses = (plane.vectors @ (plane.vectors.T @ logs)) ** 2
    flattest = (np.log(misses.mean(axis=1) + 1e-20) + 2 * logs.mean(axis=1)).argmin(axis=0)
    shift = shifts[flattest, np.arange(outputs.shape[1])]
    widths = [
        1e4 * spread,
        size,
        1e-3 * abs(outputs - shift).min(axis=0),
        3 * np.median(abs(outputs - near), axis=0),
    ]
    return np.array([near, 0 * near, shift, near]), np.maximum(widths, 1e-14 * spread)


class Fit:
    """`weights` say where the fit must be good. `noise` is each output's least scatter there."""

    def __init__(self, views: list[Array], outputs: Array, weights: Array, noise: Array) -> None:
        bases = [_Basis(i, view, width) for i, view in enumerate(views) for width in _WIDTHS]
        centres, widths = _warps(outputs, weights, bases[-1])
        each, count = np.arange(outputs.shape[1]), len(outputs)
        warped = np.arcsinh((outputs - centres[:, None]) / widths[:, None])
        stretch = np.hypot(outputs - centres[:, None], widths[:, None])
        least = (noise / stretch[:, weights.argmax()]) ** 2
        flat = warped.transpose(1, 0, 2).reshape(count, -1)
        found = np.array([basis.scores(flat, weights, least.ravel()) for basis in bases])
        scores, scales = (
            found[:, i].reshape(len(bases), len(_RIDGES), *centres.shape) for i in (0, 1)
        )
        scores = scores + 2 * weights @ np.log(stretch)
        best = scores.reshape(np.prod(scores.shape[:3]), -1).argmin(axis=0)
        basis, ridge, warp = np.unravel_index(best, scores.shape[:3])
        self._centre, self._width = centres[warp, each], widths[warp, each]
        warped, scale = warped[warp, :, each].T, scales[basis, ridge, warp, each]
        self._reach = warped.min(axis=0) - 10, warped.max(axis=0) + 10
        self.views = {bases[number].view for number in basis}
        self._parts: list[_Part] = []
        self._scatter, smoothed, left_out = np.zeros(len(each)), warped.copy(), warped.copy()
        for number in np.unique(basis):
            shared, columns = bases[number], np.flatnonzero(basis == number)
            ridges = shared.ridges[ridge[columns]]
            inverse = 1 / (shared.values[:, None] + ridges)
            radial = shared.vectors @ (inverse * (shared.vectors.T @ warped[:, columns]))
            smoothed[:, columns] -= ridges * radial
            left_out[:, columns] -= radial / (shared.vectors**2 @ inverse + 1e-300)
            plane = shared.to_plane @ (smoothed[:, columns] - shared.kernel @ radial)
            self._parts.append(_Part(shared, columns, ridges, scale[columns], radial, plane))
            self._scatter[columns] = np.sqrt(ridges * scale[columns])
        self.smoothed, self.left_out = self._unwarped(smoothed), self._unwarped(left_out)

    def _unwarped(self, warped: Array) -> Array:
        limited = np.minimum(np.maximum(warped, self._reach[0]), self._reach[1])
        return np.asarray(self._centre + self._width * np.sinh(limited))

    def _stretch(self, outputs: Array) -> Array:
        return np.asarray(np.hypot(outputs - self._centre, self._width))

    def scatter(self, outputs: Array) -> Array:
        """The standard deviation of single calls, where the outputs have these values."""
        return self._scatter * self._stretch(outputs)

    def predict(self, views: list[Array]) -> Array:
        warped = np.empty((len(views[0]), len(self._centre)))
        for part in self._parts:
            points = views[part.basis.view] - part.basis.middle
            kernel = _kernel(points, part.basis.points, part.basis.width)[0]
            warped[:, part.columns] = kernel @ part.radial + part.plane[0] + points @ part.plane[1:]
        return self._unwarped(warped)

    def linearise(self, views: list[Array], chains: list[Array]) -> tuple[Array, Array]:
        """The outputs of one design, and their slopes (down) by its place (across)."""
        warped, slopes = np.empty(len(self._centre)), np.empty((len(self._centre), len(chains[0])))
        for part in self._parts:
            features, chain = views[part.basis.view], chains[part.basis.view]
            point = features[0] - part.basis.middle
            apart = point - part.basis.points
            squares = np.einsum("ij,ij->i", apart, apart) + part.basis.width**2
            pulled = part.radial.T * np.sqrt(squares)
            warped[part.columns] = pulled @ squares + part.plane[0] + point @ part.plane[1:]
            slopes[part.columns] = (3 * pulled @ apart + part.plane[1:].T)[:, : len(chain)] @ chain
        outputs = self._unwarped(warped)
        return outputs, slopes * self._stretch(outputs)[:, None]

    def errors(self, views: list[Array], outputs: Array) -> Array:
        """The standard error of each of these predictions: the kriging variance's root."""
        variance = np.empty(outputs.shape)
        for part in self._parts:
            basis = part.basis
            points = views[basis.view] - basis.middle
            kernel = _kernel(points, basis.points, basis.width)[0]
            even = basis.to_plane[0] + points @ basis.to_plane[1:]
            rest = kernel - even @ basis.kernel
            shared = basis.width**3 - ((kernel + rest) * even).sum(axis=1, keepdims=True)
            gained = (rest @ basis.vectors) ** 2 @ (1 / (basis.values[:, None] + part.ridge))
            own = part.ridge * (even**2).sum(axis=1, keepdims=True) - gained
            variance[:, part.columns] = part.scale * abs(shared + own)
        return np.asarray(np.sqrt(variance) * self._stretch(outputs))
