"""A constraint as written: NAME <=, >= or == a quantity or another NAME."""

import re
from dataclasses import dataclass

from sizewright.core.errors import InputError, quoted

ACROSS = " across tolerances "
"""In the name of each output that a robust study adds for its own use."""

_OPERATOR = re.compile(r"(<=|>=|==|=<|=>|!=|[<>=≤≥⩽⩾])")
_SENSES = {"<=": "<=", "≤": "<=", "⩽": "<=", ">=": ">=", "≥": ">=", "⩾": ">=", "==": "=="}
_MENDS = {"<": "<=", "=<": "<=", ">": ">=", "=>": ">=", "=": "=="}
_MIRRORED = {"<=": ">=", ">=": "<=", "==": "=="}
_FORM = 'Write NAME <=, >= or == a quantity or another NAME, as in "stress <= 160 MPa".'


@dataclass(frozen=True)
class Limit:
    """A named constraint. `bound` is an SI value, or the name of another input or output."""

    name: str
    subject: str
    sense: str
    bound: float | str

    @property
    def bound_name(self) -> str:
        """The name of the ledger column that holds the bound."""
        return self.bound if isinstance(self.bound, str) else f"limit of {self.name}"

    @property
    def sign(self) -> int:
        """`sign * (value - bound)` is positive where an inequality is broken."""
        return -1 if self.sense == ">=" else 1


def split_limit(text: str) -> tuple[str, str, str]:
    """The subject, the sense and the unparsed bound. Nothing in the text is ever evaluated."""
    parts = [part.strip() for part in _OPERATOR.split(text)]
    if len(parts) > 3:
        raise InputError(f"{quoted(text)} holds two limits. Give each a line of its own.")
    if len(parts) < 3 or not all(parts):
        raise InputError(f"{quoted(text)} is not a limit. {_FORM}")
    left, operator, right = parts
    if operator not in _SENSES:
        mend = f"Write {_MENDS[operator]} instead." if operator in _MENDS else _FORM
        raise InputError(f'"{operator}" cannot be used in a limit. {mend}')
    sense = _SENSES[operator]
    if not left.isidentifier() and right.isidentifier() and left[0] in "+-.0123456789":
        return right, _MIRRORED[sense], left
    if not left.isidentifier() or (right[0].isidentifier() and not right.isidentifier()):
        raise InputError(
            f"{quoted(text)} holds a formula. Compute it in the model, return it as an output, "
            "and name that output here."
        )
    return left, sense, right
