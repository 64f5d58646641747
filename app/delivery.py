"""Running planned studies, and writing the pages that are waiting in the morning."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from sizewright.core.errors import InputError, SizewrightError
from sizewright.core.types import Json
from sizewright.reports import wording
from sizewright.reports.pages.html import write_page
from sizewright.reports.pages.report import write_report
from sizewright.results.exports import Export
from sizewright.results.folder import REPORT, RunFolder
from sizewright.results.result import Result, StoredRun, stored
from sizewright.runners.campaign import Planned
from sizewright.runners.session import Watcher
from sizewright.studies.study import Question

if TYPE_CHECKING:
    from sizewright.drawings.export import Order


@dataclass(frozen=True)
class Outcome:
    """A study of a batch: its result, or the error that stopped it, or neither if it never ran."""

    planned: Planned
    result: Result | None = None
    error: str = ""

    @property
    def status(self) -> str:
        return self.result.status if self.result else "failed" if self.error else "waiting"

    def to_dict(self) -> Json:
        known = self.result.to_dict() if self.result else {"status": self.status}
        place = {
            "name": self.planned.prepared.study.source.name,
            "folder": str(self.planned.prepared.folder.path),
        }
        return place | known | ({"error": self.error} if self.error else {})


def _failure(planned: Planned, result: Result) -> str:
    if result.status != "failed":
        return ""
    reason = stored(result).data.error or planned.prepared.profile.failure
    return f"{planned.prepared.study.source.label}: model: {reason}"


def deliver(planned: Planned, watch: Watcher | None = None) -> Result:
    """One study and its report. A model that fails everywhere is an input error."""
    result = planned.execute(watch)
    write_report(stored(result))
    if failure := _failure(planned, result):
        raise InputError(failure)
    return result


def deliver_all(
    studies: Sequence[Planned],
    page: Path,
    watch: Watcher | None = None,
    done: Callable[[Outcome], None] | None = None,
) -> list[Outcome]:
    """Go on past a study that fails. The summary page is brought up to date after each."""
    outcomes = [Outcome(planned) for planned in studies]
    for i, planned in enumerate(studies):
        try:
            result = planned.execute(watch)
            write_report(stored(result))
            outcomes[i] = Outcome(planned, result, _failure(planned, result))
        except Exception as error:  # Whatever it is, the other studies must have their night.
            kind = "" if isinstance(error, SizewrightError) else f"{type(error).__name__}: "
            outcomes[i] = Outcome(planned, None, kind + str(error))
        write_page(
            page,
            "summary.html",
            {},
            title="Summary of studies",
            rows=[_row(o, page) for o in outcomes],
        )
        if done:
            done(outcomes[i])
    return outcomes


def _row(outcome: Outcome, page: Path) -> Json:
    prepared, result = outcome.planned.prepared, outcome.result
    lines = []
    if result and result.design and result.status not in ("infeasible", "unbounded"):
        run = stored(result)
        lines = wording.front_lines(run) or wording.objective_lines(run.question, run.data)
    return {
        "name": prepared.study.source.name,
        "title": prepared.study.question.title,
        "status": outcome.status,
        "headline": wording.headline(stored(result).data) if result else "",
        "link": result
        and quote(Path(os.path.relpath(prepared.folder.path / REPORT, page.parent)).as_posix()),
        "lines": lines,
        "error": outcome.error,
    }


def deliver_export(folder: Path, order: "Order") -> tuple[Question, Export]:
    """An export, and the run's report again, now with its sheet."""
    from sizewright.drawings.export import export

    run = StoredRun(RunFolder(folder))
    study, data = export(run, order)
    write_report(run)
    return study.question, data
