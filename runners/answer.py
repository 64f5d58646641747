"""What a method hands back."""

from dataclasses import dataclass, field

from sizewright.core.types import Json, Mask
from sizewright.runners.scores import Scores

BUDGET_NOTE = "The budget ended this run. Raise it and give the same command to go on."


@dataclass(frozen=True)
class Answer:
    """`best` is one design: the optimum, the knee of a front or the nearest miss.

    `method` says in words what was done; `extras` are further entries of result.json.
    `proved` says which points of a front are, if that was tried.
    """

    status: str
    best: Scores | None
    method: str
    front: Scores | None = None
    notes: tuple[str, ...] = ()
    extras: Json = field(default_factory=dict)
    proved: Mask | None = None
