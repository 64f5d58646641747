"""Affine arithmetic with intervals, for many nodes (first axis) and many boxes (last axis).

A form encloses a node's value at every feasible design of a box at which it is not NaN. Infinite
values are enclosed like any other, because NumPy computes on with them.
"""

from typing import Any, NamedTuple

import numpy as np

from sizewright.core.types import Array, Mask

EPSILON = float(np.finfo(float).eps)

ROUNDING = 16 * EPSILON
"""Allowed for each operation. NumPy's elementary functions are within 4 units of the last place."""

DEFINED, DOUBTFUL, VOID, IMPOSSIBLE = 0, 1, 2, 3
"""Within a box, a node is NaN nowhere, maybe somewhere, or everywhere; or no design is feasible."""

_HUGE = 1e300
_MOST_BLAME = 1e100


class Forms(NamedTuple):
    """`centre + slopes @ e`, to within `error`, for e from -1 to 1 across the box.

    The value also lies from `low` to `high`. `blame` shares the error out among the coordinates;
    it only guides the splitting of boxes. `reach` is the sum of the slopes' sizes.
    """

    low: Array
    high: Array
    centre: Array
    slopes: Array
    error: Array
    blame: Array
    state: Any
    reach: Any = None

    def take(self, nodes: Any) -> "Forms":
        return Forms(*(part[nodes] for part in self))

    @property
    def size(self) -> Array:
        return np.asarray(abs(self.centre) + self.reach + self.error)

    def blamed(self, factor: Any, added: Any) -> Array:
        """The blame for this error times a factor, and for an error added by this form's width."""
        error = capped(self.error)
        share = capped(added) / (self.reach + error + 1e-200)
        kept = capped(abs(factor) * error) + share * error
        return np.asarray(abs(self.slopes) * share[:, None] + self.blame * kept[:, None])


def capped(weights: Any) -> Array:
    return np.asarray(np.fmin(weights, _MOST_BLAME))


def outward(low: Array, high: Array, share: Any = ROUNDING) -> tuple[Array, Array]:
    """Widened by a share of each end's size. An unknown end becomes infinite."""
    low, high = np.minimum(low, _HUGE), np.maximum(high, -_HUGE)
    return np.fmax(low - share * abs(low), -np.inf), np.fmin(high + share * abs(high), np.inf)


def halved(low: Array, high: Array) -> tuple[Array, Array]:
    """A middle, and a radius around it that covers both ends."""
    middle = (low + high) / 2
    return middle, np.maximum(high - middle, middle - low) * (1 + ROUNDING)


def settled(raw: Forms, least: Array, most: Array, whole: Mask, needed: Mask) -> Forms:
    """An operation's result rounded outward, and cut to the range that feasible designs allow.

    No feasible design has NaN in a `needed` node. Where the plain interval says more than the
    affine form, it takes the form's place.
    """
    steep = abs(raw.slopes)
    reach = steep.sum(axis=1)
    error = raw.error + ROUNDING * (1 + steep.shape[1] / 8) * (abs(raw.centre) + reach + raw.error)
    low, high = outward(raw.low, raw.high)
    poor = ~(error < (high - low) / 2)
    low, high = np.fmax(low, raw.centre - reach - error), np.fmin(high, raw.centre + reach + error)
    low, high = np.maximum(low, least), np.minimum(high, most)
    if whole.any():
        low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
    state = np.where(needed, IMPOSSIBLE * (raw.state >= VOID), raw.state)
    state = np.where(
        low > high, np.where(state == DEFINED, IMPOSSIBLE, np.maximum(state, VOID)), state
    )
    high = np.maximum(low, high)
    middle, radius = halved(low, high)
    bounded = np.isfinite(radius)
    centre, slopes, blame = raw.centre, raw.slopes, raw.blame
    if poor.any():
        centre = np.where(poor, np.where(bounded, middle, 0.0), centre)
        error = np.where(poor, np.where(bounded, radius, np.inf), error)
        blame = blame + capped(steep) * poor[:, None]
        slopes, reach = np.where(poor[:, None], 0.0, slopes), np.where(poor, 0.0, reach)
    blame = blame / (blame.sum(axis=1, keepdims=True) + 1e-300)
    return Forms(low, high, centre, slopes, error, blame, np.maximum(state, ~bounded), reach)


class Weights(NamedTuple):
    """Sparse factors: all, their sizes, the positive and the negative; and a sum's rounding."""

    factors: Any
    sizes: Any
    rising: Any
    falling: Any
    constant: Array
    share: float
    rounds_once: bool

    @staticmethod
    def of(rising: Any, falling: Any, constant: Array, rounds_once: bool) -> "Weights":
        sizes = rising - falling
        share = EPSILON * (np.diff(sizes.indptr).max() + 2)
        return Weights(rising + falling, sizes, rising, falling, constant, share, rounds_once)


def weighted_sum(p: Forms, weights: Weights) -> Forms:
    factors, sizes, rising, falling, constant, share, rounds_once = weights
    low, high, least, most = p.low, p.high, constant, constant
    if not rounds_once:
        (low, high), (least, most) = outward(low, high, share), outward(least, most, share)

    def spread(matrix: Any, block: Array) -> Array:
        return np.asarray(matrix @ block.reshape(len(block), -1)).reshape(-1, *block.shape[1:])

    return Forms(
        rising @ low + falling @ high + least,
        rising @ high + falling @ low + most,
        factors @ p.centre + constant,
        spread(factors, p.slopes),
        sizes @ (p.error + share * p.size) + share * abs(constant),
        capped(spread(sizes, p.blame * capped(p.error)[:, None])),
        np.maximum.reduceat(p.state[sizes.indices], sizes.indptr[:-1]),
    )


def product(p: Forms, q: Forms) -> Forms:
    """p q = a q + b p - a b + (p - a)(q - b), around the intervals' middles a and b."""
    one, two, three, four = p.low * q.low, p.low * q.high, p.high * q.low, p.high * q.high
    (a, p_radius), (b, q_radius) = halved(p.low, p.high), halved(q.low, q.high)
    cross = p_radius * q_radius
    rounding = ROUNDING * (abs(a) * (q.size + abs(b)) + abs(b) * p.size)
    # The factor that is wider for its size is the more to blame.
    p_wide, q_wide = (
        np.fmin(radius / (abs(middle) + 1e-300), 1.0) + 1e-9
        for middle, radius in ((a, p_radius), (b, q_radius))
    )
    added = capped(np.where((p_radius == 0) | (q_radius == 0), 0, cross)) / (p_wide + q_wide)
    p_factor, q_factor = (np.where(np.isfinite(x), x, 0.0) for x in (b, a))
    return Forms(
        np.fmin(np.fmin(one, two), np.fmin(three, four)),
        np.fmax(np.fmax(one, two), np.fmax(three, four)),
        a * (q.centre - b) + b * p.centre,
        a[:, None] * q.slopes + b[:, None] * p.slopes,
        abs(a) * q.error + abs(b) * p.error + cross + rounding,
        p.blamed(p_factor, added * p_wide) + q.blamed(q_factor, added * q_wide),
        np.maximum(p.state, q.state),
    )


def along_line(p: Forms, low: Array, high: Array, slope: Any, least: Any, most: Any) -> Forms:
    """A function of p that lies from `least` to `most` above the line `slope * p`."""
    offset, added = halved(least, most)
    return Forms(
        low,
        high,
        slope * p.centre + offset,
        slope[:, None] * p.slopes,
        abs(slope) * (p.error + ROUNDING * p.size) + added + ROUNDING * abs(offset),
        p.blamed(slope, added),
        p.state,
    )


def _blend(p: Forms, q: Forms, share: Array, low: Array, high: Array, state: Any) -> Forms:
    """`share` of p and the rest of q. A form with no share may be infinite."""
    rest = 1 - share
    one = np.where(share > 0, share * (p.error + ROUNDING * p.size), 0.0)
    other = np.where(rest > 0, rest * (q.error + ROUNDING * q.size), 0.0)
    return Forms(
        low,
        high,
        share * p.centre + rest * q.centre,
        share[:, None] * p.slopes + rest[:, None] * q.slopes,
        one + other,
        p.blame * capped(one)[:, None] + q.blame * capped(other)[:, None],
        state,
    )


def _difference(p: Forms, q: Forms, ranges_hold: Any = True) -> tuple[Array, Array]:
    radius = abs(p.slopes - q.slopes).sum(axis=1) + p.error + q.error
    radius += ROUNDING * (1 + p.slopes.shape[1] / 8) * (p.size + q.size)
    low, high = outward(p.low - q.high, p.high - q.low)
    low, high = np.where(ranges_hold, low, -np.inf), np.where(ranges_hold, high, np.inf)
    return np.fmax(low, p.centre - q.centre - radius), np.fmin(high, p.centre - q.centre + radius)


def greater(p: Forms, q: Forms) -> Forms:
    """q + max(p - q, 0), of which the second term lies just below its chord."""
    below, above = _difference(p, q)
    open_ = (below < 0) & (above > 0)
    share = np.where(open_, np.fmin(above / (above - below), 1.0), below >= 0)
    half = np.where(open_, np.maximum(-below * share, above * (1 - share)) / 2, 0.0)
    low, high = np.maximum(p.low, q.low), np.maximum(p.high, q.high)
    mixed = _blend(p, q, share, low, high, np.maximum(p.state, q.state))
    return mixed._replace(
        centre=mixed.centre + half,
        error=mixed.error + half * (1 + ROUNDING),
        blame=mixed.blame + p.blamed(0.0, half) + q.blamed(0.0, half),
    )


def absolute(p: Forms) -> Forms:
    open_ = (p.low < 0) & (p.high > 0)
    slope = np.where(open_, (p.high + p.low) / (p.high - p.low), np.where(p.low >= 0, 1.0, -1.0))
    most = np.where(open_, np.maximum(p.high * (1 - slope), -p.low * (1 + slope)), 0.0)
    low = np.maximum(np.maximum(p.low, -p.high), 0.0)
    return along_line(p, low, np.maximum(-p.low, p.high), slope, 0 * most, most * (1 + ROUNDING))


def choice(condition: Forms, p: Forms, q: Forms) -> Forms:
    """`np.where`. A branch that cannot be taken, or is NaN throughout, adds nothing."""
    takes_p, takes_q = condition.high > 0, condition.low < 1
    has_p, has_q = takes_p & (p.state < VOID), takes_q & (q.state < VOID)
    both = has_p & has_q
    doubt = (takes_p & (p.state > DEFINED)) | (takes_q & (q.state > DEFINED))
    mixed = _blend(
        p,
        q,
        np.where(both, 0.5, has_p),
        np.where(both, np.minimum(p.low, q.low), np.where(has_p, p.low, q.low)),
        np.where(both, np.maximum(p.high, q.high), np.where(has_p, p.high, q.high)),
        np.maximum(np.where(has_p | has_q, doubt, VOID), condition.state),
    )
    # One branch's range says nothing of the designs for which only the other is a number.
    below, above = _difference(p, q, (p.state == DEFINED) & (q.state == DEFINED))
    jump = np.where(both, np.maximum(-below, above) / 2, 0.0)
    return mixed._replace(error=mixed.error + jump, blame=mixed.blame + condition.blamed(0.0, jump))


def interval(low: Array, high: Array, blame: Array, state: Any) -> Forms:
    """A value of which only the range is known."""
    return Forms(low, high, 0 * low, 0 * blame, np.full(low.shape, np.inf), blame, state)


def comparison(p: Forms, *, strict: bool) -> Forms:
    """1 where p < 0, or p <= 0; otherwise 0, also for NaN."""
    always = (p.high < 0 if strict else p.high <= 0) & (p.state == DEFINED)
    maybe = (p.low < 0 if strict else p.low <= 0) & (p.state < VOID)
    return interval(1.0 * always, 1.0 * maybe, p.blamed(0.0, 1.0 * (maybe & ~always)), 0 * p.state)


def floor(p: Forms) -> Forms:
    one = np.ones(p.low.shape)
    return along_line(p, np.floor(p.low), np.floor(p.high), one, -one, 0 * one)


def pick(code: Forms, table: Array, first: float) -> Forms:
    """One node that looks a whole number up in a table. The table's overall trend is its slope."""
    slope = (table[-1] - table[0]) / max(len(table) - 1, 1)
    trend = slope * (first + np.arange(len(table)))
    ends = np.clip(np.vstack([code.low, code.high]).T - first, 0, len(table) - 1).astype(np.intp)
    spans, which = np.unique(ends[:, 0] * len(table) + ends[:, 1], return_inverse=True)
    edges = np.column_stack([spans // len(table), spans % len(table) + 1]).ravel()
    low, high, least, most = (
        extreme.reduceat(np.append(values, 0.0), edges)[::2][which][None]
        for values in (table, table - trend)
        for extreme in (np.minimum, np.maximum)
    )
    return along_line(code, low, high, np.full(low.shape, slope), least, most)


def root(unknown: Forms, one_end: Forms, other_end: Forms, body: Forms) -> Forms:
    """The unknown is a coordinate of the box. It is the root only where the body can be zero."""
    outside = (unknown.high < np.minimum(one_end.low, other_end.low)) | (
        unknown.low > np.maximum(one_end.high, other_end.high)
    )
    missed = outside | (body.low > 0) | (body.high < 0) | (body.state >= VOID)
    # Until the body is pinned down, the root is in doubt over all that the body depends on.
    blame = body.blamed(0.0, unknown.reach)
    return unknown._replace(blame=blame, state=np.where(missed, VOID, DOUBTFUL))
