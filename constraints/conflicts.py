"""Which limits cannot be met together, as far as the designs seen so far can tell."""

from collections.abc import Iterator

import numpy as np

from sizewright.constraints.margins import Judge
from sizewright.core.records import Number, Record
from sizewright.core.types import Array

Limits = frozenset[int]
_MOST_BRANCHES = 100_000


class Relaxation(Record):
    """`enough` says that this alone makes the study feasible, not only ends one conflict."""

    to: Number
    by: Number
    enough: bool


class Misses:
    """For each set of limits that some design breaks, and no other: the least miss of each."""

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self._least: dict[Limits, dict[int, tuple[float, Array]]] = {}

    def observe(self, values: Array) -> None:
        values = values[~np.isnan(values).any(axis=1)]
        if not len(values):
            return
        broken = np.logical_or.reduceat(self.judge.broken(values), self.judge.first_rows, axis=1)
        miss = np.maximum.reduceat(self.judge.miss(values), self.judge.first_rows, axis=1)
        packed = np.ascontiguousarray(np.packbits(broken, axis=1))
        _, first, pattern = np.unique(
            packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        for number, example in enumerate(first):
            rows, limits = (
                np.flatnonzero(pattern == number),
                np.flatnonzero(broken[example]).tolist(),
            )
            least = self._least.setdefault(frozenset(limits), {})
            for limit in limits:
                row = rows[miss[rows, limit].argmin()]
                if limit not in least or miss[row, limit] < least[limit][0]:
                    least[limit] = float(miss[row, limit]), values[row].copy()

    def smallest_conflict(self) -> Limits | None:
        """A smallest set of which every design breaks a member; None if a design breaks none."""
        if frozenset() in self._least:
            return None
        patterns: list[Limits] = []
        for pattern in sorted(self._least, key=lambda p: (len(p), sorted(p))):
            patterns += [] if any(smaller <= pattern for smaller in patterns) else [pattern]
        branches = iter(range(_MOST_BRANCHES))
        for size in range(1, len(self.judge.limits) + 1):
            if (found := _hitting(patterns, size, branches)) is not None:
                return found
        needed = frozenset().union(*patterns)  # Too many to search: settle for an irreducible set.
        for limit in sorted(needed):
            needed -= (
                {limit} if all(pattern & (needed - {limit}) for pattern in patterns) else set()
            )
        return needed

    def relaxation(self, limit: int, others: Limits) -> Relaxation | None:
        """The value to which this limit must give way for a design that meets these others."""
        found = [least[limit] for p, least in self._least.items() if limit in p and not p & others]
        if not found:
            return None
        miss, values = min(found, key=lambda entry: entry[0])
        to = self.judge.margins(values)[self.judge.limits[limit].name].value
        return Relaxation(to=to, by=miss, enough=len(others) == len(self.judge.limits) - 1)

    def relaxations(self, conflict: Limits) -> dict[str, Relaxation | None]:
        """For each limit of a conflict: how far it must give way, if that is known."""
        everything = frozenset(range(len(self.judge.limits)))
        return {
            self.judge.limits[limit].name: self.relaxation(limit, everything - {limit})
            or self.relaxation(limit, conflict - {limit})
            for limit in sorted(conflict)
        }


def _hitting(patterns: list[Limits], size: int, branches: Iterator[int]) -> Limits | None:
    if not patterns:
        return frozenset()
    for limit in sorted(patterns[0]) if size and next(branches, None) is not None else ():
        if (
            rest := _hitting([p for p in patterns if limit not in p], size - 1, branches)
        ) is not None:
            return rest | {limit}
    return None
