"""A run folder, read back. It needs no model, and never disturbs a run that is under way."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sizewright.core.folder import FORMAT, PROGRESS, RESULT, RunFolder, plain
from sizewright.core.store import Store
from sizewright.core.types import Json
from sizewright.runners.answer import Answer
from sizewright.runners.keeper import Keeper
from sizewright.runners.progress import Progress
from sizewright.runners.record import result_data
from sizewright.runners.scores import Scorer
from sizewright.runners.trial import Trial
from sizewright.studies.study import Question

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class StoredRun:
    """The parts of a run folder, for reports and exports."""

    folder: RunFolder

    @cached_property
    def manifest(self) -> Json:
        return self.folder.manifest()

    @cached_property
    def question(self) -> Question:
        return Question.from_json(self.manifest["question"])

    @cached_property
    def trial(self) -> Trial:
        return Trial.from_json(self.manifest["trial"])

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.question, self.trial)

    @cached_property
    def store(self) -> Store:
        return Store(self.folder.designs, self.question.space, self.trial.layout)


def snapshot(folder: RunFolder) -> Json:
    """The result of a run that has not ended: the best of what it has stored."""
    run, keeper = StoredRun(folder), Keeper()
    progress = Progress("", earlier_seconds=(folder.read(PROGRESS) or {}).get("seconds", 0.0))
    seconds = progress.earlier_seconds
    if run.trial.failed:
        return result_data(run.manifest, None, Answer("failed", None, "none"), progress)
    keeper.observe(run.scorer.score(run.trial.codes, run.trial.outcome.outputs))
    for records in run.store.records():
        progress.count(len(records.codes), records.errors.values())
        keeper.observe(run.scorer.score(records.codes, records.outputs))
    answer = Answer("interrupted", keeper.best, "the best of what is stored so far", keeper.front)
    return result_data(run.manifest, run.scorer, answer, progress) | {
        "seconds": seconds,
        "conflict": [],
    }


class Result:
    """The answer to a study. All values are SI; tables are pandas DataFrames."""

    def __init__(self, run: StoredRun, data: Json) -> None:
        self._run, self._data = run, data

    @staticmethod
    def open(folder: Path) -> "Result":
        run = StoredRun(RunFolder(folder))
        run.manifest  # noqa: B018 - refuses a folder that holds no run
        data = run.folder.read(RESULT) or plain({"format": FORMAT, **snapshot(run.folder)})
        return Result(run, data)

    @property
    def folder(self) -> Path:
        return self._run.folder.path

    @property
    def status(self) -> str:
        """proved, converged, feasible, infeasible, complete, interrupted or failed."""
        return str(self._data["status"])

    @property
    def design(self) -> dict[str, Any]:
        """The variables of the best design, the knee of a front, or the nearest miss."""
        return _with_arrays(self._data["design"])

    @property
    def outputs(self) -> dict[str, Any]:
        return _with_arrays(self._data["outputs"])

    @property
    def evaluations(self) -> int:
        return int(self._data["evaluations"])

    @property
    def failed(self) -> int:
        return int(self._data["failed"])

    @property
    def seconds(self) -> float:
        return float(self._data["seconds"])

    @property
    def constraints(self) -> "pd.DataFrame":
        """One row for each constraint: value, limit, margin, active, satisfied and price."""
        import pandas as pd

        columns = ["value", "limit", "margin", "active", "satisfied", "price"]
        entries = self._data["constraints"]
        rows = [[entry[column] for column in columns] for entry in entries.values()]
        return pd.DataFrame(rows, list(entries), columns).astype({"price": float})

    @property
    def designs(self) -> "pd.DataFrame":
        """Every evaluated design."""
        import pandas as pd

        return (
            pd.read_parquet(self._run.folder.designs) if self._run.store.parts() else pd.DataFrame()
        )

    def to_dict(self) -> Json:
        """The content of result.json."""
        return dict(plain(self._data))

    def __repr__(self) -> str:
        return f"<Result {self._data['title']!r}: {self.status}, in {self.folder}>"


def stored(result: Result) -> StoredRun:
    return result._run


def _with_arrays(values: Json) -> dict[str, Any]:
    return {name: np.array(v) if isinstance(v, list) else v for name, v in values.items()}
