"""Which formulas lie between a workbook's inputs and its outputs."""

import contextlib
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from sizewright.core.errors import InputError
from sizewright.models.workbook.book import Address, Area, Book, column_number
from sizewright.models.workbook.references import (
    Parsed,
    RefusedError,
    UntranslatableError,
    function_name,
    parsed,
    resolved,
)

MAX_LIVE, MAX_LINKS = 200_000, 20_000_000
"""The most formulas that depend on the inputs, and the most cells that all of them refer to."""

_TOKEN = re.compile(
    r"\$?([A-Z]{1,3})\$?([0-9]{1,7})(?![\w.(:])|[0-9.]+(?:[eE][-+]?[0-9]+)?(?!:)"
    r"|([A-Z][A-Z0-9.]*)\(|([^-+*/^%(),<>= ])"
)
_MOVING = ("OFFSET", "INDIRECT")
"""These reach cells that their text does not name, so they always count as depending on inputs."""

_SHAPES = ("ROW", "COLUMN", "ROWS", "COLUMNS")
_RESIZING = ("SUMIF", "AVERAGEIF")
"""Their last range takes the shape of their first."""

_RANDOM = ("RAND", "RANDBETWEEN", "RANDARRAY")


@cache
def _excels_own() -> frozenset[str]:
    """Functions from after 2007 carry a prefix in the file, and need no list."""
    from openpyxl.utils.formulas import FORMULAE

    return frozenset(
        [
            *FORMULAE,
            *["TABLE", "DATEDIF", "AVERAGEIF", "AVERAGEIFS", "COUNTIFS", "SUMIFS", "IFERROR"],
        ]
    )


class Precedents:
    """A cell is *live* if it depends on an input, or has no stored value to stand for it.

    `trouble` says, for a cell that cannot be trusted, which cell upstream is to blame and why.
    """

    def __init__(self, book: Book, inputs: Collection[Address], known: Collection[str]) -> None:
        self.book, self.inputs, self._known = book, set(inputs), known
        self._plain = set(known) - {*_MOVING, *_SHAPES}
        self.live: dict[Address, list[Address]] = {}
        """Each with the inputs and live cells that it refers to, and after them."""

        self.trouble: dict[Address, str] = {}
        self.moving = False
        self._done: set[Address] = set()
        self._inside: dict[Area, list[Address]] = {}
        self._links = 0

    def visit(self, first: Address) -> list[Address]:
        """Learn of a cell and all that it depends on. Returns the live cells that are new."""
        if first in self._done or not self.book.is_computed(first):
            return []
        book, done, live, trouble, new = self.book, self._done, self.live, self.trouble, []
        path, looped = {first: self._opened(first)}, set()
        while path:
            cell, (sources, waiting, moving) = next(reversed(path.items()))
            for source in waiting:
                if source in path:
                    looped.add(cell)
                    trouble[cell] = (
                        f"{book.label(source)}: it is in a circular reference. {_UNLOOP}"
                    )
                elif source not in done and book.is_computed(source):
                    path[source] = self._opened(source)
                    break
            else:
                path.popitem()
                done.add(cell)
                if trouble and (blamed := next((s for s in sources if s in trouble), None)):
                    trouble.setdefault(cell, trouble[blamed])
                moved = [s for s in sources if s in live or s in self.inputs]
                if moved or moving or cell in looped or book.value(cell) is None:
                    live[cell] = moved
                    new.append(cell)
        if len(live) > MAX_LIVE:
            raise InputError(f"more than the limit of {MAX_LIVE:,} formulas depend on the inputs.")
        return new

    def visit_all(self) -> None:
        for number, page in enumerate(self.book.pages):
            for place in page.formulas:
                self.visit((number, *place))

    def upstream(self, cells: Iterable[Address]) -> set[Address]:
        """These cells, and the inputs and live cells that they depend on."""
        todo = list(found := set(cells))
        while todo:
            todo += (new := set(self.live.get(todo.pop(), ())) - found)
            found |= new
        return found

    def _opened(self, cell: Address) -> tuple[list[Address], Iterator[Address], bool]:
        calls: list[str] = []
        try:
            sources = self._sources(cell, calls)
        except (UntranslatableError, RecursionError):
            sources, calls = [], [_MOVING[0]]
        self._links += len(sources)
        if self._links > MAX_LINKS:
            raise InputError(f"its formulas refer to more than the limit of {MAX_LINKS:,} cells.")
        moving = any(name in (*_MOVING, "TABLE") for name in calls)
        self.moving |= moving
        return sources, iter(sources), moving

    def _sources(self, cell: Address, calls: list[str]) -> list[Address]:
        if (array := self.book.array_of(cell)) and (first := array[:3]) != cell:
            return [first]
        formula, sources = self.book.formula(cell), []
        # Most formulas are arithmetic on cells of their own sheet, which needs no parser.
        for letters, digits, function, other in _TOKEN.findall(formula):
            if letters:
                sources.append((cell[0], int(digits), column_number(letters)))
            elif other or (function and function not in self._plain):
                areas = self._areas(parsed(formula), cell, calls)
                return list(dict.fromkeys(s for area in areas for s in self._within(area)))
        return sources

    def _areas(self, node: Parsed, cell: Address, calls: list[str]) -> list[Area]:
        if "reference" in node:
            target: Any = None
            with self._noting_trouble(cell):
                target = resolved(self.book, node["reference"], cell)
            if isinstance(target, dict):
                return self._areas(target, cell, calls)
            return target if isinstance(target, list) else []
        children = [node[key] for key in ("operand", "left", "right", "callee") if key in node]
        children += node.get("args", [])
        if "name" in node:
            calls.append(name := function_name(node))
            with self._noting_trouble(cell):
                self._check_function(node["name"], name)
            children = [c for c in children if not (name in _SHAPES and "reference" in c)]
            if (None, node["name"].casefold()) in self.book.names:  # A named LAMBDA.
                children.append({"reference": node["name"]})
        areas = [area for child in children for area in self._areas(child, cell, calls)]
        if node.get("operator") == ":":
            ends = [a for child in children for a in self._areas(_source_of(child), cell, [])]
            sheets = {area.sheet for area in ends}
            return areas + [hull([area for area in ends if area.sheet == s]) for s in sheets]
        if "name" in node and function_name(node) in _RESIZING and len(areas) > 1:
            (rows, columns), (sheet, top, left, _, _) = areas[0].shape, areas[-1]
            areas += [Area(sheet, top, left, top + rows - 1, left + columns - 1)] * (
                len(children) > 2
            )
        return areas

    @contextlib.contextmanager
    def _noting_trouble(self, cell: Address) -> Iterator[None]:
        try:
            yield
        except RefusedError as error:
            self.trouble.setdefault(cell, f"{self.book.label(cell)}: {error}.")

    def _check_function(self, written: str, name: str) -> None:
        if name in _RANDOM:
            raise RefusedError(f"{name} changes at every calculation. Replace it by a value")
        if name in self._known or written.lower().startswith(("_xlfn.", "_xlpm.")):
            return
        if name not in _excels_own() and (None, written.casefold()) not in self.book.names:
            raise RefusedError(
                f"{written} is a VBA or add-in function, and no macro is ever run. Write it as "
                "formulas, or as a Python step of a chain"
            )

    def _within(self, area: Area) -> list[Address]:
        """Its inputs and formulas."""
        if area not in self._inside:
            formulas = self.book.pages[area.sheet].formulas
            if math.prod(area.shape) <= len(formulas) + len(self.inputs):
                found = [c for c in area.cells if c[1:] in formulas or c in self.inputs]
            else:
                cells = (*((area.sheet, *place) for place in formulas), *sorted(self.inputs))
                found = list(filter(area.holds, cells))
            self._inside[area] = found
        return self._inside[area]


_UNLOOP = "Make one of its cells a variable, and its equation a constraint with ==."


def _source_of(node: Parsed) -> Parsed:
    """The range from which a lookup takes the reference that it gives."""
    place = {"INDEX": 0, "XLOOKUP": 2}.get(function_name(node)) if "name" in node else None
    return node if place is None or place >= len(node["args"]) else node["args"][place]


def hull(areas: Sequence[Area]) -> Area:
    _, tops, lefts, bottoms, rights = zip(*areas, strict=True)
    return Area(areas[0].sheet, min(tops), min(lefts), max(bottoms), max(rights))
