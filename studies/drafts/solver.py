"""The model that Excel's Solver saves on a sheet, as hidden names, turned into a study."""

import contextlib
import math
import re
from collections.abc import Sequence
from typing import Any

from sizewright.core.errors import listing, quoted, warn
from sizewright.models.workbook.book import Address
from sizewright.models.workbook.labels import label_of
from sizewright.models.workbook.model import Workbook
from sizewright.models.workbook.references import areas_of
from sizewright.studies.drafts.listing import CellNames, key, literal, remark
from sizewright.studies.schema import MAX_SIZE

_SENSES = {1: "<=", 2: "==", 3: ">="}
_INTEGER, _BINARY, _ALL_DIFFERENT = 4, 5, 6
_MAXIMISE, _MINIMISE = 1, 2
_REFERENCE = re.compile(r"(?:'(?:[^']|'')+'!|[\w.]+!)?(?:\$[A-Z]+\$\d+|(?<![\w.])[^\W\d][\w.]*)")


class _StaleError(Exception):
    """The saved model no longer fits the sheet."""


def saved_model(workbook: Workbook) -> list[str]:
    """The lines of the first that still fits its sheet; none if there is none."""
    book, found = workbook.book, {}
    for scope in (scope for scope, name in book.names if name == "solver_adj"):
        sheet = book.pages[scope or 0].name
        try:
            found[sheet] = _Saved(workbook, scope).lines()
        except _StaleError as error:
            warn(f"{workbook.name}: the Solver model on {sheet} is left out: {error}.")
    if len(found) > 1:
        warn(f"{workbook.name}: of the Solver models on {listing(found)}, the first is taken.")
    return next(iter(found.values()), [])


class _Saved:
    def __init__(self, workbook: Workbook, scope: int | None) -> None:
        self.book, self.scope, self.name = workbook.book, scope, CellNames(workbook)
        self.variables: dict[Address, dict[str, Any]] = {cell: {} for cell in self._cells("adj")}
        self.orders: list[list[Address]] = []
        self.limits: list[str] = []
        if computed := list(filter(self.book.is_computed, self.variables)):
            raise _StaleError(f"its variable {self.book.label(computed[0])} holds a formula")

    def _text(self, key: str, default: str = "") -> str:
        return self.book.names.get((self.scope, f"solver_{key}"), default).removeprefix("=").strip()

    def _number(self, key: str, default: float) -> float:
        try:
            return float(self._text(key) or default)
        except ValueError:
            raise _StaleError(f"solver_{key} is no number") from None

    def _cells(self, key: str) -> list[Address]:
        areas = areas_of(self.book, self._text(key), self.scope or 0)
        if not 0 < sum(math.prod(area.shape) for area in areas) <= MAX_SIZE:
            raise _StaleError(
                f"solver_{key} is {quoted(self._text(key))}, which is not 1 to {MAX_SIZE:,} cells"
            )
        return [cell for area in areas for cell in area.cells]

    def _sides(self, number: int, count: int) -> Sequence[float | str]:
        """The right side of a constraint, for each cell of its left."""
        text = self._text(f"rhs{number}")
        with contextlib.suppress(ValueError):
            return [float(text)] * count
        if areas_of(self.book, text, self.scope or 0):
            if len(cells := self._cells(f"rhs{number}")) not in (1, count):
                raise _StaleError(f"the two sides of constraint {number} differ in size")
            return [self.name(cell) for cell in cells] * (count // len(cells))

        def named(match: re.Match[str]) -> str:
            areas = areas_of(self.book, match[0], self.scope or 0)
            return self.name(areas[0][:3]) if areas and areas[0].shape == (1, 1) else "?"

        # Excel reads signs and powers in another order than a study does.
        if re.search(r"[?^%&:]", formula := _REFERENCE.sub(named, text)) or not formula:
            raise _StaleError(
                f"constraint {number} compares with {quoted(text)}. Put that in a cell"
            )
        return [formula] * count

    def _add_constraint(self, number: int) -> None:
        cells, relation = self._cells(f"lhs{number}"), int(self._number(f"rel{number}", 0))
        if relation not in _SENSES and not (
            _INTEGER <= relation <= _ALL_DIFFERENT and self.variables.keys() >= set(cells)
        ):
            raise _StaleError(f"constraint {number} is not about its variables")
        if relation == _ALL_DIFFERENT:
            self.orders.append(cells)
        elif relation in (_INTEGER, _BINARY):
            for cell in cells:
                self.variables[cell] |= {"integer": True} | (
                    {"min": 0, "max": 1} if relation == _BINARY else {}
                )
        else:
            for cell, side in zip(cells, self._sides(number, len(cells)), strict=True):
                self._add_limit(cell, _SENSES[relation], side)

    def _add_limit(self, cell: Address, sense: str, side: float | str) -> None:
        if (keys := self.variables.get(cell)) is None or isinstance(side, str):
            self.limits.append(
                f"{self.name(cell)} {sense} {side if isinstance(side, str) else literal(side)}"
            )
        if keys is None:
            return
        # A bound that stands in a plain cell is a bound too, and keeps the search inside it.
        source = self.name.asked.get(side) if isinstance(side, str) else None
        if source and not self.book.is_computed(source[0]) and source[0] not in self.variables:
            stored = self.book.value(source[0])
            side = stored if isinstance(stored, float) else side
        keys["floored"] = keys.get("floored") or sense != "<="
        if isinstance(side, float):
            keys |= {"min": max(side, keys.get("min", side))} if sense != "<=" else {}
            keys |= {"max": min(side, keys.get("max", side))} if sense != ">=" else {}

    def _variable(self, cell: Address) -> str:
        keys, stored = self.variables[cell], self.book.value(cell)
        if not keys.pop("floored", False) and self._number("neg", 2) == 1:
            keys.setdefault("min", 0)
        start = stored if isinstance(stored, float) else 0.0
        if keys.get("integer"):
            keys |= {
                k: way(keys[k]) for k, way in (("min", math.ceil), ("max", math.floor)) if k in keys
            }
            start = round(start)
        inside = keys.get("min", start) <= start <= keys.get("max", start)
        keys = {k: keys[k] for k in ("min", "max", "integer") if k in keys} | (
            {"start": start} if inside else {}
        )
        return (
            f"{key(self.name(cell))} = "
            f"{{ {', '.join(f'{k} = {literal(x)}' for k, x in keys.items())} }}"
        )

    def _objective(self) -> list[str]:
        if not self._text("opt"):
            return []
        goal, kind = key(self.name(self._cells("opt")[0])), self._number("typ", _MAXIMISE)
        target = f"{{ target = {literal(self._number('val', 0))} }}"
        return [
            f"{goal} = " + {_MAXIMISE: '"maximize"', _MINIMISE: '"minimize"'}.get(int(kind), target)
        ]

    def lines(self) -> list[str]:
        for number in range(1, int(min(self._number("num", 0), MAX_SIZE)) + 1):
            self._add_constraint(number)
        ordered = {cell for cells in self.orders for cell in cells}
        variables = [self._variable(cell) for cell in self.variables if cell not in ordered]
        variables += [
            f"{key(self.name(*cells))} = {{ permutation = {len(cells)} }}" for cells in self.orders
        ]
        objective, cells = self._objective(), []
        for name, own in self.name.asked.items():
            label, unit = label_of(self.book, own[0])
            entry = literal(self.name.address(own))
            entry = f"{{ cell = {entry}, counts_from = 1 }}" if len(own) > 1 else entry
            cells.append(f"{key(name)} = {entry}{remark(label + f' [{unit}]' * bool(unit))}")
        return [
            "",
            "# From the Solver model that the workbook holds. All numbers are as the sheet "
            "has them.",
            "[cells]",
            *cells,
            "",
            "[variables]",
            *variables,
            "",
            "[objectives]",
            *objective,
            "",
            "[constraints]",
            *(f"limit_{i} = {literal(text)}" for i, text in enumerate(self.limits, 1)),
        ]
