"""Designs as points that can be fitted and moved between.

Engineering formulas are nearly power laws, so an ordered variable that cannot be negative is
measured by its logarithm. Labels and catalogue rows have no order: they only have features.
"""

from collections.abc import Sequence

import numpy as np

from sizewright.constraints.limits import Limit
from sizewright.core.types import Array
from sizewright.core.variables import Space, Variable

_LINEAR_SPAN, _LEAST_SPAN = 3.0, 1.5
"""The length of a signed variable's range, and the least length of any, in natural logarithms."""

_STEP_OFFSET, _FIT_OFFSET = 0.02, 1e-4
"""A range that starts at zero is shifted by these shares of it: for steps, and for fits."""

_LEAST_GAP, _MOST_GAPS = 1e-3, 4
"""The difference of two variables is taken by its logarithm down to this share of their range."""

_CATALOGUE_FEATURES = 6


class Coordinates:
    """A *place* has one entry for each ordered variable. A *view* is features to fit on."""

    def __init__(self, space: Space, limits: Sequence[Limit]) -> None:
        self.space = space
        free = [(i, v) for i, v in enumerate(space.elements) if v.high > v.low]
        self.ordered = np.array(
            [i for i, v in free if v.kind in ("real", "integer", "listed")], int
        )
        self.unordered = [i for i, _ in free if i not in self.ordered]
        self._features = {i: _features(space.elements[i]) for i in self.unordered}
        self._lists = {
            j: v.lookups[v.name].astype(float)
            for j, v in enumerate(space.elements[i] for i in self.ordered)
            if v.tables
        }
        self.stepped = np.flatnonzero(space.stepped[self.ordered])
        self._low, self._high = self._values(np.array([space.low, space.high]))
        self._log = self._low >= 0
        self._from_zero = np.where(self._low == 0, self._high, 0.0)
        self._origin = np.where(self._log, self._low + _STEP_OFFSET * self._from_zero, 1.0)
        self._range = self._high - self._low
        natural = np.log1p(self._range / self._origin)
        self.span = np.where(self._log, np.maximum(natural, _LEAST_SPAN), _LINEAR_SPAN)
        self._rate = np.where(self._log, natural, self._range) / self.span
        entry = {space.labels[i]: j for j, i in enumerate(self.ordered)}
        pairs = {
            (entry[c.subject], entry[str(c.bound)])
            for c in limits
            if c.subject in entry and c.bound in entry
        }
        self._gaps = np.zeros((len(self.ordered), min(len(pairs), _MOST_GAPS)))
        for column, (one, other) in zip(self._gaps.T, sorted(pairs), strict=False):
            column[[one, other]] = np.array([1, -1]) / (
                _LEAST_GAP * self._range[[one, other]].min()
            )
        self.has_gaps = bool(self._gaps.size)
        self.size = len(self.ordered) + sum(f.shape[1] for f in self._features.values())

    def _values(self, codes: Array) -> Array:
        values = codes[:, self.ordered]
        for j, listed in self._lists.items():
            values[:, j] = listed[values[:, j].astype(int)]
        return values

    def _places_of(self, values: Array) -> Array:
        above = values - self._low
        return np.asarray(np.where(self._log, np.log1p(above / self._origin), above) / self._rate)

    def places(self, codes: Array) -> Array:
        return self._places_of(self._values(codes))

    def values(self, places: Array) -> tuple[Array, Array]:
        """The variables' values, and their slopes by the places."""
        moved = places * self._rate
        grown = self._origin * np.expm1(moved * self._log)
        slopes = self._rate * np.where(self._log, grown + self._origin, 1.0)
        return self._low + np.where(self._log, grown, moved), slopes

    def codes(self, places: Array, base: Array) -> Array:
        """The nearest designs, with the labels and rows of `base`. A bound is hit exactly."""
        values = np.clip(self.values(places)[0], self._low, self._high)
        values = np.where(
            places < 1e-9, self._low, np.where(places > self.span - 1e-9, self._high, values)
        )
        for j, listed in self._lists.items():
            values[:, j] = np.searchsorted((listed[1:] + listed[:-1]) / 2, values[:, j])
        values[:, self.stepped] = values[:, self.stepped].round()
        codes = np.array(np.broadcast_to(base, (len(places), self.space.width)))
        codes[:, self.ordered] = values
        return codes

    def moved(self, code: Array, steps: int) -> Array:
        """The place of a design with every stepped variable so many choices further."""
        moved = np.clip(code + steps * self.space.stepped, self.space.low, self.space.high)
        return np.asarray(self.places(moved[None])[0])

    def labels(self, codes: Array) -> Array:
        blocks = [features[codes[:, i].astype(int)] for i, features in self._features.items()]
        return np.hstack([np.zeros((len(codes), 0)), *blocks])

    def points(self, codes: Array) -> Array:
        """Coordinates in which distances between any two designs make sense."""
        return np.hstack([self.places(codes), self.labels(codes)])

    def views(self, places: Array, labels: Array) -> list[Array]:
        """The values as they are; their logarithms; and those with the logarithms of some gaps.

        Where a limit keeps two variables apart, as a bore and a diameter, their gap acts by ratio.
        """
        values = self.values(places)[0]
        shifted = np.where(self._log, values + _FIT_OFFSET * self._from_zero, 1.0)
        logs = np.where(self._log, np.log(shifted) / self._rate, places)
        views = [(values - self._low) * (_LINEAR_SPAN / self._range), logs][: 1 + self._log.any()]
        if self.has_gaps:
            views.append(np.hstack([logs, np.arcsinh(values @ self._gaps)]))
        if labels.shape[1]:
            labels = np.broadcast_to(labels, (len(places), labels.shape[1]))
            views = [np.hstack([features, labels]) for features in views]
        return views

    def view_slopes(self, place: Array) -> list[Array]:
        """For each view: the slopes of its features (down), labels apart, by the place (across)."""
        values, slopes = self.values(place)
        shifted = np.where(self._log, values + _FIT_OFFSET * self._from_zero, 1.0)
        logs = np.diag(slopes / shifted / self._rate)
        views = [np.diag(slopes * (_LINEAR_SPAN / self._range)), logs][: 1 + self._log.any()]
        if self.has_gaps:
            views.append(
                np.vstack([logs, (self._gaps / np.hypot(1, values @ self._gaps)).T * slopes])
            )
        return views


def _features(variable: Variable) -> Array:
    """A corner of a simplex for each label; for a catalogue's rows, what varies most in them."""
    count = int(variable.high) + 1
    blocks = []
    for name, column in variable.lookups.items():
        if column.dtype != object:
            numbers = column.astype(float)
            positive = (numbers > 0).all()
            blocks.append(
                np.log(numbers) if positive else _LINEAR_SPAN * numbers / (np.ptp(numbers) or 1)
            )
        elif name != variable.name or len(variable.tables) == 1:
            blocks += [0.7 * (column == label) for label in dict.fromkeys(column)]
    table = np.column_stack(blocks or [np.eye(count)])
    directions, sizes, _ = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
    most = count if variable.kind == "labelled" else _CATALOGUE_FEATURES
    return np.asarray((directions * sizes)[:, sizes > 1e-9 * sizes.max(initial=0)][:, :most])
