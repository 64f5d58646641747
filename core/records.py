"""Typed records, and the strict JSON in which they are stored."""

import json
import math
from enum import Enum
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict

from sizewright.core.types import Json

Number = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
"""JSON has no NaN, so a file holds null in its place."""


class Record(BaseModel):
    """A field that has a default is written only if it was given.

    Keys that a later release added are kept, so that rewriting a file loses none.
    """

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True, populate_by_name=True)

    def has(self, name: str) -> bool:
        return name in self.model_fields_set

    def changed(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def given(self) -> dict[str, Any]:
        """The fields that were given, to pass on to another record."""
        fields = {name: getattr(self, name) for name in type(self).model_fields if self.has(name)}
        return fields | (self.model_extra or {})

    def to_json(self) -> Json:
        keys = {name: field.alias for name, field in type(self).model_fields.items()}
        return {keys.get(name) or name: plain(value) for name, value in self.given().items()}


def to_json(data: Any, indent: int | None = 2) -> str:
    """Strict JSON: arrays become lists, and NaN and infinity become null."""
    return json.dumps(plain(data), indent=indent, ensure_ascii=False, allow_nan=False)


def plain(data: Any) -> Any:
    if isinstance(data, Record):
        return data.to_json()
    if isinstance(data, Enum):
        return data.value
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(item) for item in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
