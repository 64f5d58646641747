"""Evaluating a workbook's formulas, on constants and on values that stand for the inputs."""

import operator
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

from sizewright.models.workbook.book import Address, Area, Book, ErrorValue
from sizewright.models.workbook.formulas import convert, criteria, logical, lookup  # noqa: F401 - they fill the registry
from sizewright.models.workbook.formulas.registry import FUNCTIONS, Applier
from sizewright.models.workbook.formulas.tape import REF, VALUE, Live, Tape
from sizewright.models.workbook.formulas.values import (
    Grid,
    Pick,
    Several,
    Value,
    as_grid,
    is_number,
    mapped,
    text,
)
from sizewright.models.workbook.precedents import Precedents, hull
from sizewright.models.workbook.references import (
    Parsed,
    RefusedError,
    UntranslatableError,
    areas_of,
    function_name,
    parsed,
    resolved,
    used_part,
)

KNOWN = frozenset([*FUNCTIONS, "LET", "INDIRECT", "SINGLE", "ANCHORARRAY"])

_ERRORS = ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A")
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}


class Translation:
    """`values` has the inputs, and each live cell that has been asked for and has a translation.

    `obstacles` says why a cell has none, and `failures` which errors of arithmetic it may give.
    """

    def __init__(self, book: Book, inputs: Mapping[Address, Value], tape: Tape) -> None:
        self.book, self.tape, self.values = book, tape, dict(inputs)
        self.precedents = Precedents(book, inputs, KNOWN)
        self.obstacles: dict[Address, str] = {}
        self.failures: dict[Address, set[ErrorValue]] = {}
        self.apply = Applier()
        self._arrays: dict[Address, Value] = {}
        self._grids: dict[Area, Grid] = {}
        self._waiting: set[Address] = set()
        self._here: Address = 0, 1, 1

    def cell(self, address: Address) -> Value:
        if address in self.values:
            return self.values[address]
        if new := self.precedents.visit(address):
            self._translate(new)
        elif address in self._waiting:  # It is reached ahead of its turn, through OFFSET.
            upstream = self.precedents.upstream([address]) & self._waiting
            self._translate([cell for cell in self.precedents.live if cell in upstream])
        if (why := self.precedents.trouble.get(address) or self.obstacles.get(address)) is not None:
            raise BlockedError(why)
        if address in self.precedents.live and address not in self.values:
            raise UntranslatableError("it is in a circular reference")
        return self.values[address] if address in self.values else self.book.value(address)

    def _translate(self, cells: list[Address]) -> None:
        outer = self._here, self.tape.failures
        self._waiting.update(cells)
        for cell in cells:
            if cell not in self._waiting:
                continue
            self._waiting.remove(cell)
            self._here, self.tape.failures = cell, set()
            try:
                if cell not in self.precedents.trouble:
                    self.values[cell] = self._of_cell(cell)
            except BlockedError as error:
                self.obstacles[cell] = str(error)
            except (UntranslatableError, RefusedError, RecursionError) as error:
                why = "it is nested too deeply" if isinstance(error, RecursionError) else error
                self.obstacles[cell] = f"{self.book.label(cell)}: {why}."
            if self.tape.failures:
                self.failures[cell] = self.tape.failures
        self._here, self.tape.failures = outer

    def _of_cell(self, cell: Address) -> Value:
        if (area := self.book.array_of(cell)) is None:
            value = self._one(parsed(self.book.formula(cell)), {}, array=False)
            row = column = 0
        else:
            if area[:3] == cell:
                self._arrays[cell] = self._value(parsed(self.book.formula(cell)), {}, array=True)
            elif area[:3] not in self._arrays:
                self.cell(area[:3])
            value, row, column = self._arrays[area[:3]], cell[1] - area.top, cell[2] - area.left
        if isinstance(value, Live | float):
            return value
        value = mapped(lambda x: x.stretched(row, column) if isinstance(x, Grid) else x, value)
        return mapped(lambda x: 0.0 if x is None else VALUE if isinstance(x, Several) else x, value)

    def _referred(self, address: Address) -> Value:
        """A cell's value. One that is reached only through OFFSET joins the precedents here."""
        value, precedents = self.cell(address), self.precedents
        if precedents.moving and address in self.values and self._here in precedents.live:
            precedents.live[self._here].append(address)
        return value

    def _range(self, area: Area) -> Grid:
        sheet, top, left, _, _ = area

        def at(row: int, column: int) -> Value:
            self.apply.spend(1)
            return self._referred((sheet, top + row, left + column))

        if area not in self._grids:
            self._grids[area] = Grid(used_part(self.book, area).shape, at, area)
        return self._grids[area]

    def _one(self, node: Parsed, local: Mapping[str, Value], *, array: bool) -> Value:
        """Where one value is expected."""
        value = self._value(node, local, array=array)
        if not isinstance(value, Grid | Pick):
            return value
        return mapped(partial(self._narrowed, array=array), value)

    def _narrowed(self, value: Value, *, array: bool) -> Value:
        """Outside an array formula, a range gives its cell in the formula's own row or column."""
        if not isinstance(value, Grid):
            return value
        if (value.area or value).shape == (1, 1):
            return value.at(0, 0)
        if array or (area := value.area) is None:
            return value
        row = self._here[1] if area.shape[0] > 1 else area.top
        column = self._here[2] if area.shape[1] > 1 else area.left
        inside = area.holds((area.sheet, row, column))
        return value.at(row - area.top, column - area.left) if inside else VALUE

    def _value(self, node: Parsed, local: Mapping[str, Value], *, array: bool) -> Value:
        match node["node_type"]:
            case "Reference":
                return self._reference(node["reference"], local)
            case "Literal":
                return _literal(node["value"])
            case "BinaryOp" if node["operator"] in (":", ",", " "):
                sides = [self._value(node[side], local, array=array) for side in ("left", "right")]
                return self.apply(partial(self._combined, node["operator"]), sides, "rr")
            case "BinaryOp":
                return self._call(
                    node["operator"], [node["left"], node["right"]], local, array=array
                )
            case "UnaryOp" if node["operator"] == "+":
                return self._value(node["operand"], local, array=array)
            case "UnaryOp":
                name = {"@": "SINGLE", "#": "ANCHORARRAY"}.get(
                    node["operator"], f"unary{node['operator']}"
                )
                return self._call(name, [node["operand"]], local, array=array)
            case "Function":
                return self._call(function_name(node), node["args"], local, array=array)
            case "Array":
                return Grid.of(
                    [[self._value(x, local, array=True) for x in row] for row in node["rows"]]
                )
            case "Omitted":
                return None
        raise UntranslatableError("it calls a LAMBDA")

    def _reference(self, text: str, local: Mapping[str, Value]) -> Value:
        if local and text.casefold() in local:
            return local[text.casefold()]
        target = resolved(self.book, text, self._here)
        if isinstance(target, dict):
            return self._value(target, {}, array=True)
        if isinstance(target, ErrorValue):
            return target
        return self._range(target[0]) if len(target) == 1 else Several([*map(self._range, target)])

    def _combined(self, sign: str, *sides: Value) -> Value:
        grids = [
            g
            for side in sides
            for g in (side.grids if isinstance(side, Several) else [as_grid(side)])
        ]
        areas = [grid.area for grid in grids if grid.area]
        if len(areas) < len(grids) or (sign != "," and len({area.sheet for area in areas}) > 1):
            return VALUE
        if sign != " ":
            return Several(grids) if sign == "," else self._range(hull(areas))
        _, tops, lefts, bottoms, rights = zip(*areas, strict=True)
        common = Area(areas[0].sheet, max(tops), max(lefts), min(bottoms), min(rights))
        return self._range(common) if min(common.shape) > 0 else ErrorValue("#NULL!")

    def _call(
        self, name: str, nodes: list[Parsed], local: Mapping[str, Value], *, array: bool
    ) -> Value:
        if (special := self._special(name, nodes, local, array=array)) is not NotImplemented:
            return cast(Value, special)
        if (entry := FUNCTIONS.get(name)) is None or not entry.takes(len(nodes)):
            raise UntranslatableError(f"{name} has no translation{' in this form' * bool(entry)}")
        args: list[Value] = []
        for place, (node, kind) in enumerate(
            zip(nodes, kinds := entry.kinds_for(len(nodes)), strict=True)
        ):
            if name == "IF" and place and isinstance(args[0], bool) and args[0] != (place == 1):
                args.append(None)  # A branch that is never taken needs no translation.
            elif kind in "rab":
                args.append(self._value(node, local, array=array or kind == "a"))
            else:
                args.append(self._one(node, local, array=array))
        if name in _ARITHMETIC and any(type(a) is Live for a in args) and all(map(is_number, args)):
            return _ARITHMETIC[name](*args)  # type: ignore[no-any-return]
        if "b" in kinds and isinstance(args[0], Grid):
            kinds = kinds.replace("b", "x")
        return self.apply(entry.body, args, kinds)

    def _special(
        self, name: str, nodes: list[Parsed], local: Mapping[str, Value], *, array: bool
    ) -> Any:
        """Functions that need to know the workbook, or where they stand."""
        if name in ("ROW", "COLUMN") and not nodes:
            return float(self._here[1 + (name == "COLUMN")])
        if name == "LET" and len(nodes) % 2 and all("reference" in n for n in nodes[:-1:2]):
            for key, node in zip(nodes[:-1:2], nodes[1::2], strict=True):
                local = {**local, key["reference"].casefold(): self._value(node, local, array=True)}
            return self._value(nodes[-1], local, array=array)
        if len(nodes) != 1:
            return NotImplemented
        if name == "SINGLE":
            return self._one(nodes[0], local, array=False)
        if name == "INDIRECT":
            return self.apply(self._indirect, [self._one(nodes[0], local, array=array)], "v")
        if name == "ANCHORARRAY":
            area = as_grid(self._value(nodes[0], local, array=True)).area
            spilled = area and self.book.array_of(area[:3])
            return self._range(spilled) if spilled else REF
        return NotImplemented

    def _indirect(self, address: Value) -> Value:
        areas = areas_of(self.book, text(address), self._here[0])
        return self._range(areas[0]) if len(areas) == 1 else REF


class BlockedError(Exception):
    """A cell that a formula needs has no translation. The message names the one to blame."""


def _literal(value: Any) -> Value:
    if isinstance(value, str):
        return ErrorValue(value) if value in _ERRORS else value
    return value if isinstance(value, bool) or value is None else float(value)
