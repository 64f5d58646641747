"""One run of SciPy's SLSQP in a frame, and the step back onto the limits that follows it."""

from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from sizewright.constraints.program import EQUALITY, INEQUALITY
from sizewright.core.types import Array, Index
from sizewright.runners.frame import Frame

_FIRST_STEP = 0.3
"""The goal is scaled so that the first step spans about this share of the range."""

_INSIDE = 1e-12
"""How far inside an inequality a design is placed, so that rounding cannot put it outside."""

_REFUSAL = 1e6
"""The scaled goal reported for a failed design, which makes the line search step back."""


def descend(frame: Frame, iterations: int, accuracy: float) -> Array:
    """Where SLSQP ends. Each group with several rows gets a variable that caps them."""
    program, count = frame.program, len(frame.zero)
    slopes = frame.slopes(frame.zero)
    start = frame.rows(frame.zero)
    steepness = np.linalg.norm(slopes, axis=1)
    scale = np.maximum(steepness, 1e-3 * abs(start))
    scale[scale == 0] = 1.0
    scale[program.is_goal] = program.size(start, slopes) / _FIRST_STEP

    capped = [g for g, members in enumerate(program.members) if len(members) > 1]
    shift, direct = np.zeros(len(start)), np.zeros(len(start))
    caps = np.zeros((len(start), len(capped)))
    for g, members in enumerate(program.members):
        shift[members] = start[members].max()
        if g in capped:
            caps[members, capped.index(g)] = 1.0
        else:
            direct[members] = program.weights[g]
    cap_weights = program.weights[capped]
    # A row that no continuous variable moves, and that is all but met, is not SLSQP's to mend.
    below = np.flatnonzero((program.group == INEQUALITY) | caps.any(axis=1))
    if frame.scores(frame.zero).violation[0] == 0:
        still = (program.group == INEQUALITY) & (steepness == 0) & (start > 0)
        shift[still] = start[still]
    equal = _independent(slopes / scale[:, None], np.flatnonzero(program.group == EQUALITY))

    last: dict[bytes, Array] = {}

    def rows(u: Array) -> Array:
        if (key := u.tobytes()) not in last:
            last.clear()
            z = u[:count].copy()
            values = frame.rows(z, with_slopes=True) if np.isfinite(z).all() else start * np.nan
            scaled = np.minimum((values - shift) / scale, _REFUSAL) - caps @ u[count:]
            last[key] = np.full(len(start), _REFUSAL) if np.isnan(scaled[0]) else scaled
        return last[key]

    def jacobian(u: Array, which: Index | slice) -> Array:
        found = frame.slopes(u[:count].copy())[which] / scale[which, None]
        return np.concatenate([found, -caps[which]], axis=1) if capped else found

    constraints: list[Any] = [
        {
            "type": kind,
            "fun": lambda u, w=which: -rows(u)[w],
            "jac": lambda u, w=which: -jacobian(u, w),
        }
        for kind, which in (("eq", equal), ("ineq", below))
        if len(which)
    ]
    free = np.full(len(capped), np.inf)
    result = minimize(
        lambda u: direct @ rows(u) + cap_weights @ u[count:],
        np.zeros(count + len(capped)),
        jac=lambda u: np.concatenate(
            [(direct / scale) @ frame.slopes(u[:count].copy()), cap_weights]
        ),
        method="SLSQP",
        bounds=list(zip(np.r_[frame.low, -free], np.r_[frame.high, free], strict=True)),
        constraints=constraints,
        options={"maxiter": iterations, "ftol": accuracy},
    )
    if not np.isfinite(result.x).all():
        return frame.zero
    exact = frame.snap(result.x[:count])  # The model may fail on the very bound.
    return exact if np.isfinite(frame.scores(exact).violation[0]) else frame.clip(result.x[:count])


def _independent(slopes: Array, rows: Index) -> Index:
    """SLSQP refuses equalities that repeat each other, or outnumber the variables."""
    if not len(rows):
        return rows
    triangle, order = qr(slopes[rows].T, mode="r", pivoting=True)
    rank = int((abs(np.diag(triangle)) > 1e-6).sum())
    return np.sort(rows[order[:rank]])


def restore(frame: Frame, z: Array, slopes: Array) -> Array:
    """The nearest design that meets every equality to rounding and every inequality exactly."""
    program = frame.program
    equal, limit = program.group == EQUALITY, ~program.is_goal
    steepness = np.linalg.norm(slopes, axis=1)
    limit = limit & (steepness > 0)
    normals = slopes / np.where(limit, steepness, 1.0)[:, None]

    def distances(at: Array) -> Array:
        return np.asarray(np.where(limit, frame.rows(at), -1.0) / np.where(limit, steepness, 1.0))

    def worst(distance: Array) -> float:
        return float(np.where(equal & limit, abs(distance) - 1e-14, distance).max())

    distance = distances(z)
    for _ in range(5):
        if not worst(distance) > 0:
            break
        held = limit & (equal | (distance > -10 * max(worst(distance), _INSIDE)))
        target = np.where(equal, -distance, np.minimum(-distance - _INSIDE, 0.0))[held]
        inside = (z > frame.low) & (z < frame.high)
        for moving in (inside, np.ones_like(inside)):
            step = np.linalg.lstsq(normals[held] * moving, target, rcond=1e-9)[0] * moving
            moved = frame.clip(z + step)
            if worst(closer := distances(moved)) < worst(distance):
                z, distance = moved, closer
                break
        else:
            break
    return z
