"""The names by which a study reaches a workbook's cells."""

from collections import Counter
from dataclasses import dataclass

from sizewright.core.units.unit import Unit
from sizewright.models.outputs import MAX_OUTPUT_SIZE
from sizewright.models.workbook.book import Address, Book
from sizewright.models.workbook.references import areas_of


@dataclass(frozen=True)
class Named:
    """The cells of a name, the unit that the sheet works in, and the number that stands for 0."""

    cells: tuple[Address, ...]
    unit: Unit | None = None
    counts_from: int = 0


def defined_names(book: Book) -> dict[str, Named]:
    """Those of one cell, row or column. One that several sheets define is left out."""
    found, owners = {}, Counter(name for _, name in book.names)
    for (scope, key), definition in book.names.items():
        name = book.spellings[scope, key]
        if (
            name.isidentifier()
            and not key.startswith("solver_")
            and (scope is None or owners[key] == 1)
        ):
            areas = areas_of(book, definition, scope or 0)
            if (
                len(areas) == 1
                and min(areas[0].shape) == 1
                and max(areas[0].shape) <= MAX_OUTPUT_SIZE
            ):
                found[name] = Named(tuple(areas[0].cells))
    return found
