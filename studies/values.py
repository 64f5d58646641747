"""Typed values become SI, checked against the unit that each name is known to have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sizewright.core.errors import InputError, located, quoted, warn
from sizewright.core.tables.reading import MAX_TABLE_BYTES
from sizewright.core.tables.table import Column, Table, read_table
from sizewright.core.text import read_bytes
from sizewright.core.units import (
    Quantity,
    Unit,
    kind_name,
    parse_quantity,
    parse_unit,
    split_quantity,
)
from sizewright.models.model import REQUIRED, Model
from sizewright.studies.files import local_path
from sizewright.studies.schema import ParameterKeys, TableKeys, validated

MAX_LIST = 100_000


@dataclass
class Reading:
    """What has been learnt so far while one study is read."""

    label: str
    folder: Path
    model: Model
    text: str = ""
    units: dict[str, Unit] = field(default_factory=dict)
    chosen: set[str] = field(default_factory=set)
    files: dict[str, bytes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, declaration in self.model.declared.items():
            if declaration.unit is not None:
                with located(f'the unit that {self.model.name} declares for "{name}"'):
                    self.units[name] = parse_unit(declaration.unit)

    def check_kind(self, name: str, unit: Unit, typed: object) -> None:
        known = self.units.get(name)
        if known is not None and known.kind != unit.kind:
            example = f"Use a unit such as {known.text}." if known.text else "Leave the unit out."
            raise InputError(
                f"{quoted(typed)} is {kind_name(unit)}, but {name} is {kind_name(known)}. {example}"
            )

    def adopt(self, name: str, unit: Unit, typed: object) -> None:
        """Show the name in this unit, unless the study has already chosen one for it."""
        self.check_kind(name, unit, typed)
        if name not in self.chosen:
            self.units[name] = unit
            self.chosen.add(name)

    def numbers(self, name: str, typed: dict[str, Any]) -> list[float]:
        """SI values of quantities that belong together; the keys say what each is, for errors."""
        quantities: dict[str, Quantity] = {}
        for role, value in typed.items():
            if isinstance(value, bool) or not isinstance(value, int | float | str):
                raise InputError(f"{role} is {quoted(value)}, but must be a number or a quantity.")
            quantities[role] = parse_quantity(value)
        first = next((role for role, q in quantities.items() if q.unit), None)
        unit = None if first is None else quantities[first].unit
        if first is None or unit is None:
            if any(q.value for q in quantities.values()) or self._has_offset(name):
                self.note_bare(name, max((q.value for q in quantities.values()), key=abs))
            return [q.value for q in quantities.values()]
        for role, quantity in quantities.items():
            if quantity.unit is None and (quantity.value or unit.offset):
                raise InputError(
                    f"{role} is {quoted(typed[role])}, without a unit, but {first} is "
                    f'{quoted(typed[first])}. Write "{quantity.value:g} {unit.text}".'
                )
            if quantity.unit and quantity.unit.kind != unit.kind:
                raise InputError(
                    f"{role} is {quoted(typed[role])}, {kind_name(quantity.unit)}, but {first} is "
                    f"{quoted(typed[first])}, {kind_name(unit)}."
                )
        self.adopt(name, unit, typed[first])
        return [float(q.value) for q in quantities.values()]

    def _has_offset(self, name: str) -> bool:
        return name in self.units and bool(self.units[name].offset)

    def note_bare(self, name: str, value: float) -> None:
        if (unit := self.units.get(name)) and not unit.is_si:
            warn(
                f"{self.label}: {name} is given without a unit, so {value:g} is taken as SI, "
                f"that is {unit.show(value)}. Write its unit to be sure."
            )

    def table(self, file: str, keys: TableKeys, expected: Sequence[str]) -> Table:
        path = self.folder / local_path(file)
        if self.text and file not in self.text and not path.exists():
            path = Path(local_path(file))  # Named on the command line, so relative to the user.
        self.files[file] = read_bytes(path, MAX_TABLE_BYTES)
        return read_table(
            self.files[file],
            expected,
            sheet=keys.sheet,
            decimal=keys.decimal,
            encoding=keys.encoding,
        )

    def column(self, name: str, table: Table, column: Column) -> list[float]:
        """A table's column as the SI values of a name."""
        values, unit = table.numbers(column)
        known = self.units.get(name)
        if unit is not None:
            self.adopt(name, unit, unit.header(column.name))
        elif known is not None and not known.is_si:
            raise InputError(
                f'the column "{column.name}" has no unit, but {name} is {kind_name(known)}. '
                f'Put the unit in its header, as in "{known.header(column.name)}".'
            )
        return values

    def parameter(self, name: str, value: Any) -> Any:
        """A fixed input as the model gets it."""
        default = self.model.inputs.get(name, REQUIRED)
        declared = self.model.declared.get(name)
        if isinstance(value, str) and declared and declared.columns:
            value = {"table": value}
        if isinstance(value, dict) and ({"table", "label"} & set(value)):
            keys = validated(ParameterKeys, value)
            return keys.label if keys.table is None else self._table_parameter(name, keys)
        if isinstance(value, dict) and {"min", "max", "values", "catalogue"} & set(value):
            raise InputError("this is a range or a choice. Move it to [variables].")
        if isinstance(default, bool):
            return _flag(value)
        if isinstance(value, list):
            return self._array(name, value)
        if isinstance(value, str) and self._is_label(name, value):
            return value
        if self.model.wants_text(name) and type(value) in (int, float):
            return str(value)
        if isinstance(value, bool) and name in self.units:
            raise InputError(f"must be a number or a quantity, not {quoted(value)}.")
        if isinstance(value, int | float | str) and not isinstance(value, bool):
            return self.numbers(name, {"it": value})[0]
        return value

    def expects_number(self, name: str) -> bool:
        return name in self.units or type(self.model.inputs.get(name)) in (int, float)

    def _is_label(self, name: str, text: str) -> bool:
        if self.model.wants_text(name):
            return True
        if self.expects_number(name):
            return False
        parts = split_quantity(text)
        if parts is None or not parts[2]:
            return True
        refuse_grade(text, f"{{ label = {quoted(text)} }}")
        return not parts[1] and not is_quantity(text)

    def _array(self, name: str, value: list[Any]) -> Any:
        cells = np.array(value, object)
        if cells.size > MAX_LIST:
            raise InputError(f"it has more than the limit of {MAX_LIST:,} entries.")
        items = cells.ravel().tolist()
        if all(
            isinstance(x, bool) or (isinstance(x, str) and self._is_label(name, x)) for x in items
        ):
            return value
        numbers = self.numbers(name, {f"entry {i + 1}": item for i, item in enumerate(items)})
        return np.reshape(numbers, cells.shape)

    def _table_parameter(self, name: str, keys: ParameterKeys) -> dict[str, Any]:
        """A table as a mapping of its column names to arrays."""
        declared = self.model.declared.get(name)
        wanted = dict(declared.columns) if declared else {}
        with located(str(keys.table)):
            table = self.table(str(keys.table), keys, list(wanted))
            if not wanted:
                return {
                    c.name: np.array(table.numbers(c)[0], float) if c.numeric else c.texts
                    for c in table.columns
                }
            columns = {}
            for title, unit in wanted.items():
                self.units[key := f"the {title} of {name}"] = parse_unit(unit)
                column = (
                    table.find(title) or _by_kind(table, parse_unit(unit)) or table.column(title)
                )
                columns[title] = np.array(self.column(key, table, column), float)
                del self.units[key]
                self.chosen.discard(key)
            return columns


def _by_kind(table: Table, unit: Unit) -> Column | None:
    """The only column whose unit is of this kind, whatever language its name is in."""
    found = [
        column
        for column in table.columns
        if column.unit_text and is_quantity(f"1 {column.unit_text}")
        and parse_unit(column.unit_text).kind == unit.kind
    ]  # fmt: skip
    return found[0] if len(found) == 1 else None


def _flag(value: Any) -> bool:
    if (text := str(value).strip().lower()) not in ("true", "false", "1", "0"):
        raise InputError(f"must be true or false, not {quoted(value)}.")
    return text in ("true", "1")


def is_quantity(text: str) -> bool:
    """Whether the text is a number followed by a real unit."""
    parts = split_quantity(text)
    if parts is None or not parts[2]:
        return False
    try:
        parse_quantity(f"1 {parts[2]}")
    except InputError:
        return False
    return True


def refuse_grade(text: str, as_label: str) -> None:
    """Do not guess whether 316L is a steel or 316 litres."""
    grade = re.fullmatch(r"(\d+)([A-MO-Z])", text)
    if grade and is_quantity(text):
        raise InputError(
            f"{quoted(text)} may be a label or a quantity. Write {as_label} for a label, "
            f'or "{grade[1]} {grade[2]}", with a space, for a quantity.'
        )
