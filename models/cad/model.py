"""The document behind the interface of a model: its aliases, its solid, and their units."""

import hashlib
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from sizewright.core.declarations import Declaration
from sizewright.core.errors import InputError, listing, suggest
from sizewright.core.types import Json, Values
from sizewright.core.units.choosing import kind_name, parse_unit
from sizewright.core.units.unit import NONE, Unit
from sizewright.core.validity import InvalidDesignError
from sizewright.models.cad.freecad import PATIENCE, FreeCad, check_document, with_appearance
from sizewright.models.model import Model, ModelError, Opinion, Request

_BASES = ("mm", "kg", "s", "A", "K", "mol", "cd", "deg")
_OF_SOLID = {"volume": ("mm^3", "Volume"), "surface": ("mm^2", "Surface area")} | {
    f"{name}_{axis}": (unit, meaning.format(axis))
    for name, unit, meaning in (
        ("size", "mm", "Size along {}"),
        ("centre", "mm", "Centre of volume, in {}"),
        ("inertia", "mm^5", "Moment of inertia about the centre and {}, for each unit of density"),
    )
    for axis in "xyz"
}


class Document(Model):
    """`units` are those of the numbers that FreeCAD takes and gives. `solid` is an object's
    name."""

    isolated = True
    opaque = "a FreeCAD document"

    def __init__(
        self, file: str, data: bytes, solid: str = "", units: Mapping[str, Unit] | None = None
    ) -> None:
        check_document(data)
        self.reference, self.data = file, data
        self._freecad: FreeCad | None = None
        try:
            with FreeCad(data) as freecad:
                names, self._solids = freecad.contents["names"], freecad.contents["solids"]
        except ModelError as error:
            raise InputError(f"it cannot be opened. {error}") from None
        self._twice = {name: owners for name, (*_, owners) in names.items() if len(owners) > 1}
        names = {
            n: entry for n, entry in names.items() if n not in self._twice and entry[0] is not None
        }
        self.stored = {name: value for name, (value, _, is_input, _) in names.items() if is_input}
        self.computed = [
            n
            for n, (value, _, is_input, _) in names.items()
            if not (is_input or isinstance(value, str))
        ]
        own = {name: _unit(powers) for name, (_, powers, _, _) in names.items() if any(powers)}
        for name in own.keys() & (units or {}):
            raise InputError(f"{name} has a unit in the document, so [cells] cannot give it one.")
        self.units = own | {name: unit for name, unit in (units or {}).items() if name in names}
        self.solid = self._chosen(solid)

    def _chosen(self, wanted: str) -> str | None:
        solids = self._solids
        if not wanted:
            finished = [name for name, (_, is_finished, _) in solids.items() if is_finished]
            return finished[0] if len(finished) == 1 else None
        labels = {name: name for name in solids} | {
            entry[0]: name for name, entry in solids.items()
        }
        if wanted not in labels:
            raise InputError(f'it has no solid "{wanted}".{suggest(wanted, labels)}')
        return str(labels[wanted])

    def need_solid(self) -> str:
        if self.solid is None:
            labels = [label for label, is_finished, _ in self._solids.values() if is_finished]
            advice = (
                f'several solids: {listing(labels)}. Name one, as in "{self.name}:{labels[0]}"'
                if labels
                else "no solid"
            )
            raise InputError(f"{self.name} has {advice}.")
        if broken := self._solids[self.solid][2]:
            raise InputError(
                f"{self.name}: {listing(broken)} fails as the document is saved. Mend that first."
            )
        return self.solid

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_freecad": None}

    @property
    def name(self) -> str:
        return self.reference

    @property
    def sources(self) -> Mapping[str, bytes]:
        return {self.reference: self.data}

    @property
    def fingerprint(self) -> str:
        units = sorted((name, unit.scale) for name, unit in self.units.items())
        return hashlib.sha256(self.data + repr((self.solid, units)).encode()).hexdigest()

    @property
    def inputs(self) -> dict[str, Any]:
        return {
            name: self.units[name].to_si(value) if name in self.units else value
            for name, value in self.stored.items()
        }

    def why_not_input(self, name: str) -> str:
        if name in self._twice:
            return f"{listing(self._twice[name])} each have this name. Rename all but one."
        return "the document computes it, but an input must be a plain value." * (
            name in self.outputs
        )

    @property
    def _measures(self) -> list[str]:
        """The document's own names come first."""
        return [name for name in _OF_SOLID if name not in self.stored and name not in self.computed]

    @property
    def outputs(self) -> Collection[str]:
        return [*self.computed, *self._measures]

    @property
    def declared(self) -> dict[str, Declaration]:
        solid = {name: Declaration(*_OF_SOLID[name]) for name in self._measures}
        return solid | {name: Declaration(unit.text) for name, unit in self.units.items()}

    def expecting(self, request: Request) -> Model:
        if self.solid or set(request.wanted) & set(self._measures):
            self.need_solid()
        self.adopt(request.units, {*request.given, *request.wanted})
        return self

    def adopt(self, units: Mapping[str, Unit], used: Collection[str]) -> None:
        """FreeCAD takes a bare number for a length in mm, or an angle in degrees."""
        for name in (n for n in (*self.stored, *self.computed) if n in used and n in units):
            unit = units[name]
            if name in self.units and self.units[name].kind != unit.kind:
                raise InputError(
                    f"{name} is {kind_name(unit)}, but in {self.name} it is "
                    f"{kind_name(self.units[name])}."
                )
            if name not in self.units and unit.kind:
                own = next(
                    (
                        u
                        for u in map(parse_unit, ("mm", "mm^2", "mm^3", "deg"))
                        if u.kind == unit.kind
                    ),
                    None,
                )
                if own is None:
                    raise InputError(
                        f"{name} is {kind_name(unit)}, but a bare number in {self.name}. Give "
                        "it its unit "
                        f'there, or under [cells], as in {name} = {{ unit = "{unit.text}" }}.'
                    )
                self.units[name] = own

    def _values(self, inputs: Values) -> Values:
        if arrays := [name for name, value in inputs.items() if np.ndim(value)]:
            raise ModelError(f"{arrays[0]} is an array, but {self.name} takes single numbers")
        return {
            name: value
            if isinstance(value, str | bool)
            else float(f"{self.units.get(name, NONE).from_si(value):.15g}")
            for name, value in inputs.items()
        }

    def _in_si(self, answer: Json) -> dict[str, Any]:
        if "failure" in answer:
            raise InvalidDesignError(answer["failure"])
        numbers = {name: answer["aliases"].get(name) for name in self.computed}
        found = {
            n: self.units.get(n, NONE).to_si(x) if isinstance(x, int | float) else math.nan
            for n, x in numbers.items()
        }
        return found | {
            n: parse_unit(_OF_SOLID[n][0]).to_si(answer["solid"][n])
            for n in self._measures
            if answer["solid"]
        }

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        if self._freecad is None or not self._freecad.alive:
            self._freecad = FreeCad(self.data)
        return self._in_si(self._freecad.do("evaluate", self._values(inputs), self.solid))

    def second_opinion(self, values: Values) -> Opinion | None:
        """The answer is built once more, in a fresh FreeCAD, and its solid checked in full."""
        inputs = self._values({name: value for name, value in values.items() if self.takes(name)})
        try:
            with FreeCad(self.data) as freecad:
                self._in_si(freecad.do("build", inputs, self.solid, patience=PATIENCE))
        except InvalidDesignError as error:
            return Opinion(
                f"{self.name} cannot be built again at the answer: {error}.", agrees=False
            )
        except ModelError as error:
            return Opinion(f"{self.name} could not be rechecked at the answer: {error}.")
        return None

    def close(self) -> None:
        if self._freecad:
            self._freecad.close()

    def rebuilt(self, inputs: Values, *, step: bool) -> tuple[bytes, bytes, dict[str, Any]]:
        """A copy at these inputs, its solid as STEP if that is asked for, and its outputs.

        Both files are read back, and must give the same solid.
        """
        solid = self.need_solid() if step else self.solid
        with FreeCad(self.data, drawings=True) as freecad:
            built = freecad.do("build", self._values(inputs), solid, patience=PATIENCE)
            outputs = self._in_si(built)
            paths = freecad.folder / "rebuilt.FCStd", freecad.folder / "rebuilt.step"
            saved = freecad.do(
                "save", str(paths[0]), str(paths[1]) if step else None, solid, patience=PATIENCE
            )
            self._in_si(saved["document"])
            for kind, read in (
                ("document", saved["document"]["solid"]),
                ("STEP file", saved.get("step")),
            ):
                if read and not math.isclose(
                    read["volume"], built["solid"]["volume"], rel_tol=1e-4
                ):
                    raise ModelError(
                        f"the {kind} that FreeCAD wrote does not give the same volume when it "
                        "is read back"
                    )
            return (
                with_appearance(paths[0].read_bytes(), self.data),
                paths[1].read_bytes() if step else b"",
                outputs,
            )


def _unit(powers: Sequence[int]) -> Unit:
    parts = [
        base + f"^{power}" * (power != 1)
        for base, power in zip(_BASES, powers, strict=True)
        if power
    ]
    unit = parse_unit("*".join(parts))
    named = (parse_unit(text) for text in ("mN", "kPa"))
    return next((other for other in named if other.kind == unit.kind), unit)
