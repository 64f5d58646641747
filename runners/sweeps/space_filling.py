"""Space-filling samplings: Sobol, Latin hypercube, Saltelli's, and the rows of a table."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sizewright.core.types import Array, Index
from sizewright.core.variables import Space

_SHUFFLED = 2**16
"""Up to this many points, a hypercube's strata are shuffled outright."""


class _SobolPoints:
    """A scrambled Sobol sequence. Reading it in ascending order costs nothing extra."""

    def __init__(self, width: int, seed: int) -> None:
        from scipy.stats import qmc

        self._engine = qmc.Sobol(width, rng=np.random.default_rng(seed))

    def __call__(self, positions: Index) -> Array:
        first, engine = int(positions[0]), self._engine
        if first < engine.num_generated:
            engine.reset()
        if first > engine.num_generated:
            engine.fast_forward(first - engine.num_generated)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It prefers a power of two, and the manual says so.
            points: Array = engine.random(int(positions[-1]) + 1 - first)
        whole = len(points) == len(positions) and (np.diff(positions) == 1).all()
        return points if whole else points[positions - first]


class Sobol:
    def __init__(self, space: Space, count: int, seed: int) -> None:
        self.space, self.count = space, count
        self._points = _SobolPoints(space.width, seed)

    def codes(self, positions: Index) -> Array:
        return self.space.from_unit(np.asfortranarray(self._points(positions)))


class Saltelli:
    """For each base point: designs A and B, then A with each variable in turn taken from B."""

    def __init__(self, space: Space, points: int, seed: int) -> None:
        self.space, self.points = space, points
        self.factors = [v.name for v in space.variables if v.high > v.low]
        self.group = len(self.factors) + 2
        self.count = points * self.group
        self._points = _SobolPoints(2 * space.width, seed)
        self._from_b = np.zeros((self.group, space.width), bool)
        self._from_b[1] = True
        for row, name in enumerate(self.factors, 2):
            self._from_b[row, space.slices[name]] = True

    def codes(self, positions: Index) -> Array:
        base, role = np.divmod(positions, self.group)
        a, b = np.hsplit(self._points(base), 2)
        return self.space.from_unit(np.where(self._from_b[role], b, a))


class LatinHypercube:
    """One point in every stratum of every variable, in memory that does not grow with the count."""

    def __init__(self, space: Space, count: int, seed: int) -> None:
        self.space, self.count = space, count
        rng = np.random.default_rng(seed)
        self._keys = rng.integers(2**32, size=(space.width, 4, 2), dtype=np.uint32)
        small = count * space.width <= _SHUFFLED * 64 and count <= _SHUFFLED
        self._strata = [rng.permutation(count) for _ in range(space.width * small)]

    def codes(self, positions: Index) -> Array:
        unit = np.empty((len(positions), self.space.width), order="F")
        places = positions.astype(np.uint32)
        for i, keys in enumerate(self._keys):
            stratum = self._strata[i][positions] if self._strata else self._shuffled(places, keys)
            unit[:, i] = (stratum + (_mixed(places, keys, 32) + 0.5) / 2**32) / self.count
        return self.space.from_unit(unit)

    def _shuffled(self, places: Any, keys: Any) -> Any:
        """A permutation of 0..count-1: mix within the next power of two until back in range."""
        bits = max(self.count - 1, 3).bit_length()
        places = _mixed(places, keys, bits)
        outside = np.flatnonzero(places >= self.count)
        while len(outside):
            places[outside] = again = _mixed(places[outside], keys, bits)
            outside = outside[again >= self.count]
        return places


def _mixed(numbers: Any, keys: Any, bits: int) -> Any:
    """A bijection of the numbers below 2^bits: odd multiples and shifted exclusive-ors."""
    numbers = numbers.copy()
    for factor, offset in keys:
        numbers *= factor | 1
        numbers += offset
        numbers &= 2**bits - 1
        numbers ^= numbers >> (bits + 1) // 2
    return numbers


@dataclass(frozen=True)
class Rows:
    space: Space
    table: Array

    @property
    def count(self) -> int:
        return len(self.table)

    def codes(self, positions: Index) -> Array:
        return self.table[positions]
