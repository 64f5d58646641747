"""The quadratic subproblems of many designs, each solved exactly as a least-distance problem."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import nnls

from sizewright.core.types import Array, Index, Mask

_STIFFNESS = 30.0
_WARM_FROM, _EXCHANGES = 40, 12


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
    for i in np.flatnonzero(np.isfinite(lengths).all(axis=1)):
        try:
            warm = _from_support(system[i], support[i]) if size >= _WARM_FROM else None
            dual[i] = (
                nnls(system[i], target, maxiter=30 * (planes + size))[0] if warm is None else warm
            )
        except RuntimeError:
            continue
    residual = (system @ dual[..., None])[..., 0] - target
    stretch = norm / np.maximum(-residual[:, -1], 1e-9)
    step = np.einsum("bij,bi->bj", back, residual[:, :size]) * stretch[:, None]
    step = np.minimum(np.maximum(np.nan_to_num(step), low), high)
    levels = (slopes @ step[..., None])[..., 0] - depth
    change = np.column_stack([levels[:, group == g].max(axis=1) for g in range(groups)])
    return Steps(step, change, (dual / lengths)[:, :planes] * stretch[:, None], dual > 0)


def _from_support(system: Array, support: Mask) -> Array | None:
    """The same as `nnls`, by exchanging whole sets of columns from a good guess; None if it fails.

    `nnls` adds them one at a time, which for a hundred takes ten times as long.
    """
    support = support.copy()
    for _ in range(_EXCHANGES):
        if not 0 < support.sum() <= len(system):
            return None
        dual, part = np.zeros(len(support)), system[:, support]
        try:
            factor = cho_factor(part.T @ part, check_finite=False)
        except np.linalg.LinAlgError:
            return None
        residual = np.eye(1, len(system), len(system) - 1)[0]
        for _ in range(2):  # The second pass mends what the normal equations lose.
            change = cho_solve(factor, residual @ part, check_finite=False)
            dual[support] += change
            residual -= part @ change
        pull = np.where(support, 0.0, residual @ system)
        if abs(change).max() > 1e-6 * abs(dual).max():
            return None
        if (dual >= 0).all() and pull.max() <= 1e-14:
            return dual
        support &= dual > 0
        wanted = np.argsort(-pull)[: min(len(system) - support.sum(), (pull > 1e-14).sum())]
        support[wanted] = True
    return None
