"""Recognising an output that is the peak of others, so that a solver can see its smooth pieces."""

import numpy as np

from sizewright.core.ledger import Ledger
from sizewright.core.types import Array

_SAME = 1e-13


def pieces(ledger: Ledger, sample: Array, column: int, sign: float) -> Array:
    """Columns of a matrix P such that `sign * values[column] == max(values @ P)` on the sample.

    It finds the greatest or least element of array outputs, with or without their sign, and the
    greatest of several scalar outputs. Anything else is its own single piece.
    """
    target = sign * sample[:, column]
    slack = _SAME * abs(target)
    found: list[tuple[int, float]] = []
    covered = np.zeros(len(sample), bool)
    if len(sample) and column < ledger.layout.width:
        candidates = []
        for block in ledger.columns.values():
            for side in (1.0, -1.0) if column not in block else ():
                gap = target - (side * sample[:, block]).max(axis=1)
                hits = gap <= slack
                alias = len(block) == 1 and hits.all()
                if hits.any() and not alias and (gap >= -slack).all():
                    candidates.append((block, side, hits))
        # Arrays first, then the scalars that peak least often: the others may be peaks themselves.
        for block, side, hits in sorted(candidates, key=lambda c: (len(c[0]) == 1, c[2].sum())):
            if (hits & ~covered).any():
                found += [(index, side) for index in block]
                covered |= hits
    if not (found and covered.all()):
        found = [(column, sign)]
    matrix = np.zeros((ledger.width, len(found)))
    for i, (index, side) in enumerate(found):
        matrix[index, i] = side
    return matrix


def is_peak(values: Array, column: int, sign: float, matrix: Array) -> bool:
    target = sign * values[:, column]
    return bool((abs(target - (values @ matrix).max(axis=1)) <= _SAME * abs(target)).all())
