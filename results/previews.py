"""What is found without a run, and not stored: the answers of `check` and `evaluate`."""

from sizewright.constraints.margins import Margin
from sizewright.core.records import Record, Values


class Check(Record):
    """`exact` says that the run needs just so many evaluations, not roughly."""

    title: str
    variables: list[str]
    outputs: list[str]
    batched: bool
    obstacle: str | None
    seconds_per_call: float
    seconds_per_design: float
    workers: int
    method: str
    evaluations: int
    exact: bool
    seconds: float


class Evaluation(Record):
    """One design; or, in `error` and `details`, why it fails."""

    inputs: Values
    outputs: Values
    constraints: dict[str, Margin] = {}
    error: str = ""
    details: str = ""
