"""How a model says that a design lies outside the range in which its equations hold."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np

from sizewright.core.types import Value

_collected: ContextVar[list[tuple[Value, str]] | None] = ContextVar("requirements", default=None)


class InvalidDesignError(ValueError):
    """A design broke one of its model's requirements."""


def require(condition: Value, reason: str) -> None:
    """Fail the design, with this reason, unless the condition holds.

    Unlike `if ...: raise`, it works in a batch, where it fails only the designs concerned.

    >>> require(0.2 + 0.3 < 0.45, "the crank cannot turn")
    Traceback (most recent call last):
    sizewright.core.validity.InvalidDesignError: the crank cannot turn
    """
    if (collected := _collected.get()) is not None:
        collected.append((condition, reason))
    elif not np.all(condition):
        raise InvalidDesignError(reason)


@contextlib.contextmanager
def collecting_requirements() -> Iterator[list[tuple[Value, str]]]:
    """Gather each `require` of a batched or symbolic call, in place of raising."""
    collected: list[tuple[Value, str]] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def is_collecting() -> bool:
    """Whether this is a batched or symbolic call."""
    return _collected.get() is not None
