"""An enclosure of the solution of a linear system, by Krawczyk's method."""

import numpy as np

from sizewright.core.numerics import solve
from sizewright.core.types import Array
from sizewright.runners.proof.audit.forms import DOUBTFUL, EPSILON, Forms, capped


def solution(entries: Forms, size: int) -> Forms:
    """`entries` are the matrix, row by row, and then the right side.

    With C near the inverse of A and x near the solution, the rest d of the solution obeys
    d = C (b - A x) + (I - C A) d. A positive u that this maps into itself bounds it.
    """
    rounding = 4 * EPSILON * (size + entries.slopes.shape[1] + 2)
    a, b = _split(entries.centre, size)
    a_slopes, b_slopes = _split(entries.slopes, size)
    a_error, b_error = _split(entries.error + rounding * entries.size, size)
    inverse = _inverted(a)
    x = inverse @ b
    shift = inverse @ (b - a @ x)
    slopes = inverse[:, None] @ (b_slopes - a_slopes @ x[:, None])
    error = abs(inverse) @ (b_error + a_error @ abs(x))
    gain = abs(np.eye(size) - inverse @ a) + abs(inverse) @ a_error + rounding
    gain += abs(inverse[:, None] @ a_slopes).sum(axis=1)
    first = (abs(shift) + abs(slopes).sum(axis=1) + error + 1e-300) * (1 + rounding)
    bound = _inverted(np.eye(size) - gain) @ (1.001 * first)
    rest = gain @ bound * (1 + rounding)
    held = ((bound > 0) & (first + rest < bound)).all(axis=1, keepdims=True)
    error = np.where(held, error + rest, np.inf)[..., 0].T
    relative = capped(entries.reach + entries.error) / capped(entries.size + 1e-300)
    blame = entries.blamed(0.0, relative).sum(axis=0) * capped(error)[:, None]
    return Forms(
        np.full(error.shape, -np.inf),
        np.full(error.shape, np.inf),
        (x + shift)[..., 0].T,
        slopes[..., 0].T,
        error,
        blame,
        np.maximum(entries.state.max(axis=0), DOUBTFUL * np.isinf(error)),
    )


def _split(values: Array, size: int) -> tuple[Array, Array]:
    """Stacks of matrices and of columns, with the boxes first."""
    stack = np.ascontiguousarray(values.T)
    matrices = stack[..., : size**2].reshape(*stack.shape[:-1], size, size)
    return matrices, stack[..., size**2 :, None]


def _inverted(matrices: Array) -> Array:
    """NaN for a singular matrix."""
    try:
        return np.asarray(np.linalg.inv(matrices), float)
    except np.linalg.LinAlgError:
        unit = np.eye(matrices.shape[1])
        return np.asarray(np.stack([solve(np.moveaxis(matrices, 0, -1), e) for e in unit]).T)
