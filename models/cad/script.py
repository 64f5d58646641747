"""Runs inside FreeCAD, on its own Python, and so imports nothing of Sizewright.

Each line of input is a request: the name of one of `_Document`'s methods, and its arguments. A
value is a number in FreeCAD's own units, which are mm, kg, s and degrees; or text, or a flag.
"""

from __future__ import annotations

import json
import os
import re
import traceback
from typing import Any

import FreeCAD
import Part

MARK = b"\x1esizewright\x1e"

_SYMBOLS = ("mm", "kg", "s", "A", "K", "mol", "cd", "deg")
_CONSTANT = re.compile(
    r"=?\s*[-+]?\s*[\d.]+(?:[eE][-+]?\d+)?\s*(?:[^\W\d]+|°|\")?(?:[*/^()-]+\d*[^\W\d]*)*"
)
_BUILT_IN = {"Label", "Label2", "ExpressionEngine", "Visibility", "Proxy"}


def _plain(value: Any) -> tuple[Any, list[int]]:
    """The value, and the power of each base unit in it."""
    if isinstance(value, FreeCAD.Units.Quantity):
        return value.Value, list(value.Unit.Signature)
    return value if isinstance(value, (bool, int, float, str)) else None, []


def _is_constant(content: str, aliases: set[str]) -> bool:
    if not content.startswith("="):
        return True
    if not _CONSTANT.fullmatch(content.replace(" ", "")) or aliases & set(
        re.findall(r"[^\W\d]\w*", content)
    ):
        return False
    try:
        FreeCAD.Units.Quantity(content[1:])
    except Exception:
        return False
    return True


def _is_variable_set(item: Any) -> bool:
    return item.TypeId in ("App::VarSet", "App::FeaturePython") and not hasattr(item, "Shape")


def _is_used_up(item: Any) -> bool:
    """Whether another shape is built from it. One that only reads a size of it does not count."""
    return any(
        _holds(getattr(parent, name, None), item)
        for parent in item.InList
        if parent.isDerivedFrom("Part::Feature")
        for name in set(parent.PropertiesList) - {"Support", "AttachmentSupport"}
        if "PropertyLink" in parent.getTypeIdOfProperty(name)
    )


def _holds(link: Any, item: Any) -> bool:
    return any(_holds(x, item) for x in link) if isinstance(link, (list, tuple)) else link is item


class _Document:
    def __init__(self) -> None:
        self.document: Any = None
        self.places: dict[str, list[tuple[Any, str, bool]]] = {}
        self.broken: set[str] = set()
        self.unchecked = True

    def open(self, path: str, drawings: bool) -> dict[str, Any]:
        """Its names and solids. Without `drawings`, their slow views are removed first."""
        if self.document is not None:
            FreeCAD.closeDocument(self.document.Name)
        self.document = document = FreeCAD.openDocument(path)
        pages = [
            item.Name
            for item in document.Objects
            if item.TypeId.startswith("TechDraw::") and not drawings
        ]
        for name in pages:
            if document.getObject(name) is not None:
                document.removeObject(name)
        document.recompute()
        document.UndoMode = 1
        self.places = {}
        for item in document.Objects:
            for name, place, is_input in self._names_of(item):
                self.places.setdefault(name, []).append((item, place, is_input))
        self.broken = set(self._failures())
        shapes = [item for item in document.Objects if item.isDerivedFrom("Part::Feature")]
        # Part Design checks its own results. Checking again would add a quarter to each design.
        self.unchecked = not all(
            item.TypeId.startswith(("PartDesign::", "Sketcher::"))
            or item.isDerivedFrom("Part::Primitive")
            for item in shapes
        )
        solids = [item for item in shapes if not item.Shape.isNull() and item.Shape.Solids]
        return {
            "names": {
                name: [
                    *_plain(getattr(places[0][0], name, None)),
                    places[0][2],
                    [p[0].Label for p in places],
                ]
                for name, places in self.places.items()
            },
            "solids": {
                item.Name: [
                    item.Label,
                    not _is_used_up(item),
                    sorted(self.broken & {o.Name for o in [item, *item.OutListRecursive]}),
                ]
                for item in solids
            },
        }

    def _names_of(self, item: Any) -> list[tuple[str, str, bool]]:
        if item.TypeId.startswith("Spreadsheet::Sheet"):
            cells = re.findall(r'<Cell address="(\w+)"[^>]* alias="([^"]+)"', item.cells.Content)
            aliases = {alias for _, alias in cells}
            return [
                (alias, cell, _is_constant(item.getContents(cell), aliases))
                for cell, alias in cells
            ]
        if _is_variable_set(item):
            bound = {name.lstrip(".") for name, _ in item.ExpressionEngine}
            return [
                (name, "", name not in bound)
                for name in item.PropertiesList
                if name not in _BUILT_IN
            ]
        return []

    def _failures(self) -> dict[str, str]:
        """FreeCAD raises nothing: a feature that fails keeps its last shape, and only says so
        here."""
        return {
            item.Name: f"{item.Label} failed: {item.getStatusString()}"
            for item in self.document.Objects
            if {"Invalid", "Error"} & set(item.State)
            or ("Touched" in item.State and item.isDerivedFrom("Part::Feature"))
        }

    def _set(self, name: str, value: Any) -> None:
        item, cell, _ = self.places[name][0]
        old, powers = _plain(getattr(item, name, None))
        if value == old:
            return
        if not cell:
            whole = isinstance(old, int) and not isinstance(old, bool)
            if whole and value != round(value):
                raise ValueError(f"{name} is a whole number, but is given {value}")
            setattr(item, name, round(value) if whole else value)
        elif isinstance(value, str):
            item.set(cell, "'" + value)
        elif any(powers):
            units = [(_SYMBOLS[i], power) for i, power in enumerate(powers) if power]
            if [power for _, power in units] == [1]:
                item.set(cell, f"={value!r} {units[0][0]}")
            else:  # A cell takes no compound unit after a number.
                item.set(cell, f"={value!r}" + "".join(f" * (1 {u})^{p}" for u, p in units))
        else:
            item.set(cell, repr(float(value)))

    def build(
        self, values: dict[str, Any], solid: str | None, thorough: bool = True
    ) -> dict[str, Any]:
        for name, value in values.items():
            self._set(name, value)
        self.document.recompute()
        failures = self._failures()
        for item in (
            sorted(self.document.Objects, key=lambda o: len(o.OutListRecursive))
            if failures.keys() - self.broken
            else ()
        ):
            if item.Name in failures and item.Name not in self.broken:
                return {"failure": failures[item.Name]}
        found = {
            name: _plain(getattr(p[0][0], name, None))[0]
            for name, p in self.places.items()
            if not p[0][2]
        }
        if solid is None:
            return {"aliases": found, "solid": {}}
        item = self.document.getObject(solid)
        shape = item.Shape
        if shape.isNull() or not shape.Solids or (thorough and not shape.isValid()):
            return {"failure": f"{item.Label} is no valid solid"}
        return {"aliases": found, "solid": _measured(shape)}

    def evaluate(self, values: dict[str, Any], solid: str | None) -> dict[str, Any]:
        """Each design starts from the saved one: a sketch is solved from where it last lay."""
        self.document.openTransaction("design")
        try:
            return self.build(values, solid, self.unchecked)
        finally:
            self.document.abortTransaction()

    def save(self, document: str, step: str | None, solid: str | None) -> dict[str, Any]:
        """Write the files, and measure what is read back from each."""
        self.document.saveAs(document)
        found = {}
        if step and solid:
            self.document.getObject(solid).Shape.exportStep(step)
            found["step"] = _measured(Part.read(step))
        self.open(document, False)
        for item in self.document.Objects:
            item.touch()
        return {**found, "document": self.build({}, solid)}


def _measured(shape: Any) -> dict[str, float]:
    """The moments of inertia are about the centre, for a density of one."""
    parts = [(solid.Volume, solid.CenterOfMass, solid.MatrixOfInertia) for solid in shape.Solids]
    volume, box = sum(part[0] for part in parts), shape.optimalBoundingBox(False)
    centre = [sum(size * at[i] for size, at, _ in parts) / volume for i in range(3)]
    found = {"volume": volume, "surface": shape.Area}
    for i, axis in enumerate("xyz"):
        found[f"size_{axis}"] = getattr(box, f"{axis.upper()}Length")
        found[f"centre_{axis}"] = centre[i]
        found[f"inertia_{axis}"] = sum(
            own.A[5 * i] + size * sum((at[j] - centre[j]) ** 2 for j in range(3) if j != i)
            for size, at, own in parts
        )
    return found


def serve() -> None:
    document = _Document()
    with os.fdopen(0, "rb") as requests:
        for line in requests:
            method, arguments = json.loads(line)
            try:
                answer = getattr(document, method)(*arguments)
            except Exception as error:
                answer = {"error": traceback.format_exception_only(type(error), error)[-1].strip()}
            data = b"\n" + MARK + json.dumps(answer).encode() + b"\n"
            while data:
                data = data[os.write(1, data) :]
    os._exit(0)


serve()
