"""Excel's functions by name, and how one is applied to arrays and to values that the inputs
pick."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from sizewright.models.workbook.formulas.tape import DIV0, NUM, Live, RaisedError
from sizewright.models.workbook.formulas.values import Grid, Pick, Value, mapped, number, pick
from sizewright.models.workbook.references import UntranslatableError

Body = Callable[..., Value]
F = TypeVar("F", bound=Body)

MAX_WORK = 20_000_000


@dataclass(frozen=True)
class Entry:
    """`kinds` has a letter for each argument; those after a * repeat.

    n  a number; an array or range gives a result for each of its elements
    v  any one value, likewise
    i  the same, but a position that a lookup found is tried at each place in its list
    x  the same, but a value that the inputs pick is passed on as it is
    b  a branch: as x, but a range is passed on too, outside an array formula
    r  a range or any value, as it is
    a  the same, but arithmetic in it works on whole ranges, as in an array formula
    """

    body: Body
    kinds: str

    def kinds_for(self, count: int) -> str:
        first, _, repeated = self.kinds.partition("*")
        return (first + repeated * count)[:count]

    @cached_property
    def _least(self) -> int:
        parameters = inspect.signature(self.body).parameters.values()
        least = sum(p.default is p.empty and p.kind is not p.VAR_POSITIONAL for p in parameters)
        return max(least, "*" in self.kinds)

    def takes(self, count: int) -> bool:
        return self._least <= count == len(self.kinds_for(count))


FUNCTIONS: dict[str, Entry] = {}


def excel(names: str, kinds: str) -> Callable[[F], F]:
    def register(body: F) -> F:
        FUNCTIONS.update(dict.fromkeys(names.split(), Entry(body, kinds)))
        return body

    return register


class Applier:
    """It counts its work, as values that the inputs pick can multiply without end."""

    def __init__(self) -> None:
        self.work = 0

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > MAX_WORK:
            raise UntranslatableError("its ranges and cases are too many to write out")

    def __call__(self, body: Body, args: Sequence[Value], kinds: str) -> Value:
        self.spend(1)
        args = [_listed(arg) if kind == "i" else arg for arg, kind in zip(args, kinds, strict=True)]
        for arg, kind in zip(args, kinds, strict=True):
            if isinstance(arg, Pick) and (kind not in "xb" or (kind == "x" and _holds_grid(arg))):
                return self._each_case(body, args, kinds, arg)
        spread = [isinstance(a, Grid) and k in "nvix" for a, k in zip(args, kinds, strict=True)]
        if any(spread):
            return self._each_element(body, args, kinds, spread)
        try:
            found = body(*(number(a) if k == "n" else a for a, k in zip(args, kinds, strict=True)))
        except RaisedError as raised:
            return raised.error
        except ZeroDivisionError:
            return DIV0
        return NUM if isinstance(found, float) and not math.isfinite(found) else found

    def _each_case(self, body: Body, args: Sequence[Value], kinds: str, first: Pick) -> Value:
        slot, results = first.index.slot, dict[Any, Value]()
        options = []
        for place in range(len(first.options)):
            case = [
                a.options[place] if isinstance(a, Pick) and a.index.slot == slot else a
                for a in args
            ]
            if (key := tuple((type(arg), arg) for arg in case)) not in results:
                results[key] = self(body, case, kinds)
            options.append(results[key])
        return pick(first.index, options)

    def _each_element(
        self, body: Body, args: Sequence[Any], kinds: str, spread: list[bool]
    ) -> Grid:
        shapes = [arg.shape for arg, each in zip(args, spread, strict=True) if each]
        rows, columns = map(max, zip(*shapes, strict=True))
        self.spend(rows * columns)

        def element(row: int, column: int) -> Value:
            own = [a.stretched(row, column) if s else a for a, s in zip(args, spread, strict=True)]
            return mapped(_corner, self(body, own, kinds))

        return Grid.of([[element(i, j) for j in range(columns)] for i in range(rows)])


def _corner(value: Value) -> Value:
    return value.at(0, 0) if isinstance(value, Grid) else value


def _listed(value: Value) -> Value:
    if isinstance(value, Live) and value.index is not None:
        return Pick(value.index, value.table)
    return value


def _holds_grid(value: Value) -> bool:
    return isinstance(value, Grid) or (
        isinstance(value, Pick) and any(map(_holds_grid, value.options))
    )
