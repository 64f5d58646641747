"""The workbook behind the interface of a model: who calculates, and whether that is trusted."""

import contextlib
import hashlib
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sizewright.core.declarations import Declaration
from sizewright.core.errors import InputError, located, warn
from sizewright.core.types import Values
from sizewright.core.units.unit import NONE, Unit
from sizewright.core.validity import require
from sizewright.models.model import Model, ModelError, Opinion, Request
from sizewright.models.outputs import MAX_OUTPUT_SIZE
from sizewright.models.workbook.book import Address, Book, ErrorValue, Stored
from sizewright.models.workbook.compiled import Compiled
from sizewright.models.workbook.engines import ENGINES, PATIENCE, Engine, engine_cells, same, shown
from sizewright.models.workbook.formulas.tape import is_symbolic
from sizewright.models.workbook.labels import check_units, label_of
from sizewright.models.workbook.names import Named, defined_names
from sizewright.models.workbook.precedents import Precedents
from sizewright.models.workbook.references import areas_of

_MOST_PROGRAMS, _LONGEST_DEFAULT = 256, 200
_SAVE_AGAIN = "Calculate and save the workbook in Excel or LibreOffice, then try again."


class Workbook(Model):
    """`engine` names the one that calculates it, where its formulas have no translation."""

    plain = isolated = True

    def __init__(self, file: str, book: Book) -> None:
        self.reference, self.book, self.names = file, book, defined_names(book)
        self.given: Sequence[str] = ()
        self.needed: Sequence[str] = ()
        self.served: Sequence[str] = ()
        self.engine = ""
        self._programs: dict[Any, Compiled] = {}
        self._engine: Engine | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"book": self.book.data, "_programs": {}, "_engine": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, book=Book(state["book"]))

    @property
    def name(self) -> str:
        return self.reference

    @property
    def sources(self) -> Mapping[str, bytes]:
        return {self.reference: self.book.data}

    @cached_property
    def fingerprint(self) -> str:
        """Of what it calculates: saving it again, or changing a colour, changes nothing."""
        pages = [(page.name, page.values, page.formulas) for page in self.book.pages]
        return hashlib.sha256(
            repr((pages, self.book.names, self.book.tables, self.names)).encode()
        ).hexdigest()

    def cells_at(self, address: str) -> Sequence[Address]:
        """Row by row. The sheet may be left out only if there is one. A name with spaces needs no
        quotes."""
        sheet, mark, rest = address.removeprefix("=").rpartition("!")
        if mark and sheet.casefold() in self.book.numbers:
            address = "'" + sheet.replace("'", "''") + f"'!{rest}"
        elif (
            not mark and len(self.book.pages) > 1 and (None, rest.casefold()) not in self.book.names
        ):
            return self.names[rest].cells if rest in self.names else ()
        areas = areas_of(self.book, address)
        if (count := sum(math.prod(area.shape) for area in areas)) > MAX_OUTPUT_SIZE:
            raise InputError(f"it has {count:,} cells, but the limit is {MAX_OUTPUT_SIZE:,}.")
        return [cell for area in areas for cell in area.cells]

    def name_cells(
        self, name: str, cells: Sequence[Address], unit: Unit | None, counts_from: int
    ) -> None:
        """A defined name of the same cells takes the unit too."""
        named = Named(tuple(cells), unit, counts_from)
        alike = [n for n, other in self.names.items() if other == Named(named.cells)]
        self.names |= dict.fromkeys([*alike, name], named)

    def takes(self, name: str) -> bool:
        return name in self.names and not any(map(self.book.is_computed, self.names[name].cells))

    def why_not_input(self, name: str) -> str:
        if name not in self.names or self.takes(name):
            return ""
        cell = next(filter(self.book.is_computed, self.names[name].cells))
        return f"{self.book.label(cell)} holds a formula, but an input must be a plain cell."

    @cached_property
    def inputs(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, named in ((n, each) for n, each in self.names.items() if self.takes(n)):
            values = [self.book.value(cell) for cell in named.cells[: _LONGEST_DEFAULT + 1]]
            numbers = [
                (named.unit or NONE).to_si((x or 0.0) - named.counts_from)
                for x in values
                if x is None or type(x) is float
            ]
            if len(numbers) == len(named.cells) <= _LONGEST_DEFAULT:
                found[name] = numbers[0] if len(numbers) == 1 else numbers
            elif len(values) == 1 and isinstance(values[0], str | bool):
                found[name] = values[0]
        return found

    @property
    def outputs(self) -> Collection[str]:
        return self.served or [name for name in self.names if not self.takes(name)]

    @cached_property
    def declared(self) -> dict[str, Declaration]:
        return {
            name: Declaration(
                named.unit.text if named.unit else None, label_of(self.book, named.cells[0])[0]
            )
            for name, named in self.names.items()
        }

    def _cells(self, names: Iterable[str]) -> list[Address]:
        return [cell for name in names for cell in self.names[name].cells]

    def expecting(self, request: Request) -> Model:
        self.given = [name for name in self.names if name in request.given and self.takes(name)]
        self.needed = [name for name in self.outputs if name in request.wanted]
        self.served = [n for n in self.outputs if n in self.needed or len(self.names[n].cells) == 1]
        with located(self.name):
            used = {name: self.names[name] for name in (*self.given, *self.needed)}
            check_units(
                self.book, {n: x.cells[0] for n, x in used.items() if not x.unit}, request.units
            )
            self._settle(request)
        return self

    def _settle(self, request: Request) -> None:
        """Decide who calculates, and which outputs can be trusted."""
        book, cells = self.book, self._cells(self.given)
        if twice := [cell for cell, count in Counter(cells).items() if count > 1]:
            raise InputError(f"{book.label(twice[0])} is set by two names. Keep one.")
        if book.settings.get("fullPrecision") in ("0", "false"):
            raise InputError(
                'it rounds each cell as it is shown. Turn off "Set precision as displayed".'
            )
        compiled = self._compiled({cell: book.value(cell) for cell in cells})
        precedents, needed = compiled.precedents, self._cells(self.needed)
        if why := next((precedents.trouble[c] for c in needed if c in precedents.trouble), ""):
            raise InputError(why)
        doubts = compiled.mismatches()
        upstream = precedents.upstream(needed)
        why = next((text for cell, text in doubts.items() if cell in upstream), "")
        why = why or next((compiled.obstacles[c] for c in needed if c in compiled.obstacles), "")
        unsaved = {cell for cell in upstream & precedents.live.keys() if book.value(cell) is None}
        if why:
            self._fall_back(precedents, why, upstream, unsaved)
        elif unsaved:
            self._check_unsaved(compiled, upstream)
        doubted = {
            *doubts,
            *compiled.obstacles,
            *(c for c in precedents.live if book.value(c) is None),
        } - upstream
        self.served = [
            name
            for name in self.served
            if name in self.needed
            or (not (self.engine or doubted & precedents.upstream(self._cells([name]))))
            or (upstream.issuperset(self._cells([name])))
        ]
        reached = precedents.upstream(needed or self._cells(self.served))
        for name in (n for n in self.given if n in request.varied):
            if reached.isdisjoint(self.names[name].cells) and not (
                self.engine and precedents.moving
            ):
                warn(
                    f"{self.name}: {name} ({book.label(self.names[name].cells[0])}) reaches "
                    "no output that the study uses."
                )

    def _fall_back(
        self, precedents: Precedents, why: str, upstream: set[Address], unsaved: set[Address]
    ) -> None:
        objections = []
        for name in () if unsaved or why.endswith("not a number.") else ENGINES:
            with contextlib.closing(Engine(name, self.book, engine_cells(precedents))) as engine:
                objections.append(engine.objection(upstream, self.book.value))
            if not objections[-1]:
                self.engine, self.plain, self.opaque = (
                    name,
                    False,
                    f"a workbook that {name} calculates",
                )
                warn(
                    f"{self.name}: {why} {name} reproduces the stored values, and calculates "
                    "instead: far more slowly, and with no proof."
                )
                return
        tried = f" No other engine reproduces it either: {'; '.join(objections)}." * bool(
            objections
        )
        raise InputError(
            f"{why}{tried} {_SAVE_AGAIN if unsaved or 'stores' in why else ''}".strip()
        )

    def _check_unsaved(self, compiled: Compiled, upstream: set[Address]) -> None:
        """A file that a script wrote has no stored values. An engine must then stand in for
        them."""
        ours = compiled.as_stored()
        if (engine := self._agreeing(compiled.precedents, upstream, ours.get)) is None:
            raise InputError(
                f"its formulas have no stored values to be checked against. {_SAVE_AGAIN}"
            )
        engine.close()
        warn(
            f"{self.name}: its formulas have no stored values, so they were checked against "
            f"{engine.name}."
        )

    def _agreeing(
        self,
        precedents: Precedents,
        cells: Collection[Address],
        expected: Callable[[Address], Stored],
    ) -> Engine | None:
        for name in (name for name in ENGINES if name != self.engine):
            if not (engine := Engine(name, self.book, engine_cells(precedents))).objection(
                cells, expected
            ):
                return engine
            engine.close()
        return None

    def _compiled(self, values: Mapping[Address, Any]) -> Compiled:
        """Text and flags are built in, so each set of them gets a translation of its own."""
        others = {cell: x for cell, x in values.items() if isinstance(x, str | bool | ErrorValue)}
        numbers = frozenset(values.keys() - others.keys())
        if (key := (numbers, *others.items())) not in self._programs:
            if len(self._programs) > _MOST_PROGRAMS:
                self._programs.popitem()
            self._programs[key] = Compiled(
                self.book, sorted(numbers), others, self._cells(self.served)
            )
        return self._programs[key]

    def cell_values(self, inputs: Mapping[str, Any]) -> dict[Address, Any]:
        """In the sheet's own units."""
        values = {}
        for name, value in inputs.items():
            named = self.names[name]
            if name not in self.given and np.array_equal(value, self.inputs.get(name)):  # type: ignore[arg-type]
                continue
            items = value if len(named.cells) > 1 and np.ndim(value) else [value] * len(named.cells)
            if len(items) != len(named.cells):
                raise ModelError(
                    f"{name} has {len(named.cells)} cells, but is given {len(items)} values"
                )
            for cell, item in zip(named.cells, items, strict=True):
                if not isinstance(item, str | bool):
                    item = item if is_symbolic(item) else np.asarray(item, float)[()]
                    item = (named.unit.from_si(item) if named.unit else item) + named.counts_from
                values[cell] = item
        return values

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        values, needed = self.cell_values(inputs), self._cells(self.needed)
        if self.engine:
            return self._in_si(self._by_engine(values, needed))
        compiled = self._compiled(values)
        if why := next((compiled.obstacles[c] for c in needed if c in compiled.obstacles), ""):
            raise ModelError(why.rstrip("."))
        return self._in_si(compiled(values, needed))

    def _in_si(self, found: Mapping[Address, Any]) -> dict[str, Any]:
        outputs = {}
        for name in self.served:
            named = self.names[name]
            values = [(named.unit or NONE).to_si(found.get(cell, math.nan)) for cell in named.cells]
            outputs[name] = values if len(values) > 1 else values[0]
        return outputs

    def _by_engine(
        self, values: Mapping[Address, Any], needed: list[Address]
    ) -> dict[Address, Any]:
        if values.keys() - set(self._cells(self.given)):
            raise ModelError(f"{self.engine} is checked only for the inputs that the study sets")
        if self._engine is None:
            precedents = self._compiled(values).precedents
            self._engine = Engine(self.engine, self.book, engine_cells(precedents))
        found = self._engine.values(values, self._cells(self.served))
        if failed := [cell for cell in needed if not isinstance(found[cell], float | bool)]:
            upstream = self._compiled(values).precedents.upstream(failed[:1])
            chain = self._engine.values(
                {}, [cell for cell in self._engine.live if cell in upstream]
            )
            cell = next((c for c, x in chain.items() if x == found[failed[0]]), failed[0])
            require(False, f"{self.book.label(cell)} gives {shown(found[failed[0]])}")
        return {cell: float(x) for cell, x in found.items() if isinstance(x, float | bool)}

    def second_opinion(self, values: Values) -> Opinion | None:
        book, needed = self.book, self._cells(self.needed)
        inputs = self.cell_values({n: x for n, x in values.items() if self.takes(n)})
        compiled = self._compiled({cell: book.value(cell) for cell in inputs})
        stored = compiled.as_stored() | {
            c: x for c in compiled.precedents.live if (x := book.value(c)) is not None
        }
        if not needed or not (
            engine := self._agreeing(
                compiled.precedents, compiled.precedents.upstream(needed), stored.get
            )
        ):
            return (
                Opinion(
                    f"No second engine reproduces {self.name}, so none has rechecked the answer."
                )
                if needed
                else None
            )
        with contextlib.closing(engine):
            try:
                found = engine.values(inputs, needed, PATIENCE)
            except ModelError as error:
                return Opinion(f"The answer could not be rechecked: {error}.")
        for name in self.needed:
            named = self.names[name]
            for cell, ours in zip(
                named.cells,
                np.ravel((named.unit or NONE).from_si(np.array(values[name], float))).tolist(),
                strict=True,
            ):
                size = abs(was) if isinstance(was := stored.get(cell), float) else 0.0
                if not same(found[cell], ours, 1e-7 * abs(ours) + 1e-9 * size + 1e-12):
                    return Opinion(
                        f"{engine.name} gives {shown(found[cell])} for {book.label(cell)} at "
                        f"the answer, not {shown(ours)}. Check this design in Excel.",
                        agrees=False,
                    )
        return Opinion(f"{engine.name}, a second engine, gives the same answer for {self.name}.")
