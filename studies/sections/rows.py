"""The designs of a sweep over the rows of a user's table."""

import numpy as np

from sizewright.core.errors import InputError, located, quoted, suggest
from sizewright.core.tables.table import Column, Table
from sizewright.core.types import Array
from sizewright.core.variables import Space, Variable
from sizewright.studies.sections.start import check_order, nearest_codes
from sizewright.studies.sections.values import Reading
from sizewright.studies.sections.variables import column_values


def implied_variables(table: Table, reading: Reading, taken: set[str]) -> list[Variable]:
    """A column that names an input of the model needs no entry under [variables]."""
    variables = []
    for name, column in table.match(reading.model.inputs).items():
        if name in taken:
            continue
        values = column_values(name, table, column, reading)
        if isinstance(values[0], str | bool):
            labels = list(dict.fromkeys(values))
            variables.append(Variable(name, "labelled", 0, len(labels) - 1, None, {name: labels}))
        else:
            kind = "integer" if isinstance(values[0], int) else "real"
            variables.append(Variable(name, kind, min(values), max(values)))  # type: ignore[arg-type]
    return variables


def row_codes(table: Table, reading: Reading, space: Space) -> Array:
    """An array variable takes its elements from columns NAME_1, NAME_2, ..., as in front.csv."""
    exact = table.match([v.name for v in space.variables if not v.size], hints=False)
    columns = []
    for variable in space.variables:
        for name in [f"{variable.name}_{i + 1}" for i in range(variable.size or 0)] or [
            variable.name
        ]:
            column = exact.get(name) or table.column(name)
            with located(f'column "{column.name}"'):
                columns.append(_codes(variable, table, column, reading))
        with located(variable.name):
            check_order(variable, np.column_stack(columns[-variable.width :]))
    return np.column_stack(columns)


def _codes(variable: Variable, table: Table, column: Column, reading: Reading) -> Array:
    if variable.holds_text(variable.name):
        choices = [
            str(label).lower() if isinstance(label, bool) else label
            for label in variable.tables[variable.name]
        ]
        position = {label: i for i, label in enumerate(choices)}
        texts = [text if text in position else text.removeprefix("'") for text in column.texts]
        texts = [
            text.lower() if text.lower() in position and text not in position else text
            for text in texts
        ]
        for line, text in zip(table.lines, texts, strict=True):
            if text not in position:
                raise InputError(
                    f'line {line}: "{text}" is not one of the choices.{suggest(text, choices)}'
                )
        return np.array([position[text] for text in texts], float)
    values = np.array(reading.column(variable.name, table, column), float)
    codes, allowed = nearest_codes(variable, values)
    if (wrong := abs(values - allowed) > 1e-12 * np.maximum(abs(values), abs(allowed))).any():
        row = int(wrong.argmax())
        raise InputError(
            f"line {table.lines[row]}: {quoted(column.cells[row])} is not a value that [variables] "
            f"allows for {variable.name}. Change one of the two."
        )
    return np.asarray(codes)
