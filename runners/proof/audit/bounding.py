"""One look at a batch of boxes: which claims each may still break, and how to split it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sizewright.core.types import Array, Index, Mask
from sizewright.runners.proof.audit.claims import Claim, pieces
from sizewright.runners.proof.audit.forms import (
    DEFINED,
    IMPOSSIBLE,
    ROUNDING,
    Forms,
    capped,
    halved,
)
from sizewright.runners.proof.audit.narrowing import narrowed
from sizewright.runners.proof.audit.relaxation import contract
from sizewright.runners.proof.audit.tape import Region, Tape
from sizewright.runners.tracing.graph import Term
from sizewright.runners.tracing.trace import Traced

_MOST_SWITCHES = 8
"""Each may double the boxes, and widens every form."""

_MOST_CONDITIONS = 32
"""Comparisons that become rows of the relaxation wherever their outcome is settled."""

_STRAIGHT_SHARE = 0.02
"""A variable that causes no error is still split now and then: a whole number has to be."""


@dataclass(frozen=True)
class Pairs:
    """Claims that boxes may still break. `floor` is the least that the goal can be in the box."""

    box: Index
    claim: Index
    floor: Array

    def __getitem__(self, rows: Index | Mask) -> "Pairs":
        return Pairs(self.box[rows], self.claim[rows], self.floor[rows])


@dataclass(frozen=True)
class Survivors:
    """For each pair left: the part of its box that matters, the relaxed optimum in it, and how
    much each coordinate is to blame for the doubt."""

    pairs: Pairs
    low: Array
    high: Array
    best: Array
    blame: Array


class Bounder:
    """`region` is None if the limits alone leave no design."""

    def __init__(self, traced: Traced, limits: Sequence[Term], claims: Sequence[Claim]) -> None:
        graph = traced.graph
        shared = [piece for term in limits for piece in pieces(graph, term)]
        terms = dict.fromkeys(t for c in claims for t in (c.goal, *(o for o, _ in c.others)))
        parts = {term: pieces(graph, term) for term in terms}
        own = [piece for each in parts.values() for piece in each]
        defined = [*traced.columns.values(), *limits, *shared, *terms, *own]
        self.tape = tape = Tape([*defined, *traced.valid, 0.0])
        self._goals = tape.slots(claim.goal for claim in claims)

        low, high = np.full(tape.size, -np.inf), np.full(tape.size, np.inf)
        for slot, leaf in enumerate(tape.leaves):
            low[slot], high[slot] = leaf.low, leaf.high
        np.minimum.at(high, tape.slots([*limits, *shared]), 0.0)
        np.maximum.at(low, tape.slots(traced.valid), 1.0)
        if len(claims) == 1:
            np.minimum.at(high, self._goals, claims[0].ceiling)
        needed = np.zeros(tape.size, bool)
        needed[tape.slots([*defined, *traced.valid])] = True
        self.region = narrowed(tape, Region(low, high, needed))

        rows = [
            [(piece, np.nan) for piece in parts[claim.goal]]
            + [(piece, cap) for term, cap in claim.others for piece in parts[term]]
            for claim in claims
        ]
        rows = [row + [(0.0, np.inf)] * (max(map(len, rows)) - len(row)) for row in rows]
        self._own = np.array([tape.slots(piece for piece, _ in row) for row in rows])
        self._caps = np.array([[cap for _, cap in row] for row in rows])
        self._shared = tape.slots(shared)
        self._tests = self._compared = self._bodies = np.zeros(0, np.intp)
        if self.region is not None:
            self.region = self._with_conditions(self.region)

    def _with_conditions(self, region: Region) -> Region:
        steps, none = self.tape.steps, np.zeros((2, 0), np.intp)

        def with_argument(op: str, place: int) -> Index:
            found = [(np.r_[step.slots], step.args[place]) for step in steps if step.op == op]
            return np.hstack([none, *found])

        (tests, compared), (roots, bodies) = with_argument("test", 0), with_argument("root", 3)
        self._bodies = bodies[region.needed[roots]]
        live = np.flatnonzero((region.low[compared] <= 0) & (region.high[compared] >= 0))
        live = live[np.argsort(~region.needed[tests[live]], kind="stable")[:_MOST_CONDITIONS]]
        self._tests, self._compared = tests[live], compared[live]
        # A root's body may jump across zero, which only the hull of both branches shows.
        inside = self.tape.inside_roots[self._compared]
        open_ = (region.low[self._tests] < region.high[self._tests]) & ~inside
        return replace(region, switches=tuple(self._tests[open_][:_MOST_SWITCHES].tolist()))

    @property
    def rows(self) -> int:
        return len(self._own[0]) + len(self._shared) + len(self._tests) + 2 * len(self._bodies)

    def bound(self, low: Array, high: Array, pairs: Pairs, cutoffs: Array) -> Survivors:
        """The boxes are the rows of `low` and `high`."""
        assert self.region is not None
        found = self.tape.enclose(low.T.copy(), high.T.copy(), self.region)
        empty = (found.state == IMPOSSIBLE).any(axis=0)
        floor = np.maximum(pairs.floor, found.low[self._goals[pairs.claim], pairs.box])
        over = found.low[self._own[pairs.claim], pairs.box[:, None]] > self._caps[pairs.claim]
        open_ = ~empty[pairs.box] & (floor < cutoffs[pairs.claim]) & ~over.any(axis=1)
        pairs = replace(pairs, floor=floor)[open_]
        with np.errstate(all="ignore"):
            return self._relaxed(
                found, low[pairs.box], high[pairs.box], pairs, cutoffs[pairs.claim]
            )

    def _rows(self, found: Forms, pairs: Pairs) -> tuple[Index, Array, Array]:
        """For each pair, rows `sign * slot <= cap`. The goal's pieces have no cap yet."""
        box = pairs.box[:, None]
        true = found.low[self._tests, box] > 0
        false = (found.high[self._tests, box] < 1) & (found.state[self._compared, box] == DEFINED)
        blocks: list[tuple[Any, Any, Any]] = [
            (self._own[pairs.claim], 1.0, self._caps[pairs.claim]),
            (self._shared, 1.0, 0 * box),
            (self._bodies, 1.0, 0 * box),
            (self._bodies, -1.0, 0 * box),
            (self._compared, np.where(true, 1.0, -1.0), np.where(true | false, 0.0, np.inf)),
        ]
        columns = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        slots, signs, caps = map(np.hstack, columns)
        return slots, signs, caps

    def _relaxed(
        self, found: Forms, low: Array, high: Array, pairs: Pairs, cutoff: Array
    ) -> Survivors:
        """The goal is one more coordinate, from its floor to its cutoff."""
        slots, signs, caps = self._rows(found, pairs)
        top = np.minimum(cutoff, found.high[self._goals[pairs.claim], pairs.box])
        middle, radius = halved(pairs.floor, np.maximum(top, pairs.floor))
        spanned = np.isfinite(radius)
        middle, radius = np.where(spanned, middle, cutoff), np.where(spanned, radius, 0.0)
        is_goal, place = np.isnan(caps), (slots, pairs.box[:, None])
        caps = np.where(is_goal, middle[:, None], caps)
        centre, error, reach = found.centre[place], found.error[place], found.reach[place]
        slopes = found.slopes[slots, :, place[1]] * signs[:, :, None]
        left = contract(
            np.concatenate([slopes, (is_goal * -radius[:, None])[:, :, None]], axis=2),
            signs * centre - error - caps - ROUNDING * (abs(centre) + error + abs(caps)),
        )
        raised = middle + radius * left.low[:, -1] - ROUNDING * (abs(middle) + radius)
        floor = np.where(spanned, np.maximum(pairs.floor, raised), pairs.floor)

        error = capped(error)
        highest = np.where(signs > 0, found.high[place], -found.low[place])
        # A goal that is below its cutoff throughout cannot close the box, however finely split.
        pressing = np.where(
            is_goal,
            np.where(top < cutoff, 0.1, 1.0)[:, None] * np.isfinite(cutoff)[:, None],
            highest >= caps,
        )
        pressing[:, self.rows - len(self._tests) :] = 0.0
        doubt = pressing * error / (error + reach + 1e-300)
        loss = capped(left.weights * error) * (pressing > 0)
        weight = sum(x / (x.sum(axis=1, keepdims=True) + 1e-300) for x in (doubt, loss))
        straight = _STRAIGHT_SHARE * pressing / (reach + 1e-300)
        blame = np.asarray(weight)[:, None] @ found.blame[slots, :, place[1]]
        blame = blame + straight[:, None] @ abs(slopes)

        assert self.region is not None
        for axis, test in enumerate(self.region.switches, len(self.tape.leaves)):
            if test in self.tape.poles:  # No other split helps much until its side is settled.
                blame[:, 0, axis] += 10 * (found.low[test] < found.high[test])[pairs.box]

        at, half = halved(low, high)
        slack, keep = ROUNDING * (abs(at) + half), left.open & (floor < cutoff)
        return Survivors(
            replace(pairs, floor=floor)[keep],
            np.maximum(low, at + half * left.low[:, :-1] - slack)[keep],
            np.minimum(high, at + half * left.high[:, :-1] + slack)[keep],
            (at + half * left.best[:, :-1])[keep],
            blame[keep, 0],
        )
