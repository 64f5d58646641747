"""What a model may say about itself: the units and meanings of its names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
Units = str | Mapping[str, str] | None
_ATTRIBUTE = "sizewright_names"


@dataclass(frozen=True)
class Declaration:
    unit: str | None = None
    meaning: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)


def _declaration(unit: Units, meaning: str = "") -> Declaration:
    if isinstance(unit, Mapping):
        return Declaration(None, meaning, unit)
    return Declaration(unit, meaning)


def declare(**names: Units | tuple[Units, str]) -> Callable[[F], F]:
    """State the display unit of inputs and outputs: `"MPa"`, or `("MPa", "Bending stress")`.

    The function itself is unchanged, and still computes in SI. The unit `""` marks a pure number;
    `None` marks a label or flag; a mapping of column names to units marks a table.

    >>> @declare(width="mm", stress=("MPa", "Bending stress"))
    ... def beam(width): return {"stress": 1e3 / width**2}
    >>> beam(0.5)
    {'stress': 4000.0}
    """

    def attach(function: F) -> F:
        stated = {
            name: _declaration(*entry) if isinstance(entry, tuple) else _declaration(entry)
            for name, entry in names.items()
        }
        setattr(function, _ATTRIBUTE, declarations(function) | stated)
        return function

    return attach


def declarations(function: object) -> dict[str, Declaration]:
    return dict(getattr(function, _ATTRIBUTE, {}))
