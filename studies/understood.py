"""How a study's values and tables were read, for `check` and `evaluate` to show."""

from sizewright.core.records import Record


class Understood(Record):
    """A quantity as it was typed, and in SI."""

    name: str
    typed: str
    value: float
    unit: str


class ColumnUse(Record):
    name: str
    unit: str | None
    feeds: str | None


class TableUse(Record):
    """`header` has the lines that name the columns; `skipped` says why a line is no row."""

    file: str
    header: list[int]
    columns: list[ColumnUse]
    rows: int
    skipped: dict[int, str]
