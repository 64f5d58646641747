"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Index: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Json: TypeAlias = dict[str, Any]

Values: TypeAlias = dict[str, Any]
"""Numbers, labels and arrays by name, in SI."""

Value: TypeAlias = Any
"""What a model computes with: a number, an array with the batch as its last axis, or a symbol."""
