"""Which variables drive each output: Sobol indices with bootstrap confidence intervals.

First-order indices use Saltelli's (2010) estimator, total ones Jansen's. SciPy's `sobol_indices`
needs a power of two of unbroken samples, which one failed design would spoil.
"""

import numpy as np

from sizewright.core.ledger import restored
from sizewright.core.types import Array, Index
from sizewright.results.records.run import SobolIndex
from sizewright.results.scores import Scorer, Scores
from sizewright.runners.sweeps.space_filling import Saltelli

CONFIDENCE = 0.95
_RESAMPLES = 1000
_BLOCKS = 1024
_FEWEST = 16


class Indices:
    """Gathers the scalar outputs of a Saltelli sample, in whatever order they arrive."""

    def __init__(self, sampling: Saltelli, scorer: Scorer) -> None:
        layout = scorer.profile.layout
        self.sampling = sampling
        self.names = [name for name, size in layout.sizes.items() if size is None]
        self._columns = [layout.slices[name].start for name in self.names]
        self._values = np.full((sampling.count, len(self.names)), np.nan)

    def observe(self, positions: Index, scores: Scores) -> None:
        wanted = positions < self.sampling.count
        self._values[positions[wanted]] = restored(scores.values[:, self._columns][wanted])

    def result(self, seed: int) -> tuple[dict[str, dict[str, SobolIndex]], list[str]]:
        values = self._values.reshape(self.sampling.points, self.sampling.group, len(self.names))
        values = values[~np.isnan(values).all(axis=2).any(axis=1)]
        if len(values) < _FEWEST:
            return {}, [
                f"No sensitivity indices: they need {_FEWEST} base points whose designs were all "
                "evaluated."
            ]
        notes = []
        if left_out := self.sampling.points - len(values):
            notes.append(
                f"The indices leave out {left_out:,} of {self.sampling.points:,} base points, "
                "whose "
                "designs failed or were not reached. That may bias them."
            )
        indices = {
            name: self._of(values[:, :, i], seed)
            for i, name in enumerate(self.names)
            if np.isfinite(values[:, :, i]).all()
            and np.ptp(values[:, :2, i]) > 1e-13 * abs(values[0, 0, i])
        }
        return indices, notes

    def _of(self, values: Array, seed: int) -> dict[str, SobolIndex]:
        values = values - values[:, :2].mean()
        values /= abs(values).max()
        a, b, mixed = values[:, :1], values[:, 1:2], values[:, 2:]
        terms = np.hstack([(a + b) / 2, (a**2 + b**2) / 2, b * (mixed - a), (a - mixed) ** 2 / 2])
        # Resampling blocks of base points costs the same however many points there are.
        starts = np.unique(np.linspace(0, len(terms), _BLOCKS, endpoint=False).astype(int))
        sums, sizes = np.add.reduceat(terms, starts), np.diff(starts, append=len(terms))
        draws = np.random.default_rng(seed).multinomial(
            len(starts), [1 / len(starts)] * len(starts), _RESAMPLES
        )
        draws = np.vstack([np.ones(len(starts)), draws])
        means = draws @ sums / (draws @ sizes)[:, None]
        shares = means[:, 2:] / np.maximum(means[:, 1:2] - means[:, :1] ** 2, 1e-300)
        low, high = np.quantile(shares[1:], [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
        count = len(self.sampling.factors)
        return {
            name: SobolIndex(
                first=shares[0, i],
                first_interval=[low[i], high[i]],
                total=shares[0, count + i],
                total_interval=[low[count + i], high[count + i]],
            )
            for i, name in enumerate(self.sampling.factors)
        }
