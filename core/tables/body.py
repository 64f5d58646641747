"""Which lines under a header are rows. None is left out without a word."""

import bisect
import contextlib
import itertools

from sizewright.core.errors import InputError, quoted, warn
from sizewright.core.tables.cells import MAX_COLUMNS, Cell, Row, Sheet, is_number, is_quantity
from sizewright.core.tables.header import Header, has_number

_TOTALS = frozenset(
    [
        "total",
        "totals",
        "subtotal",
        "grand_total",
        "sum",
        "итого",
        "всего",
        "сумма",
        "summe",
        "gesamt",
    ]
)
_STATISTICS = frozenset(
    [
        "average",
        "avg",
        "mean",
        "median",
        "min",
        "minimum",
        "max",
        "maximum",
        "mittelwert",
        "mittel",
        "durchschnitt",
        "среднее",
        "минимум",
        "максимум",
    ]
)
"""These may name a part or a load case too, so they must also stand last and look the part."""

_MOST_WARNINGS = 10


def data_rows(sheet: Sheet, header: Header) -> tuple[list[Row], dict[int, str]]:
    """The rows, and why each other line is none."""
    rows, skipped = _unmerged(sheet, sheet.rows[header.end :]), dict[int, str]()
    width, repeats = len(header.titles), [cells for _, cells in header.rows]
    wide, kept = sum(bool(title.name) for title in header.titles) > 1, list[Row]()

    def skip(row: Row, why: str) -> None:
        skipped[row[0]] = why
        if len(skipped) <= _MOST_WARNINGS:
            first = quoted(next(cell for cell in row[1] if cell != ""))
            warn(f"Line {row[0]} of the table ({first}) is not data but {why}, and was left out.")

    if len(rows) > 1 and _counts_columns(rows[0][1]):
        if any(isinstance(cell, str) and cell and not is_quantity(cell) for cell in rows[1][1]):
            skip(rows.pop(0), "the numbers of the columns")
        elif len(rows[0][1]) > 2:
            warn(
                f"Line {rows[0][0]} of the table is taken as data. If it numbers the columns, "
                "delete it."
            )
    for row in rows:
        line, cells = row
        first = cells[0] if cells[0] != "" else next(cell for cell in cells if cell != "")
        text = first if isinstance(first, str) and not first[0].isdigit() else ""
        lone = len(cells) - cells.count("") == 1
        if cells in repeats:
            skipped[line] = "the header again"
        elif text.startswith("#") and (wide or not text[1:2].isdigit()) and not has_number(row):
            skipped[line] = "a comment"
        elif wide and lone and isinstance(first, str) and not is_quantity(first):
            skip(row, "a note")
        elif text and len(text) < 14 and text.lower().rstrip(":").replace(" ", "_") in _TOTALS:
            skip(row, "a total")
        elif len(cells) > width:
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has {width}. "
                "If commas are decimal marks, separate the cells with semicolons."
            )
        else:
            if text.startswith("#") and not text[1:2].isdigit():
                warn(
                    f"Line {line} of the table ({quoted(text)}) is taken as data, not as a comment."
                )
            kept.append(row)
    named = itertools.takewhile(lambda row: _word(row) in _STATISTICS, reversed(kept))
    if 0 < (count := len(list(named))) < len(kept):
        kept, last = kept[:-count], kept[-count:]
        for row in last:
            if _lies_among(row[1], kept):
                skip(row, "a summary of the rows above")
            else:
                kept.append(row)
    if not kept:
        raise InputError("the table has a header but no rows.")
    return kept, dict(sorted(skipped.items()))


def _word(row: Row) -> str:
    return str(next(cell for cell in row[1] if cell != "")).lower().rstrip(".:")


def _counts_columns(cells: list[Cell]) -> bool:
    texts = [str(cell).strip("()").removesuffix(".0") for cell in cells if cell != ""]
    return len(texts) > 1 and texts == [str(i) for i in range(1, len(texts) + 1)]


def _lies_among(cells: list[Cell], rows: list[Row]) -> bool:
    def size(cell: Cell) -> float | None:
        with contextlib.suppress(ValueError):
            return float(str(cell).split()[0].replace(",", ".")) if cell != "" else None
        return None

    for i, value in enumerate(map(size, cells)):
        others = [x for _, row in rows if i < len(row) and (x := size(row[i])) is not None]
        if value is not None and others and not min(others) <= value <= max(others):
            return False
    return True


def _unmerged(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """A cell that is merged down holds for each of its rows; a number, for each column too."""
    by_line = dict(rows) if sheet.merged else {}
    lines = sorted(by_line)
    for top, bottom, left, right in sheet.merged:
        if left < len(cells := by_line.get(top, [])) and (value := cells[left]) != "":
            right = min(right, MAX_COLUMNS) if is_number(value) else left
            for line in lines[bisect.bisect_left(lines, top) : bisect.bisect_right(lines, bottom)]:
                cells = by_line[line]
                cells += [""] * (right + 1 - len(cells))
                cells[left : right + 1] = [value] * (right + 1 - left)
    return rows
