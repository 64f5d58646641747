"""Finding a table's header, which may take several rows, and each column's name and unit."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sizewright.core.errors import InputError
from sizewright.core.tables.cells import MAX_COLUMNS, Cell, Row, Sheet, is_number, is_quantity
from sizewright.core.units.choosing import is_unit, measures
from sizewright.core.units.unit import Unit

Expected = Mapping[str, Unit | None]
"""The names that columns may bear, each with the unit that it is known to have."""

_BRACKETED = re.compile(r"(.*?)[\s,_]*(?:\[([^\[\]]*)\]|\((.*)\))\s*", re.DOTALL)
_TRAILING = re.compile(r"(.+?)\s*(?:,| /) *(\S.*)", re.DOTALL)
_UNITS_LABEL = re.compile(
    r"(units?|einheit(en)?|ед\.? ?изм.*|единиц.*|unit[ée]s?|dim\.?):?", re.IGNORECASE
)
_QUALIFIERS = ("max", "nom", "typ", "approx", "ca", "ref", "mean", "avg")
_WITHIN, _LONGEST_TITLE = 60, 200


def normal(name: str) -> str:
    """A header or input name, without regard to letter case, spaces or hyphens."""
    return re.sub(r"[\s_-]+", "_", name.strip().lstrip("#'").strip()).casefold()


@dataclass(frozen=True)
class Title:
    """`doubtful` marks a "min" that may as well mean the least."""

    name: str
    unit_text: str | None = None
    doubtful: bool = False


@dataclass(frozen=True)
class Header:
    """`end` is the index of the first row after it."""

    titles: list[Title]
    rows: list[Row]
    end: int


class HeaderReader:
    def __init__(self, expected: Expected) -> None:
        self.expected = {normal(name): unit for name, unit in expected.items()}
        self.title = functools.lru_cache(maxsize=4096)(self._title)

    def _title(self, cell: Cell) -> Title:
        text = " ".join(str(cell)[:_LONGEST_TITLE].split()).lstrip("#'").strip()
        if normal(text) in self.expected:
            return Title(text)
        if match := _BRACKETED.fullmatch(text):
            unit = match[2] if match[2] is not None else match[3].strip()
            if match[2] is None and unit.lower().rstrip(".") in _QUALIFIERS:
                return self._title(match[1])
            inner = self._title(match[1]) if unit == "min" and match[2] is None else None
            if inner and inner.unit_text:
                return inner
            return Title(
                match[1], unit.removeprefix("in "), doubtful=match[2] is None and unit == "min"
            )
        if (match := _TRAILING.fullmatch(text)) and is_unit(match[2]):
            return Title(match[1], match[2], doubtful=match[2] == "min")
        return self._without_brackets(text) or Title(text)

    def _without_brackets(self, text: str) -> Title | None:
        """As "rho kg/m3", "d in mm" or "rho_kg_m3", for a name that is expected.

        An index looks much the same, as in d_h or F_N, so a short unit must be of the name's kind.
        """
        for gap in reversed(list(re.finditer(r"[ _]+(?:in (?=.))?", text))):
            name, rest = text[: gap.start()], text[gap.end() :]
            if normal(name) not in self.expected:
                continue
            known, parts = self.expected[normal(name)], rest.replace("_per_", "/").split("_")
            options = ["/".join(parts), "*".join(parts)] if len(parts) > 1 else parts
            if known:
                options = [option for option in options if measures(option, known)]
            elif len(parts) > 1:
                options = options[:1] if re.search(r"[2-4]$|^(s|h|min)$", parts[-1]) else []
            elif rest in ("min", "in") or (
                len(rest) == 1 and ("_" in gap[0] or rest not in "msN%")
            ):
                options = [rest] * (rest == "in" and " " in gap[0])
            if options and is_unit(options[0]) and options[0] not in ("-", "1"):
                return Title(name, options[0])
        return None

    def _count(self, cells: list[Cell]) -> int:
        texts = (cell for cell in cells[:200] if isinstance(cell, str) and cell)
        return sum(
            normal(self.title(text).name) in self.expected
            for text in texts
            if not text[0].isdigit()
        )

    def hits(self, rows: list[Row]) -> int:
        return (
            max((self._count(cells) for _, cells in rows[:_WITHIN]), default=0)
            if self.expected
            else 0
        )

    def read(self, sheet: Sheet) -> Header:
        rows = sheet.rows
        first = last = self._main_row(rows)
        if first and self._heads(rows[first - 1], rows[first], sheet):
            first -= 1
        elif last + 2 < len(rows) and self._continues(rows[last], rows[last + 1], sheet):
            last += 1
        named = [
            _spread(row, sheet, across_blanks=i < last)
            for i, row in enumerate(rows[first : last + 1], first)
        ]
        units: list[Cell] = []
        if (
            last + 2 < len(rows)
            and is_unit_row(rows[last + 1][1])
            and any(map(has_number, rows[last + 2 : last + 4]))
        ):
            units = _spread(rows[last := last + 1], sheet, across_blanks=False)
        width = max(map(len, [*named, units]))
        padded = [[*cells, *[""] * width][:width] for cells in (*named, units)]
        titles = [
            self._joined(column[:-1], _unit_in(column[-1])) for column in zip(*padded, strict=True)
        ]
        bare = {normal(title.name) for title in titles if title.unit_text is None}
        for i, cell in enumerate(padded[-2]):  # Beside a column d, d_mm is another one.
            if (
                titles[i].unit_text
                and normal(titles[i].name) in bare
                and not re.search(r"[\[(,]", str(cell))
                and titles[i].name != cell
            ):
                titles[i] = Title(str(cell))
        return Header(titles, rows[first : last + 1], last + 1)

    def _joined(self, cells: Sequence[Cell], below: str | None) -> Title:
        """The lowest name, unless only a higher one is expected; and the lowest unit."""
        titles = [self.title(cell) for cell in cells[::-1] if cell != ""] or [Title("")]
        both = Title(" ".join(title.name for title in titles[::-1]))
        named = next((t for t in (both, *titles) if normal(t.name) in self.expected), titles[0])
        own = titles[0] if titles[0].unit_text is not None or below is None else Title("", below)
        return replace(
            next((t for t in (own, *titles) if t.unit_text is not None), own), name=named.name
        )

    def _continues(self, upper: Row, lower: Row, sheet: Sheet) -> bool:
        """Names such as d and t look like units too. They are names if they are new ones."""
        new = [
            cell
            for cell in lower[1]
            if self.title(cell).name not in [self.title(c).name for c in upper[1]]
        ]
        names = self._count(new) > 0 or not is_unit_row(lower[1])
        return names and self._heads(upper, lower, sheet)

    def _heads(self, upper: Row, lower: Row, sheet: Sheet) -> bool:
        """Whether two rows are one header: a group's name or unit, and its columns' below it."""
        above, below = upper[1], [*lower[1], *[""] * len(upper[1])]
        if lower[0] != upper[0] + 1 or has_number(upper) or has_number(lower):
            return False
        filled = [i for i, cell in enumerate(above) if cell != ""]
        spans = [m for m in sheet.merged if m[0] == upper[0] and (m[1] > m[0] or m[2] > 0)]
        alone = any(below[i] == "" for i in filled) and any(
            below[i] != "" for i in range(len(below)) if i not in filled
        )
        grouped = any(
            self.title(above[i]).unit_text and is_unit(self.title(above[i]).unit_text or "")
            for i in filled
            if i
        )
        return (
            bool(spans)
            or (len(filled) > 1 and alone)
            or (grouped and self._count(lower[1]) > self._count(above))
        )

    def _main_row(self, rows: list[Row]) -> int:
        """The row with the most expected names; failing that, the last full row above the
        numbers."""
        top = rows[:_WITHIN]
        hits = [(self._count(row[1]), -has_number(row)) for row in top]
        if (best := max(hits))[0]:
            ties = [i for i, hit in enumerate(hits) if hit == best]
            return max(ties, key=lambda i: (len(top[i][1]), -i))
        width = Counter(len(cells) for _, cells in rows[:1000]).most_common(1)[0][0]
        full = [i for i, (_, cells) in enumerate(top) if len(cells) >= width]
        if full and all(map(is_number, top[full[0]][1])):
            raise InputError(
                "it has no header. Name each column in a first row, as in: area [mm^2]"
            )
        first_data = next((i for i in full[1:] if has_number(top[i])), None)
        above = [i for i in full if first_data is not None and i < first_data]
        if len(above) > 1 and is_unit_row(top[above[-1]][1]):
            above.pop()
        return above[-1] if above else next(iter(full), 0)


def _spread(row: Row, sheet: Sheet, *, across_blanks: bool) -> list[Cell]:
    """A merged cell's text in each of its columns. A CSV file shows such a cell only by blanks."""
    line, cells = row[0], list(row[1])
    for _, _, left, right in (
        span for span in sheet.merged if span[0] == line and span[2] < len(cells)
    ):
        right = min(right, MAX_COLUMNS)
        cells += [""] * (right + 1 - len(cells))
        cells[left : right + 1] = [cells[left]] * (right + 1 - left)
    if across_blanks and not sheet.merged:
        below = next(
            (len(other) for number, other in sheet.rows[: _WITHIN + 2] if number > line), 0
        )
        cells = list(itertools.accumulate([*cells, *[""] * (below - len(cells))], _own_or_last))
    return cells


def _own_or_last(last: Cell, cell: Cell) -> Cell:
    return cell or last


def has_number(row: Row) -> bool:
    return any(map(is_quantity, row[1][:200]))


def _unit_in(cell: Cell) -> str | None:
    text = str(cell).strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text
    return None if not text or _UNITS_LABEL.fullmatch(text) or text in "-–—" else text


def is_unit_row(cells: list[Cell]) -> bool:
    return not any(map(is_number, cells)) and all(is_unit(_unit_in(cell) or "") for cell in cells)
