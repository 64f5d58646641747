"""Other people's spreadsheet engines. None is trusted until it gives a workbook's stored values."""

import math
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from sizewright.core.errors import quoted
from sizewright.models.model import ModelError
from sizewright.models.server import MARK, Server
from sizewright.models.workbook.book import Address, Book, ErrorValue, Stored
from sizewright.models.workbook.precedents import Precedents
from sizewright.models.workbook.saving import reduced

ENGINES = ("IronCalc", "Formualizer")
PATIENCE = 120.0


def same(one: Stored, other: Stored, slack: float = 0.0) -> bool:
    """Any error is like any other. Some programs store a logical value as a number."""
    if isinstance(one, ErrorValue) or isinstance(other, ErrorValue):
        return isinstance(one, ErrorValue) and isinstance(other, ErrorValue)
    if isinstance(one, str) or isinstance(other, str):
        return (one or "") == (other or "")
    return math.isclose(one or 0, other or 0, rel_tol=1e-9, abs_tol=slack)


def shown(value: Stored) -> str:
    if isinstance(value, ErrorValue):
        return value.text
    return f"{value:.12g}" if isinstance(value, float) else quoted(value)


class Engine:
    """It gets a copy in which only the `live` cells have formulas, and those no stored values."""

    def __init__(self, name: str, book: Book, live: Collection[Address]) -> None:
        self.name, self.book, self.live = name, book, live
        self._server: Server | None = None

    def _start(self) -> Server:
        script = [
            sys.executable,
            "-P",
            str(Path(__file__).with_name("engine_script.py")),
            self.name,
        ]
        return Server(
            self.name,
            lambda folder: [*script, str(folder / "book.xlsx"), MARK.decode()],
            {"book.xlsx": reduced(self.book, self.live)},
        )

    def values(
        self,
        inputs: Mapping[Address, Stored],
        cells: Sequence[Address],
        patience: float | None = None,
    ) -> dict[Address, Stored]:
        if self._server is None or not self._server.alive:
            self._server = self._start()
        names = [page.name for page in self.book.pages]
        request = {
            "set": [
                [names[c[0]], *c[1:], 0.0 if value is None else value]
                for c, value in inputs.items()
            ],
            "get": [[names[cell[0]], *cell[1:]] for cell in cells],
        }
        return dict(zip(cells, map(_stored, self._server.ask(request, patience)), strict=True))

    def objection(self, cells: Collection[Address], expected: Callable[[Address], Stored]) -> str:
        """Why it cannot be trusted with these cells; empty if it can."""
        try:
            found = self.values({}, [cell for cell in self.live if cell in cells], PATIENCE)
        except ModelError as error:
            return str(error)
        sizes = (abs(value) for value in found.values() if isinstance(value, float))
        slack = 1e-12 * min(max(sizes, default=0.0), 1.0)
        for cell, value in found.items():
            if not same(value, stored := expected(cell), slack):
                return (
                    f"{self.name} gives {shown(value)} for {self.book.label(cell)}, not "
                    f"{shown(stored)}"
                )
        return ""

    def close(self) -> None:
        if self._server:
            self._server.close()


def _stored(value: Any) -> Stored:
    if isinstance(value, dict) or (isinstance(value, float) and not math.isfinite(value)):
        return ErrorValue(value["error"] if isinstance(value, dict) else "#NUM!")
    return float(value) if type(value) is int else value


def engine_cells(precedents: Precedents) -> dict[Address, list[Address]]:
    """OFFSET and INDIRECT may reach any cell, so with them every live one is kept."""
    if precedents.moving:
        precedents.visit_all()
    return {
        cell: sources for cell, sources in precedents.live.items() if cell not in precedents.trouble
    }
