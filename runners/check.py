"""Gathering the evidence on which a design may be called converged."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from sizewright.constraints.optimality import STATIONARY, active_rows, balance
from sizewright.core.types import Array
from sizewright.runners.frame import Frame
from sizewright.runners.scores import Scorer, Scores

_NEIGHBOURHOOD = 0.01
"""'Near a design' is within this share of each variable's scale."""


class Verdict(Enum):
    STATIONARY = auto()
    SLOPING = auto()
    ROUGH = auto()
    """A kink, noise or a failing neighbour leaves the slopes in doubt."""


def looks_stationary(frame: Frame, z: Array, slopes: Array) -> bool:
    """A quick test on the solver's last slopes. It guides a search, and proves nothing."""
    program, rows = frame.program, frame.rows(z)
    size = program.size(rows, slopes)
    active = active_rows(program, rows, slopes, size)
    found = balance(
        slopes[active], program.group[active], program.weights, *frame.at_bounds(z), size
    )
    return found.error <= (1 if frame.scheme.central else 20) * STATIONARY


def examine(frame: Frame, step: float) -> Verdict:
    """The first-order check at the frame's origin, on fresh derivatives that are tested first."""
    program, z = frame.program, frame.zero
    rows, stencil = frame.rows(z), frame.examine(z, step)
    if not frame.problem.explains(stencil.scores):
        return Verdict.SLOPING
    if np.isinf(stencil.scores.violation).any():
        return Verdict.ROUGH
    slopes = stencil.slopes
    # At a free minimum of value zero, only the curvature says what a small slope is.
    size = max(program.size(rows, slopes), 1e-4 * stencil.curvature[program.is_goal].min())
    active = active_rows(program, rows, slopes, size)
    scale = np.where(program.is_goal, size, np.linalg.norm(slopes, axis=1))
    doubt = 10 * (STATIONARY + step**2 * 1e3) * scale + 20 * stencil.rounding
    if (stencil.roughness > doubt)[active].any():
        return Verdict.ROUGH
    if not slopes[program.is_goal].any() and _is_terraced(frame):
        return Verdict.ROUGH
    found = balance(
        slopes[active], program.group[active], program.weights, *frame.at_bounds(z), size
    )
    rounding = 5 * stencil.rounding[program.is_goal].max() / size
    return (
        Verdict.STATIONARY if found.error <= STATIONARY + min(rounding, 1e-2) else Verdict.SLOPING
    )


def _is_terraced(frame: Frame) -> bool:
    """A goal that is flat here but lower nearby has been rounded, or is read from a table."""
    steps = np.vstack([np.eye(len(frame.zero)) * size for size in (1e-3, -1e-3, 0.03, -0.03)])
    rows = frame.program.rows(frame.evaluate(frame.clip(steps)).values)
    here = frame.program.goal(frame.rows(frame.zero))
    return any(frame.program.goal(row) != here for row in rows)


def rests_in_kink(frame: Frame) -> bool:
    """The first-order check where there is no single slope (Clarke's condition).

    Slopes from just around the origin must balance. Each new one is taken in the direction that
    still looks downhill, where it either turns out to be uphill or confirms the descent.
    """
    program, z = frame.program, frame.zero
    rows, bounds = frame.rows(z), frame.at_bounds(z)
    gathered, groups = [], []
    downhill, size, least, stalled = z, 0.0, np.inf, 0
    for _ in range(6 * len(z) + 20):
        if (slopes := frame.tangent(downhill)) is None or not slopes[program.is_goal].any():
            return False
        size = max(size, program.size(rows, slopes))
        active = active_rows(program, rows, slopes, size)
        gathered.append(slopes[active])
        groups.append(program.group[active])
        state = balance(np.vstack(gathered), np.concatenate(groups), program.weights, *bounds, size)
        if state.error <= 10 * STATIONARY:
            return True
        stalled = 0 if state.error < 0.99 * least else stalled + 1
        if stalled > 4:
            return False
        downhill, least = -state.remainder, min(least, state.error)
    return False


def judged_nearby(
    scorer: Scorer, evaluate: Callable[[Array], Scores], scores: Scores, lengths: Array
) -> Scores:
    """The design, with any zero limit judged against how much its output varies near it.

    `lengths` are the scales of the continuous variables, in SI.
    """
    judge, space, code = scorer.judge, scorer.space, scores.codes[0]
    if not judge.has_zero_limit(scores.values[0]) or np.isinf(scores.violation[0]):
        return scores
    steps = space.stepped.astype(float)
    steps[space.continuous] = _NEIGHBOURHOOD * lengths
    around = np.vstack([code + np.diag(steps), code - np.diag(steps)])
    change = abs(
        judge.excess(evaluate(np.clip(around, space.low, space.high)).values)
        - judge.excess(scores.values)
    )
    # The gentler side of each variable: the other may lead into a singularity.
    gentler = np.where(change > 0, change, np.inf).reshape(2, len(code), -1).min(axis=0)
    gentler = np.where(np.isfinite(gentler), gentler, 0.0)
    gentler[space.stepped] *= _NEIGHBOURHOOD
    judge.spread = np.where(gentler.any(axis=0), gentler.max(axis=0), judge.spread)
    return scorer.score(scores.codes, scores.values[:, : scorer.trial.layout.width])
