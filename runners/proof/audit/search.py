"""Branch and bound: boxes are bounded in batches, lowest bound first, and split in turn."""

from collections.abc import Sequence

import numpy as np

from sizewright.core.types import Array, Index, Mask
from sizewright.runners.proof.audit.bounding import Bounder, Pairs, Survivors
from sizewright.runners.proof.audit.claims import Claim
from sizewright.runners.tracing.graph import Term
from sizewright.runners.tracing.trace import Traced

_BATCH_NUMBERS = 2**21
"""Slots times coordinates times boxes in one batch. It bounds the memory, at about 100 MB."""

_LARGEST_BATCH = 2048
_MOST_OPEN_NUMBERS = 2**23
"""Past this many coordinates of open boxes, the claims that hold most of them are given up."""

_FINEST = 1e-14
"""A range narrower than this share of its values is rounding error, and is not split."""

_BY_RATIO = 8.0
"""A positive range whose ends differ by this factor is split at their geometric mean."""

_NUMBER_COST, _STEP_COST, _ROW_COST = 2.5e-8, 1.5e-4, 4e-8
"""Roughly the seconds that one number of a form, one step, and one number of a row take."""


class Audit:
    """Tests claims about all designs that meet the limits, which are terms that are not positive.

    The caller evaluates the designs that `advance` proposes, and lowers the `cutoffs` as it finds
    better ones. `work` is counted, not timed, so that an audit is the same on every machine.
    """

    def __init__(self, traced: Traced, limits: Sequence[Term], claims: Sequence[Claim]) -> None:
        self.space, self.bounder = traced.space, Bounder(traced, limits, claims)
        tape, region = self.bounder.tape, self.bounder.region
        self.cutoffs = np.array([claim.cutoff for claim in claims])
        self.boxes, self.work, self.crowded = 0, 0.0, False
        self._given_up = np.full(len(claims), np.inf)
        self._entries = [leaf.data for leaf in tape.leaves if leaf.op == "variable"]
        axes = [*range(len(tape.leaves)), *(region.switches if region else ())]
        self._whole = tape.whole[axes]
        self._low = self._high = np.zeros((0, len(axes)))
        if region is not None:
            self._low, self._high = region.low[None, axes], region.high[None, axes]
        self._ranges = (self._high - self._low).sum(axis=0)
        each = np.arange(len(claims) * len(self._low))
        self._pairs = Pairs(0 * each, each, np.full(len(each), -np.inf))
        entries = sum(step.args.size for step in tape.steps if step.op == "part")
        self._numbers = (tape.size + entries) * (len(axes) + 4)

    @property
    def floors(self) -> Array:
        """For each claim, a value that its goal is not below: its cutoff, once it is shown."""
        floors = np.minimum(self.cutoffs, self._given_up)
        np.minimum.at(floors, self._pairs.claim, self._pairs.floor)
        return np.asarray(floors)

    @property
    def ended(self) -> bool:
        return not (self._pairs.floor < self.cutoffs[self._pairs.claim]).any()

    @property
    def hopeless(self) -> Mask:
        """Claims that no further work can show, unless a better design lowers their cutoff."""
        return np.asarray(self._given_up < self.cutoffs)

    def give_up(self, claims: Mask) -> None:
        self._drop(self._pairs[claims[self._pairs.claim]])
        self._pairs = self._pairs[~claims[self._pairs.claim]]

    def _drop(self, pairs: Pairs) -> None:
        np.minimum.at(self._given_up, pairs.claim, pairs.floor)

    def advance(self) -> Array:
        """Bound and split some boxes. Returns designs in those that survive, best first."""
        if len(self._pairs.box) * (len(self._whole) + 2) > _MOST_OPEN_NUMBERS:
            counts = np.bincount(self._pairs.claim, minlength=len(self.cutoffs))
            self.give_up(2 * counts > counts.max())
            self.crowded = True
        proposals = [np.zeros((0, self.space.width))]
        for low, high, pairs in self._batches():
            left = self.bounder.bound(low, high, pairs, self.cutoffs)
            self.boxes += len(low)
            self.work += (
                _NUMBER_COST * len(low) * self._numbers
                + _STEP_COST * (len(self.bounder.tape.steps) + 10)
                + _ROW_COST * len(pairs.box) * (self.bounder.rows + 8) * (low.shape[1] + 1)
            )
            if len(left.low):
                proposals.append(self._proposals(left))
                self._waiting.append(self._split(low, high, left))
        self._gather()
        return np.vstack(proposals)

    def _urgency(self, pairs: Pairs) -> Array:
        """Lower for a wider gap. Claims take turns, as their goals have no common measure."""
        if len(self.cutoffs) == 1:
            return pairs.floor
        order = np.lexsort((pairs.floor, pairs.claim))
        ranks = np.empty(len(order))
        ranks[order] = np.arange(len(order)) - np.searchsorted(
            pairs.claim[order], pairs.claim[order]
        )
        return ranks

    def _batches(self) -> list[tuple[Array, Array, Pairs]]:
        """Take the boxes with the lowest bounds, and some that have waited longest.

        Around a pole the bounds stay low however small the boxes, which must not hide the rest.
        """
        pairs = self._pairs[self._pairs.floor < self.cutoffs[self._pairs.claim]]
        urgency = np.full(len(self._low), np.inf)
        np.minimum.at(urgency, pairs.box, self._urgency(pairs))
        alive = np.flatnonzero(urgency < np.inf)
        size = int(np.clip(_BATCH_NUMBERS // self._numbers, 1, _LARGEST_BATCH))
        count = max(size, 32, len(alive) // 16)
        newest_first = alive[::-1]
        chosen = newest_first[np.argsort(urgency[newest_first], kind="stable")[: 3 * count // 4]]
        chosen = np.r_[chosen, np.setdiff1d(alive[:count], chosen)[: count - len(chosen)]]
        self._waiting = [_selected(self._low, self._high, pairs, np.setdiff1d(alive, chosen))]
        taken = _selected(self._low, self._high, pairs, chosen)
        row_numbers = (self.bounder.rows + 2 * len(self._whole)) * (len(self._whole) + 1)
        crowded = len(taken[2].box) * row_numbers // _BATCH_NUMBERS + 1
        parts = min(max(-(-len(chosen) // size), crowded), len(chosen))
        return [
            _selected(*taken, part)
            for part in np.array_split(np.arange(len(chosen)), parts or 1)
            if len(part)
        ]

    def _gather(self) -> None:
        lows, highs, pairs = zip(*self._waiting, strict=True)
        starts = np.cumsum([0, *map(len, lows)])
        self._low, self._high = np.vstack(lows), np.vstack(highs)
        self._pairs = Pairs(
            np.concatenate([p.box + start for p, start in zip(pairs, starts, strict=False)]),
            np.concatenate([p.claim for p in pairs]),
            np.concatenate([p.floor for p in pairs]),
        )

    def _proposals(self, left: Survivors) -> Array:
        order = np.argsort(self._urgency(left.pairs), kind="stable")
        low, high = left.low[order], left.high[order]
        places = np.stack([np.clip(left.best[order], low, high), (low + high) / 2], axis=1)
        places = places.reshape(2 * len(order), -1)
        places = np.where(self._whole, np.round(places), places)
        codes = np.tile(self.space.middle(), (len(places), 1))
        codes[:, self._entries] = places[:, : len(self._entries)]
        return np.asarray(np.clip(codes, self.space.low, self.space.high))

    def _splittable(self, low: Array, high: Array) -> Mask:
        finest = _FINEST * np.maximum(np.maximum(-low, high), 1e-6 * self._ranges)
        return np.asarray(high - low > np.where(self._whole, 0.0, finest))

    def _split(self, lows: Array, highs: Array, left: Survivors) -> tuple[Array, Array, Pairs]:
        """Shrink each box to what its claims left of it, and halve it where most is to blame."""
        boxes, box = np.unique(left.pairs.box, return_inverse=True)
        before = lows[boxes], highs[boxes]
        low, high, blame = before[1].copy(), before[0].copy(), np.zeros(before[0].shape)
        np.minimum.at(low, box, left.low)
        np.maximum.at(high, box, left.high)
        np.add.at(blame, box, left.blame)
        low, high = (np.where(self._whole, f(x), x) for f, x in ((np.ceil, low), (np.floor, high)))
        could = self._splittable(*before)
        stuck = ~could.any(axis=1) | ((blame * could).sum(axis=1) < 1e-6 * blame.sum(axis=1))
        empty = (low > high).any(axis=1)
        self._drop(left.pairs[(stuck & ~empty)[box]])
        can = self._splittable(low, high)
        with np.errstate(invalid="ignore", divide="ignore"):
            shrunk, share = (high - low) / (before[1] - before[0]), (high - low) / self._ranges
            score = np.where(can, (blame * shrunk + 1e-9) * share**0.25, -1.0)
            wide = (low > 0) & (high > _BY_RATIO * low)
            middle = np.where(wide, np.sqrt(low) * np.sqrt(high), (low + high) / 2)
        cut = can & (np.arange(low.shape[1]) == score.argmax(axis=1)[:, None]) if low.size else can
        middle = np.where(self._whole, np.floor(middle), middle)
        kept = ~stuck & ~empty
        return _selected(
            np.vstack([low, np.where(cut, middle + self._whole, low)]),
            np.vstack([np.where(cut, middle, high), high]),
            Pairs(
                np.r_[box, box + len(boxes)],
                np.tile(left.pairs.claim, 2),
                np.tile(left.pairs.floor, 2),
            ),
            np.flatnonzero(np.r_[kept, kept & cut.any(axis=1)]),
        )


def _selected(low: Array, high: Array, pairs: Pairs, boxes: Index) -> tuple[Array, Array, Pairs]:
    number = np.full(len(low), -1)
    number[boxes] = np.arange(len(boxes))
    renumbered = Pairs(number[pairs.box], pairs.claim, pairs.floor)
    return low[boxes], high[boxes], renumbered[renumbered.box >= 0]
