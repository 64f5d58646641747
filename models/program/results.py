"""A program's outputs: found by patterns, or listed by it as JSON or as name = value lines."""

import contextlib
import json
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from sizewright.core.errors import InputError, listing, quoted
from sizewright.core.units.choosing import kind_name, parse_unit
from sizewright.core.units.quantities import parse_quantity
from sizewright.core.units.unit import NONE, Unit
from sizewright.models.model import ModelError
from sizewright.models.program.running import readings, text_of
from sizewright.models.working import Extract

_ASSIGNMENT = re.compile(r"^[ \t]*(\w+)[ \t]*=[ \t]*(\S[^\n]*)", re.MULTILINE)
_NO_NUMBER = re.compile(r"[-+]?(nan(\(\w*\))?|\*+|1\.#(qnan|ind)\d*)", re.IGNORECASE)
_INFINITE = re.compile(r"[-+]?(inf|infinity|1\.#inf\d*)", re.IGNORECASE)
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)|(?<=\d)(?=[-+]\d{3}$)")
_NEXT_WORD = re.compile(r"[ \t]*\[?([^\s\d,;\]+-][^\s,;\]]*)")


@dataclass(frozen=True)
class Pattern:
    """An output is the first group of the first match, of the `last`, or of `every` one."""

    pattern: re.Pattern[str]
    file: str | None
    every: bool
    last: bool

    def read(
        self, name: str, data: bytes, unit: Unit | None, known: Unit | None
    ) -> tuple[Any, Extract]:
        source = self.file or "what it printed"
        for text in readings(data):
            if (
                matches := [m for m in self.pattern.finditer(text) if m[1] is not None]
            ) or self.pattern.pattern.isascii():
                break
        if not matches:
            raise ModelError(f"{name}: its pattern matches nothing in {source}")
        chosen = matches if self.every else matches[-1:] if self.last else matches[:1]
        for match in chosen[:1]:
            _check_next_word(name, text, match.end(1), unit)
        values = [number(name, match[1].strip(), unit, known) for match in chosen]
        lines = dict.fromkeys(text.count("\n", 0, m.start(1)) + 1 for m in (chosen[0], chosen[-1]))
        place = f"{source}, line{'s' * (len(lines) > 1)} {' to '.join(map(str, lines))}"
        doubt = ""
        if not (self.every or self.last) and len({match[1] for match in matches}) > 1:
            doubt = f"the first of {len(matches):,} matches is taken; see the keys last and all"
        shown = listing((match[1].strip() for match in chosen), 6)
        return values if self.every else values[0], Extract(name, shown, place, doubt)


def _check_next_word(name: str, text: str, end: int, unit: Unit | None) -> None:
    """A word after the number that is another unit of the same kind is no coincidence."""
    if (
        unit
        and unit.text
        and (word := _NEXT_WORD.match(text, end))
        and word[1] not in ("in", "at", "min")
    ):
        with contextlib.suppress(InputError):
            printed = parse_unit(word[1].rstrip(".:)"), unit)
            if printed.kind == unit.kind and not math.isclose(printed.to_si(1.0), unit.to_si(1.0)):
                raise ModelError(
                    f"{name} is printed in {word[1]}, but its unit is given as {unit.text}"
                )


def number(name: str, value: Any, unit: Unit | None, known: Unit | None) -> Any:
    """In SI. `unit` is that of a bare number; a printed one must be of its kind, or `known`'s."""
    if isinstance(value, str) and value.startswith("["):
        value = value.strip("[]").replace(",", " ").split()
    if isinstance(value, list):
        return [number(name, item, unit, known) for item in value]
    if value is None or _NO_NUMBER.fullmatch(str(value)):
        return np.nan
    if _INFINITE.fullmatch(str(value)):
        return -np.inf if str(value).startswith("-") else np.inf
    if isinstance(value, bool):
        return float(value)
    quantity = parse_quantity(
        _FORTRAN.sub("e", value) if isinstance(value, str) else value, None, unit or known, name
    )
    if quantity.unit is None:
        return (unit or NONE).to_si(quantity.value)
    if (expected := unit or known) and expected.kind != quantity.unit.kind:
        raise ModelError(
            f"{name} is printed as {quoted(value)}, {kind_name(quantity.unit)}, "
            f"but the study has it as {kind_name(expected)}"
        )
    return quantity.value


def listed(data: bytes) -> dict[str, tuple[Any, int]]:
    """Each entry of the first JSON object, or else of the name = value lines; and its line."""
    text = text_of(data)
    if start := re.search(r"^[ \t]*\{", text, re.MULTILINE):
        with contextlib.suppress(ValueError, RecursionError):
            entries = json.JSONDecoder().raw_decode(text, start.end() - 1)[0]
            line = text.count("\n", 0, start.end()) + 1
            return {name: (value, line) for name, value in entries.items()}
    found = {match[1]: match for match in _ASSIGNMENT.finditer(text)}
    return {
        name: (match[2].rstrip(" \t;"), text.count("\n", 0, match.start()) + 1)
        for name, match in found.items()
    }
