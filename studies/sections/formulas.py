"""Reading [formulas], and gathering the outputs that other sections need computed."""

import graphlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sizewright.core.errors import InputError, listing, located, quoted
from sizewright.core.formulas.dimensions import (
    Dimensioned,
    as_difference,
    measure,
    powers_of,
    same_dimension,
)
from sizewright.core.formulas.syntax import Tree, parse_formula
from sizewright.core.types import Array, Values
from sizewright.core.units.choosing import kind_name
from sizewright.core.units.quantities import parse_quantity
from sizewright.core.units.unit import Quantity, Unit
from sizewright.core.variables import Space
from sizewright.models.derived import Derived
from sizewright.models.model import Model
from sizewright.studies.sections.values import Reading

MAX_FORMULAS = 5_000


@dataclass
class Formulas:
    """`trees` are the outputs to derive. One that the study does not name is named by its text.

    `places` says where each name that they use was written; `words` likewise, for the words that
    were taken for part of a unit.
    """

    reading: Reading
    trees: dict[str, Tree] = field(default_factory=dict)
    data: dict[str, Array] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)

    def note(self, tree: Tree, place: str) -> None:
        self.places = dict.fromkeys(tree.names, place) | self.places
        self.words = dict.fromkeys(tree.unit_words, place) | self.words

    def measured(self, tree: Tree, name: str, expected: Unit | None = None) -> Dimensioned:
        def read(text: str, kind: Unit | None) -> Quantity:
            return self.reading.note_quantity(name, text, parse_quantity(text, None, kind))

        return measure(tree, self.reading.units, read, expected)

    def add(self, name: str, found: Dimensioned) -> None:
        self.trees[name] = found.tree
        if (unit := found.unit) is None:
            return
        if name not in self.reading.units and not found.keeps_angle:
            self.reading.inferred.add(name)
        known = self.reading.units.setdefault(name, unit)
        if not same_dimension(powers_of(known), powers_of(unit)):
            raise InputError(
                f"{quoted(found.tree.text)} is {kind_name(unit)}, but {name} is "
                f"{kind_name(known)}. Give each number in it its unit."
            )
        if found.celsius and known.offset and found.levels[1] == 0:
            raise as_difference(found.celsius)

    def model(self, base: Model, space: Space, fixed: Values, sole: str | None) -> Model:
        if not self.trees:
            return base
        arrays = {n: np.ndim(value) > 0 for n, value in fixed.items()}
        arrays |= {n: bool(v.size) for n, v in space.owners.items() if not v.holds_text(n)}
        return Derived(base, self.trees, arrays, self.data, None if sole in self.trees else sole)


def parse_formulas(section: Mapping[str, Any], names: Collection[str]) -> dict[str, Tree]:
    """In an order in which each comes after those that it uses."""
    trees = {}
    for name, text in section.items():
        with located(f"[formulas] {name}"):
            if not name.isidentifier():
                raise InputError("a name has only letters, digits and _, and starts with no digit.")
            if isinstance(text, bool) or not isinstance(text, str | int | float):
                raise InputError(f'must be text such as "width * height", not {quoted(text)}.')
            trees[name] = parse_formula(str(text), names)
    uses = {name: [n for n in tree.names if n in trees] for name, tree in trees.items()}
    try:
        return {name: trees[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        raise InputError(
            f"[formulas]: these use each other in a circle: {listing(error.args[1][1:])}. Make "
            "one a variable, and state its equation as a constraint with ==."
        ) from None


def read_formulas(trees: Mapping[str, Tree], reading: Reading, inputs: Collection[str]) -> Formulas:
    formulas = Formulas(reading)
    for name, tree in trees.items():
        with located(place := f"[formulas] {name}"):
            if name in inputs:
                raise InputError("a formula makes a new output, but this is an input. Rename it.")
            formulas.note(tree, place)
            formulas.add(name, formulas.measured(tree, name, reading.units.get(name)))
    return formulas
