"""The quadratic subproblems of many designs, each solved exactly as a least-distance problem."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from sizewright.core.types import Array, Index, Mask

_STIFFNESS = 30.0
_WARM_SIZE, _WARM_WORK = 12, 1600
"""A warm start pays from this many variables, and this many entries in all the metrics."""

_EXCHANGES = 12
_TOUCHING = 1e-9
"""With no earlier step, the planes and bounds as near as this are the guess."""

_RIDGE = 1e-14
"""Lets two equal limits through, where one singular system would fail the whole batch."""


@dataclass(frozen=True)
class Steps:
    """For each design: its step, each group's predicted change, and the planes' multipliers."""

    step: Array
    change: Array
    multipliers: Array
    support: Mask


def best_steps(
    slopes: Array,
    depth: Array,
    group: Index,
    weights: Array,
    metric: Array,
    low: Array,
    high: Array,
    support: Mask,
) -> Steps:
    """Minimise `sum(weights * change) + step' metric step / 2` for `low <= step <= high`.

    A group's change is the greatest of `slopes @ step - depth` over its planes. The first axis of
    every array but `group` counts the designs. A plane of infinite depth is ignored. `support`
    marks the planes and bounds that held each design's last step.
    """
    count, planes, size = slopes.shape
    groups = weights.shape[1]
    try:
        factor = np.linalg.cholesky(metric)
    except np.linalg.LinAlgError:
        factor = np.sqrt(abs(metric) * np.eye(size))
    back = np.linalg.inv(factor)  # step = back' p, and the metric term is |p|^2 / 2
    # A change y costs w (y + M)^2 / (2 M): linear while y is well below M, and exact at y = 0.
    reach = np.minimum(np.einsum("bij,bij->b", back, back), 1.0)
    lever = _STIFFNESS * (reach + depth[:, -1])
    norm = np.sqrt(lever * weights.sum(axis=1))
    system = np.zeros((count, size + groups + 1, planes + 2 * size))
    system[:, :size, :planes] = -back @ slopes.transpose(0, 2, 1)
    system[:, :size, planes : planes + size] = back
    system[:, :size, planes + size :] = -back
    system[:, size + group, np.arange(planes)] = np.sqrt(lever[:, None] / weights)[:, group]
    floor = np.concatenate([lever[:, None] - np.minimum(depth, 1e9), low, -high], axis=1)
    system[:, -1] = floor / norm[:, None]
    lengths = np.sqrt(np.einsum("bij,bij->bj", system, system))
    system /= lengths[:, None]
    target = np.zeros(size + groups + 1)
    target[-1] = 1.0
    dual = np.zeros((count, planes + 2 * size))
    todo = np.isfinite(lengths).all(axis=1)
    if size >= _WARM_SIZE and metric.size >= _WARM_WORK:
        touching = np.concatenate([depth < _TOUCHING, low > -_TOUCHING, high < _TOUCHING], axis=1)
        guess = np.where(support.any(axis=1, keepdims=True), support, touching)
        dual, solved = _from_support(system, guess & todo[:, None])
        todo &= ~solved
    for i in np.flatnonzero(todo):
        try:
            dual[i] = nnls(system[i], target, maxiter=30 * (planes + size))[0]
        except RuntimeError:
            continue
    residual = (system @ dual[..., None])[..., 0] - target
    stretch = norm / np.maximum(-residual[:, -1], 1e-9)
    step = np.einsum("bij,bi->bj", back, residual[:, :size]) * stretch[:, None]
    step = np.minimum(np.maximum(np.nan_to_num(step), low), high)
    levels = (slopes @ step[..., None])[..., 0] - depth
    change = np.column_stack([levels[:, group == g].max(axis=1) for g in range(groups)])
    return Steps(step, change, (dual / lengths)[:, :planes] * stretch[:, None], dual > 0)


def _from_support(systems: Array, support: Mask) -> tuple[Array, Mask]:
    """The same as `nnls`, for many systems at once; and for which of them it worked.

    Whole sets of columns are exchanged, from a good guess. `nnls` adds them one at a time, which
    for a hundred takes ten times as long.
    """
    count, height, width = systems.shape
    duals, solved = np.zeros((count, width)), np.zeros(count, bool)
    left, going = np.arange(count), np.ones(count, bool)
    for _ in range(_EXCHANGES):
        sizes = support.sum(axis=1)
        going &= (sizes > 0) & (sizes <= height)
        if not going.any():
            break
        left, support, columns = left[going], support[going], systems[left[going]].swapaxes(1, 2)
        # Each design's own columns come first; zeros pad them to the same number.
        first = np.argsort(~support, axis=1, kind="stable")[:, : sizes[going].max()]
        place = np.arange(len(left))[:, None], first
        part = columns[place] * support[place][..., None]
        gram = part @ part.swapaxes(1, 2)
        gram += _RIDGE * gram.max(axis=(1, 2), keepdims=True) * np.eye(first.shape[1])
        dual, residual = np.zeros(support.shape), np.eye(height)[None, :, -1:]
        for _ in range(2):  # The second pass mends what the normal equations lose.
            try:
                change = np.linalg.solve(gram, part @ residual)
            except np.linalg.LinAlgError:
                return duals, solved
            dual[place] += change[..., 0]
            residual = residual - part.swapaxes(1, 2) @ change
        pull = np.where(support, 0.0, (columns @ residual)[..., 0])
        sound = abs(change).max(axis=(1, 2)) <= 1e-6 * abs(dual).max(axis=1)
        done = sound & (dual >= 0).all(axis=1) & (pull.max(axis=1) <= 1e-14)
        duals[left[done]], solved[left[done]], going = dual[done], True, sound & ~done
        support = support & (dual > 0)
        rank = np.argsort(np.argsort(-pull, axis=1), axis=1)
        support |= (pull > 1e-14) & (rank < height - support.sum(axis=1, keepdims=True))
    return duals, solved
