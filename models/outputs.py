"""What a model returns, as numbers. An output that the study does not need can do no harm."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from sizewright.core.ledger import Layout
from sizewright.core.types import Array
from sizewright.models.model import ModelError

MAX_OUTPUT_SIZE = 100_000


class BadOutputError(ModelError):
    """An output that the study needs is not a number or a 1-D array of the usual length."""


def by_name(returned: Any, sole: str | None) -> Mapping[str, Any]:
    """`sole` is the name that a bare number takes, if the study leaves no doubt."""
    if type(returned) is dict or isinstance(returned, Mapping):
        return returned
    if dataclasses.is_dataclass(returned):
        return {each.name: getattr(returned, each.name) for each in dataclasses.fields(returned)}
    if isinstance(returned, tuple) and hasattr(returned, "_asdict"):
        return dict(returned._asdict())
    if hasattr(returned, "index") and hasattr(returned, "to_dict"):  # a Series
        return dict(returned.items())
    if sole and returned is not None and not isinstance(returned, tuple | list | str):
        return {sole: returned}
    raise BadOutputError(
        f"the model returned a {type(returned).__name__}, but must return its outputs by name, "
        'as in {"mass": mass}'
    )


def numbers_of(name: str, value: Any) -> Array:
    try:
        if isinstance(value, list | tuple) and len({np.shape(item) for item in value}) > 1:
            value = np.broadcast_arrays(*value)
        array = np.asarray(value)
        if array.dtype.kind == "c":
            array = np.where(array.imag == 0, array.real, np.nan)
        if array.dtype.kind in "USMm" or value is None:
            raise ValueError
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise BadOutputError(f'output "{name}" is not a number or an array of numbers') from None


def _output(returned: Mapping[str, Any], name: str) -> Array:
    if name not in returned:
        raise BadOutputError(f'output "{name}" is missing for this design')
    return numbers_of(name, returned[name])


def singles(
    returned: Mapping[str, Any], needed: Collection[str]
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """The outputs of one call that can be kept, and the names of the others."""
    kept, ignored = {}, []
    for name, value in returned.items():
        try:
            array = numbers_of(name, value)
            if array.ndim > 1 or not 0 < array.size <= MAX_OUTPUT_SIZE or not isinstance(name, str):
                raise BadOutputError(
                    f'output "{name}" has the shape {array.shape}, but must be a number or a 1-D '
                    f"array of 1 to {MAX_OUTPUT_SIZE:,} numbers"
                )
            kept[name] = array.copy()
        except BadOutputError:
            if name in needed:
                raise
            ignored.append(str(name))
    return kept, tuple(ignored)


def fill_row(
    row: Array, returned: Mapping[str, Any], layout: Layout, needed: Collection[str]
) -> None:
    for name, part in layout.slices.items():
        size = layout.sizes[name]
        if size is None and isinstance(value := returned.get(name), float):
            row[part.start] = value
            continue
        try:
            if (array := _output(returned, name)).shape != (() if size is None else (size,)):
                raise BadOutputError(f'output "{name}" changed its length between designs')
            row[part] = array
        except BadOutputError:
            if name in needed:
                raise
            row[part] = np.nan


def batch_rows(returned: Mapping[str, Any], layout: Layout, count: int) -> Array:
    """Any oddity is an error here, so that the designs are called one by one instead."""
    block = np.empty((layout.width, count))
    for name, part in layout.slices.items():
        value, size = _output(returned, name), layout.sizes[name]
        if size is not None and value.ndim == 1:
            value = value[:, None]
        if value.ndim > (1 if size is None else 2) or (size and value.shape[:1] != (size,)):
            raise BadOutputError(f'output "{name}" has the shape {value.shape} in a batch')
        block[part] = value
    return block.T


def numeric(value: Any) -> Any:
    """Floats or symbols, with which no operation raises; None if it is neither."""
    if hasattr(value, "root_of") or (isinstance(value, np.ndarray) and value.dtype.hasobject):
        return value
    try:
        if isinstance(value, list | tuple) and any(hasattr(item, "root_of") for item in value):
            return np.stack(value)
        return numbers_of("", value)[()]
    except BadOutputError:
        return None
