"""The quadratic subproblems of many designs, each solved exactly as a least-distance problem."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from sizewright.core.types import Array, Index

_STIFFNESS = 30.0


@dataclass(frozen=True)
class Steps:
    """For each design: its step, each group's predicted change, and the planes' multipliers."""

    step: Array
    change: Array
    multipliers: Array


def best_steps(
    slopes: Array,
    depth: Array,
    group: Index,
    weights: Array,
    metric: Array,
    low: Array,
    high: Array,
) -> Steps:
    """Minimise `sum(weights * change) + step' metric step / 2` for `low <= step <= high`.

    A group's change is the greatest of `slopes @ step - depth` over its planes. The first axis of
    every array but `group` counts the designs. A plane of infinite depth is ignored.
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
    for i in np.flatnonzero(np.isfinite(lengths).all(axis=1)):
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
    return Steps(step, change, (dual / lengths)[:, :planes] * stretch[:, None])
