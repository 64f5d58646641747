"""A user's table as named columns of SI numbers or text."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from sizewright.core.errors import InputError, located, nearest, quoted, suggest, warn
from sizewright.core.tables.reading import Cell, Row, read_sheet
from sizewright.core.text import NUMBER, decimal_mark
from sizewright.core.units import Unit, kind_name, parse_quantity, parse_unit, split_quantity

_BRACKETED = re.compile(r"(.*?)[\s,_]*(?:\[(.*)\]|\((.*)\))\s*", re.DOTALL)
_TRAILING = re.compile(r"(.+?)\s*(?:,| /) *(\S.*)", re.DOTALL)
_NUMBER = re.compile(NUMBER)
_TOTALS = {"total", "totals", "sum", "итого", "всего", "summe", "gesamt"}
_HEADER_WITHIN = 60


def normal(name: str) -> str:
    """A header or input name, without regard to letter case, spaces or hyphens."""
    return re.sub(r"[\s_-]+", "_", name.strip().lstrip("#'").strip()).casefold()


@dataclass(frozen=True)
class Column:
    name: str
    unit_text: str | None
    cells: list[Cell]

    @cached_property
    def numeric(self) -> bool:
        """Whether most cells are numbers; the others are then mistakes, not labels."""
        filled = [cell for cell in self.cells[:1000] if cell != ""]
        return self.unit_text is not None or 2 * sum(map(_is_quantity, filled)) > len(filled)

    @property
    def texts(self) -> list[str]:
        return [f"{c:.15g}" if isinstance(c, float) else str(c) for c in self.cells]


@dataclass(frozen=True)
class Table:
    """`decimal` is the decimal mark, where the user or the file's own numbers settle it."""

    columns: list[Column]
    lines: list[int]
    decimal: str | None
    doubtful_points: bool = False

    def find(self, name: str) -> Column | None:
        """The column of that name. An exact match wins over one in other letter case."""
        for same in (str.strip, normal):
            matches = [column for column in self.columns if same(column.name) == same(name)]
            if len(matches) > 1:
                raise InputError(f'two columns are named "{name}". Rename one.')
            if matches:
                return matches[0]
        return None

    def column(self, name: str) -> Column:
        if (found := self.find(name)) is None:
            names = [column.name for column in self.columns]
            raise InputError(f'it has no column "{name}".{suggest(name, names)}')
        return found

    def match(self, names: Iterable[str], *, hints: bool = True) -> dict[str, Column]:
        """The columns that bear these names, with a warning for a near miss.

        Of two names that differ only in case, such as d and D, each needs its exact header.
        """
        names = list(names)
        alike = Counter(map(normal, names))
        found = {}
        for name in names:
            exact = alike[normal(name)] == 1 or any(c.name == name for c in self.columns)
            if exact and (column := self.find(name)) is not None:
                found[name] = column
        used = {id(column) for column in found.values()}
        spare = [name for name in names if name not in found]
        for column in self.columns:
            close = nearest(column.name, spare) if id(column) not in used else None
            if close and column.numeric and hints:
                warn(f'The column "{column.name}" is not used. Should it be named "{close}"?')
        return found

    def numbers(self, column: Column) -> tuple[list[float], Unit | None]:
        """A column in SI, and its unit: the header's, or else the one in its cells."""
        with located(f'column "{column.name}"'):
            unit = None if column.unit_text is None else parse_unit(column.unit_text)
            values: list[float] = []
            typed: list[Unit | None] = []
            for line, cell in zip(self.lines, column.cells, strict=True):
                try:
                    value, own = self._number(cell, unit)
                    first = unit or next(iter(typed), own)
                    if (own is None) != (first is None) and value:
                        raise InputError(f"{quoted(cell)}: some cells have a unit and some none.")
                    if own and first and own.kind != first.kind:
                        raise InputError(
                            f"{quoted(cell)} is {kind_name(own)}, not {kind_name(first)}."
                        )
                except InputError as error:
                    raise InputError(f"line {line}: {error}") from None
                values.append(value)
                if not typed and (value or own):
                    typed.append(own)
        return values, unit or next(iter(typed), None)

    def _number(self, cell: Cell, unit: Unit | None) -> tuple[float, Unit | None]:
        if cell == "":
            raise InputError("the cell is empty. Fill it in, or delete the row.")
        if not isinstance(cell, str):
            value = parse_quantity(cell).value
            return (unit.exactly_si(repr(value)) if unit else value), unit
        text = cell.removeprefix("'")
        number = (split_quantity(text) or ("",))[0]
        unsettled = self.decimal is None and decimal_mark(number) is None
        if unsettled and ("," in number or (self.doubtful_points and "." in number)):
            whole, _, rest = re.split(r"([.,])", number)
            raise InputError(
                f"{quoted(cell)} may mean {whole}.{rest} or {whole}{rest}. "
                'Add decimal = "," or decimal = "." beside the file\'s name to say which mark '
                "is the decimal one."
            )
        quantity = parse_quantity(text, self.decimal)
        if quantity.unit is None and unit:
            return unit.exactly_si(repr(quantity.value)), unit
        whole_number = quantity.unit is None and re.fullmatch(r"[-+]?\d{1,15}", text)
        return (int(text) if whole_number else quantity.value), quantity.unit


def read_table(
    data: bytes,
    expected: Iterable[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a CSV file or workbook. `expected` names help to find the header under a title."""
    content = read_sheet(data, sheet, encoding)
    if not content.rows:
        raise InputError("the table is empty.")
    at = _header_row(content.rows, {normal(name) for name in expected})
    header, body = content.rows[at][1], content.rows[at + 1 :]
    titles = [_split_header(str(cell)) for cell in header]
    if body and _is_unit_row(body[0][1]) and any(map(_has_number, body[1:3])):
        stated = [str(cell).strip("[]()") or None for cell in body.pop(0)[1]] + [None] * len(titles)
        titles = [
            (name, unit or below) for (name, unit), below in zip(titles, stated, strict=False)
        ]
    body = _data_rows(body, header)
    columns = [
        Column(name, unit, [cells[i] if i < len(cells) else "" for _, cells in body])
        for i, (name, unit) in enumerate(titles)
    ]
    marks = {
        decimal_mark(parts[0])
        for column in columns
        if column.numeric and column.name
        for cell in column.cells
        if isinstance(cell, str)
        and ("." in cell or "," in cell)
        and (parts := split_quantity(cell))
    } - {None}
    return Table(
        [column for column in columns if column.name or any(c != "" for c in column.cells)],
        [line for line, _ in body],
        decimal or (next(iter(marks)) if len(marks) == 1 else None),
        doubtful_points=content.delimiter == ";" or len(marks) > 1,
    )


def _split_header(text: str) -> tuple[str, str | None]:
    text = " ".join(text.split()).lstrip("#'").strip()
    if match := _BRACKETED.fullmatch(text):
        return match[1], match[2] if match[2] is not None else match[3]
    if (match := _TRAILING.fullmatch(text)) and _is_unit(match[2]):
        return match[1], match[2]
    return text, None


def _is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except InputError:
        return False
    return True


def _is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(cell.removeprefix("'")))
    return not isinstance(cell, bool)


def _is_quantity(cell: Cell) -> bool:
    if _is_number(cell):
        return True
    parts = split_quantity(cell) if isinstance(cell, str) else None
    return parts is not None and bool(parts[1] or len(parts[2]) > 1) and _is_unit(parts[2])


def _has_number(row: Row) -> bool:
    return any(map(_is_quantity, row[1]))


def _is_unit_row(cells: list[Cell]) -> bool:
    texts = [str(cell).strip("[]()") for cell in cells if cell != ""]
    return not any(map(_is_number, cells)) and all(map(_is_unit, texts))


def _header_row(rows: list[Row], expected: set[str]) -> int:
    """The row with the most expected names; failing that, the last full row above the numbers."""
    top = rows[:_HEADER_WITHIN]
    hits = [
        (sum(normal(_split_header(str(cell))[0]) in expected for cell in cells), -_has_number(row))
        for row in top
        for cells in [row[1]]
    ]
    if (best := max(hits))[0]:
        ties = [i for i, hit in enumerate(hits) if hit == best]
        return max(ties, key=lambda i: (len(top[i][1]), -i))
    width = Counter(len(cells) for _, cells in rows[:1000]).most_common(1)[0][0]
    full = [i for i, (_, cells) in enumerate(top) if len(cells) >= width]
    if full and all(map(_is_number, top[full[0]][1])):
        raise InputError("it has no header. Name each column in a first row, as in: area [mm^2]")
    first_data = next((i for i in full[1:] if _has_number(top[i])), None)
    above = [i for i in full if first_data is not None and i < first_data]
    if len(above) > 1 and _is_unit_row(top[above[-1]][1]):
        above.pop()
    return above[-1] if above else next(iter(full), 0)


def _data_rows(rows: list[Row], header: list[Cell]) -> list[Row]:
    """Leave out notes, totals and repeats of the header."""
    kept = []
    wide = sum(cell != "" for cell in header) > 1
    for line, cells in rows:
        filled = [cell for cell in cells if cell != ""]
        first = str(filled[0])
        if cells == header or (first.startswith("#") and not any(map(_is_number, filled))):
            continue
        if (wide and len(filled) == 1 and not _is_number(first)) or normal(first).rstrip(
            ":"
        ) in _TOTALS:
            warn(f"Line {line} of the table ({quoted(first)}) is not data, and was left out.")
        elif len(cells) > len(header):
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has {len(header)}. "
                "If commas are decimal marks, separate the cells with semicolons."
            )
        else:
            kept.append((line, cells))
    if not kept:
        raise InputError("the table has a header but no rows.")
    return kept
