"""A table's cells before anything is made of them, and what each looks like."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from sizewright.core.errors import InputError
from sizewright.core.text import NUMBER
from sizewright.core.units.quantities import FRACTION, has_unit, split_quantity

MAX_TABLE_BYTES = 64 * 2**20
MAX_ROWS = 1_000_000
MAX_COLUMNS = 2_000

Cell = str | int | float | bool
Row = tuple[int, list[Cell]]
"""A line number, and that line's cells. An empty cell is ""."""

INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


_NUMBER = re.compile(rf"'?(?:{FRACTION}|{NUMBER})")


class Measured(float):
    """A workbook's number whose format shows it with a unit."""

    unit_text: str

    def __new__(cls, value: float, unit_text: str = "") -> Self:
        number = super().__new__(cls, value)
        number.unit_text = unit_text
        return number


class Uncalculated(str):
    """A workbook's formula for which no value is stored."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    """`merged` has the first and last line and column (from 0) of each merged range."""

    rows: list[Row]
    delimiter: str = ""
    merged: Sequence[tuple[int, int, int, int]] = ()


def add_row(rows: list[Row], line: int, cells: list[Cell]) -> None:
    while cells and cells[-1] == "":
        cells.pop()
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"line {line} has more than the limit of {MAX_COLUMNS:,} columns.")
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows.")
    if cells:
        rows.append((line, cells))


def is_number(cell: Cell) -> bool:
    return bool(_NUMBER.fullmatch(cell)) if isinstance(cell, str) else not isinstance(cell, bool)


def is_quantity(cell: Cell) -> bool:
    """A number, with a unit or without. 316L is more likely a grade than 316 litres."""
    if is_number(cell):
        return True
    parts = split_quantity(cell) if isinstance(cell, str) else None
    return (
        parts is not None
        and bool(parts[1] or not parts[2].isalpha() or len(parts[2]) > 1)
        and has_unit(cell)
    )
