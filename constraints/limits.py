"""A constraint as solvers see it: a name <=, >= or == a number or another name."""

from dataclasses import dataclass

ACROSS = " across tolerances "
"""In the name of each output that a robust study adds for its own use."""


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
