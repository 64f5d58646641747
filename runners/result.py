"""A run folder, read back. It needs no model, and never disturbs a run that is under way."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sizewright.core.errors import InputError
from sizewright.core.folder import FORMAT, FRONT, MANIFEST, PROGRESS, RESULT, RunFolder, plain
from sizewright.core.store import Store
from sizewright.core.types import Json
from sizewright.objectives.picking import pick
from sizewright.runners.answer import Answer
from sizewright.runners.keeper import Keeper
from sizewright.runners.progress import Progress
from sizewright.runners.record import design_data, result_data
from sizewright.runners.scores import Scorer, Scores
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

    @cached_property
    def children(self) -> list["StoredRun | None"]:
        """The run of each scenario, or None for one that has not started."""
        folders = [
            RunFolder(self.folder.path / s["folder"]) for s in self.manifest.get("scenarios", [])
        ]
        return [StoredRun(folder) if folder.read(MANIFEST) else None for folder in folders]

    @cached_property
    def _snapshot(self) -> tuple[Json, Scores | None]:
        return snapshot(self.folder)

    @cached_property
    def data(self) -> Json:
        """The content of result.json, or its like for a run that has none yet."""
        self.manifest  # noqa: B018 - refuses a folder that holds no run
        return self.folder.read(RESULT) or self._snapshot[0]

    @cached_property
    def front(self) -> Scores | None:
        if not self.data["front"]:
            return None
        if self.data["status"] == "interrupted":
            return self._snapshot[1]
        return self.scorer.score(*self.store.read_designs(self.folder.path / FRONT))

    @cached_property
    def best(self) -> Scores:
        """The design of result.json."""
        if not self.data["design"]:
            hint = " Name one of its folders under scenarios/." * ("scenarios" in self.manifest)
            raise InputError(f"{self.folder.path}: this run has no best design.{hint}")
        outputs = [np.ravel(self.data["outputs"][name]) for name in self.trial.layout.sizes]
        code = self.question.space.encode(
            {name: [value] for name, value in self.data["design"].items()}
        )
        return self.scorer.score(code, np.concatenate([np.zeros(0), *outputs])[None])

    def pick(self, rule: str) -> tuple[int, Scores]:
        """The row of the front that a rule picks, counted from 1, and its design."""
        if self.front is None:
            if rule.strip() not in ("knee", "1"):
                raise InputError(f"{self.folder.path}: this run has no front to pick from.")
            return 1, self.best
        columns = {
            n: v
            for n, v in self.scorer.named(self.front).items()
            if v.ndim == 1 and v.dtype != object
        }
        row = pick(rule, self.question.goals, columns, self.question.units)
        return row + 1, self.front[[row]]

    def picked(self, rule: str) -> Json:
        row, scores = self.pick(rule)
        return dict(plain({"row": row, **design_data(self.scorer, scores)}))


def snapshot(folder: RunFolder) -> tuple[Json, Scores | None]:
    """The result and front of a run that has not ended: the best of what it has stored."""
    run, keeper, progress = StoredRun(folder), Keeper(), Progress("")
    if "scenarios" in run.manifest:
        return _scenario_data(run), None
    if run.trial.failed:
        return result_data(run.manifest, None, Answer("failed", None, "none"), progress), None
    keeper.observe(run.scorer.score(run.trial.codes, run.trial.outcome.outputs))
    for records in run.store.records():
        progress.count(len(records.codes), records.errors.values())
        keeper.observe(run.scorer.score(records.codes, records.outputs))
    best = keeper.best if run.question.goals else None
    answer = Answer("interrupted", best, "the best of what is stored so far", keeper.front)
    seconds = (folder.read(PROGRESS) or {}).get("seconds", 0.0)
    data = result_data(run.manifest, run.scorer, answer, progress)
    return plain({"format": FORMAT, **data, "seconds": seconds}), keeper.front


def _scenario_data(run: StoredRun) -> Json:
    """A study with scenarios has no designs of its own: its result is a list of theirs."""
    rows, progress = [], Progress("")
    for scenario, child in zip(run.manifest["scenarios"], run.children, strict=True):
        data: Json = child.data if child else {"status": "interrupted", "design": {}, "outputs": {}}
        rows.append(scenario | {key: data[key] for key in ("status", "design", "outputs")})
        progress.evaluations += data.get("evaluations", 0)
        progress.failed += data.get("failed", 0)
    statuses = {row["status"] for row in rows}
    alike = len(statuses) == 1 and statuses <= {"infeasible", "failed"}
    status = (
        "interrupted" if "interrupted" in statuses else rows[0]["status"] if alike else "complete"
    )
    answer = Answer(status, None, "each scenario on its own", extras={"scenarios": rows})
    seconds = (run.folder.read(PROGRESS) or {}).get("seconds", 0.0)
    return dict(
        plain(
            {
                "format": FORMAT,
                **result_data(run.manifest, None, answer, progress),
                "seconds": seconds,
            }
        )
    )


class Result:
    """The answer to a study. All values are SI; tables are pandas DataFrames."""

    def __init__(self, run: StoredRun) -> None:
        self._run, self._data = run, run.data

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
    def bound(self) -> float | None:
        """After a proof: no design has an objective beyond this."""
        return self._data["bound"]  # type: ignore[no-any-return]

    @property
    def gap(self) -> float | None:
        return self._data["gap"]  # type: ignore[no-any-return]

    @property
    def conflict(self) -> list[str]:
        """For an infeasible study: a smallest set of constraints that cannot be met together."""
        return list(self._data["conflict"])

    @property
    def parameters(self) -> "pd.DataFrame":
        """The optimum's derivative by each fixed input, the most influential first."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._data.get("parameters") or {}, orient="index")

    @property
    def constraints(self) -> "pd.DataFrame":
        """One row for each constraint: value, limit, margin, active, satisfied and price."""
        import pandas as pd

        columns = ["value", "limit", "margin", "active", "satisfied", "price"]
        entries = self._data["constraints"]
        rows = [[entry[column] for column in columns] for entry in entries.values()]
        return pd.DataFrame(rows, list(entries), columns).astype({"price": float})

    @property
    def front(self) -> "pd.DataFrame":
        """The Pareto set, indexed by the row numbers that `pick` takes. Empty if there is none."""
        import pandas as pd

        if (front := self._run.front) is None:
            return pd.DataFrame()
        columns = {
            n: list(v) if v.ndim > 1 else v for n, v in self._run.scorer.named(front).items()
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(front) + 1, name="row"))

    @property
    def scenarios(self) -> "pd.DataFrame":
        """One row for each scenario: its values, status, design and outputs, and its folder."""
        import pandas as pd

        return pd.DataFrame(
            [
                {
                    **row["values"],
                    "status": row["status"],
                    **row["design"],
                    **row["outputs"],
                    "folder": self.folder / row["folder"],
                }
                for row in self._data.get("scenarios", [])
            ]
        )

    @property
    def sensitivity(self) -> "pd.DataFrame":
        """Sobol indices with their confidence intervals, indexed by output and variable."""
        import pandas as pd

        found = self._data.get("sensitivity", {})
        rows = {(output, name): entry for output in found for name, entry in found[output].items()}
        return pd.DataFrame.from_dict(rows, orient="index")

    def pick(self, rule: str | int = "knee") -> Json:
        """One design of the front: its `row`, `design`, `outputs` and `constraints`.

        The rule is "knee", a row number, "weights:2,1" or "best:mass, deflection <= 2 mm".
        """
        return self._run.picked(str(rule))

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


def open_run(folder: Path) -> Result:
    return Result(StoredRun(RunFolder(folder)))


def stored(result: Result) -> StoredRun:
    return result._run


def _with_arrays(values: Json) -> dict[str, Any]:
    return {name: np.array(v) if isinstance(v, list) else v for name, v in values.items()}
