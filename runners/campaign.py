"""Several studies in one go: all are checked before any starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sizewright.core.errors import InputError
from sizewright.results.result import Result
from sizewright.runners import robust, scenarios, session
from sizewright.runners.scenarios import Scenario
from sizewright.runners.session import Prepared, Watcher
from sizewright.studies.files import StudyLike
from sizewright.studies.reader import read_study

DEFAULT_PARENT = Path("runs")


@dataclass(frozen=True)
class Planned:
    prepared: Prepared
    scenarios: list[Scenario]

    def execute(self, watch: Watcher | None = None) -> Result:
        if self.scenarios:
            return scenarios.execute(self.prepared, self.scenarios, watch)
        return robust.execute(self.prepared, watch)


def plan(
    studies: Sequence[StudyLike],
    out: Path | None,
    changes: Mapping[str, Any],
    *,
    restart: bool,
    several: bool,
) -> list[Planned]:
    """With `several`, each study gets a folder under `out`. Every study's error is reported."""
    planned: list[Planned] = []
    errors = []
    for reference in studies:
        try:
            study = read_study(reference, changes)
            cases = scenarios.expand(study)
            taken = [each.prepared.folder.path for each in planned]
            if out is None:
                folder = session.default_folder(study, DEFAULT_PARENT, taken, restart=restart)
            elif (folder := out / study.source.name if several else out) in taken:
                raise InputError(
                    f'{study.source.label}: another study is named "{study.source.name}" too. '
                    "Rename one."
                )
            planned.append(Planned(robust.prepare(study, folder, restart=restart), cases))
            if several:
                planned[-1].prepared.workers.close()
        except InputError as error:
            if not several:
                raise
            errors.append(str(error))
    if errors:
        raise InputError("\n".join([*errors, "No study was started."]))
    return planned
