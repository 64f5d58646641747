"""One run of SciPy's SLSQP in scaled coordinates, and the step back onto the limits."""

import itertools
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from sizewright.constraints.program import EQUALITY, INEQUALITY
from sizewright.core.types import Array, Index
from sizewright.runners.local.scaling import ScaledProblem

_FIRST_STEP = 0.3
"""The goal is scaled so that the first step spans about this share of the range."""

_INSIDE = 1e-12
"""How far inside an inequality a design is placed, so that rounding cannot put it outside."""

_REFUSAL = 1e6
"""The scaled goal reported for a failed design, which makes the line search step back."""


_PATIENCE = 10
"""SLSQP is stopped once it has rejected so many steps, beyond one for each that it took.
Slopes from both sides deserve more patience: with them, rejections are no sign of bias."""


class _StalledError(Exception):
    pass


def descend(scaled: ScaledProblem, iterations: int, accuracy: float) -> Array:
    """Where SLSQP ends. Each group with several rows gets a variable that caps them."""
    program, count = scaled.program, len(scaled.zero)
    slopes = scaled.slopes(scaled.zero)
    start = scaled.rows(scaled.zero)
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
    if scaled.scores(scaled.zero).violation[0] == 0:
        still = (program.group == INEQUALITY) & (steepness == 0) & (start > 0)
        shift[still] = start[still]
    equal = _independent(slopes / scale[:, None], np.flatnonzero(program.group == EQUALITY))

    last: dict[bytes, Array] = {}
    path, tries = [scaled.zero], itertools.count()

    def rows(u: Array) -> Array:
        if (key := u.tobytes()) not in last:
            last.clear()
            if next(tries) > _PATIENCE * (1 + 3 * scaled.scheme.central) + 2 * len(path):
                raise _StalledError
            z = u[:count].copy()
            values = scaled.rows(z, with_slopes=True) if np.isfinite(z).all() else start * np.nan
            relative = np.minimum((values - shift) / scale, _REFUSAL) - caps @ u[count:]
            last[key] = np.full(len(start), _REFUSAL) if np.isnan(relative[0]) else relative
        return last[key]

    def jacobian(u: Array, which: Index | slice) -> Array:
        found = scaled.slopes(u[:count].copy())[which] / scale[which, None]
        return np.concatenate([found, -caps[which]], axis=1) if capped else found

    def gradient(u: Array) -> Array:
        path.append(u[:count].copy())
        return np.concatenate([(direct / scale) @ scaled.slopes(path[-1]), cap_weights])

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
    try:
        end = minimize(
            lambda u: direct @ rows(u) + cap_weights @ u[count:],
            np.zeros(count + len(capped)),
            jac=gradient,
            method="SLSQP",
            bounds=list(zip(np.r_[scaled.low, -free], np.r_[scaled.high, free], strict=True)),
            constraints=constraints,
            options={"maxiter": iterations, "ftol": accuracy},
        ).x[:count]
    except _StalledError:
        end = path[-1]
    if not np.isfinite(end).all():
        return scaled.zero
    exact = scaled.snap(end)  # The model may fail on the very bound.
    return exact if np.isfinite(scaled.scores(exact).violation[0]) else scaled.clip(end)


def _independent(slopes: Array, rows: Index) -> Index:
    """SLSQP refuses equalities that repeat each other, or outnumber the variables."""
    if not len(rows):
        return rows
    triangle, order = qr(slopes[rows].T, mode="r", pivoting=True)
    rank = int((abs(np.diag(triangle)) > 1e-6).sum())
    return np.sort(rows[order[:rank]])


def restore(scaled: ScaledProblem, z: Array, slopes: Array) -> Array:
    """The nearest design that meets every equality to rounding and every inequality exactly."""
    program = scaled.program
    equal, limit = program.group == EQUALITY, ~program.is_goal
    steepness = np.linalg.norm(slopes, axis=1)
    limit = limit & (steepness > 0)
    normals = slopes / np.where(limit, steepness, 1.0)[:, None]

    def distances(at: Array) -> Array:
        return np.asarray(np.where(limit, scaled.rows(at), -1.0) / np.where(limit, steepness, 1.0))

    def worst(distance: Array) -> float:
        return float(np.where(equal & limit, abs(distance) - 1e-14, distance).max())

    distance = distances(z)
    for _ in range(5):
        if not worst(distance) > 0:
            break
        held = limit & (equal | (distance > -10 * max(worst(distance), _INSIDE)))
        target = np.where(equal, -distance, np.minimum(-distance - _INSIDE, 0.0))[held]
        inside = (z > scaled.low) & (z < scaled.high)
        for moving in (inside, np.ones_like(inside)):
            step = np.linalg.lstsq(normals[held] * moving, target, rcond=1e-9)[0] * moving
            moved = scaled.clip(z + step)
            if worst(closer := distances(moved)) < worst(distance):
                z, distance = moved, closer
                break
        else:
            break
    return z
