"""Several studies in one go: all are checked before any starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sizewright.core.errors import InputError, warn
from sizewright.results.run import StoredRun
from sizewright.runners import robust, scenarios, session
from sizewright.runners.scenarios import Scenario
from sizewright.runners.session import ChangedError, Prepared, Watcher
from sizewright.studies.files import StudyLike
from sizewright.studies.reader import read_study
from sizewright.studies.study import Study

DEFAULT_PARENT = Path("runs")


@dataclass(frozen=True)
class Planned:
    prepared: Prepared
    scenarios: list[Scenario]

    def execute(self, watch: Watcher | None = None) -> StoredRun:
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
                planned.append(_in_default_folder(study, cases, taken, restart=restart))
            elif (folder := out / study.source.name if several else out) in taken:
                raise InputError(
                    f'{study.source.label}: another study is named "{study.source.name}" too. '
                    "Rename one."
                )
            else:
                planned.append(_planned(study, cases, folder, restart=restart))
            if several:
                planned[-1].prepared.workers.close()
        except InputError as error:
            if not several:
                raise
            errors.append(str(error))
    if errors:
        raise InputError("\n".join([*errors, "No study was started."]))
    return planned


def _planned(study: Study, cases: list[Scenario], folder: Path, *, restart: bool) -> Planned:
    prepared = robust.prepare(study, folder, restart=restart, recheck=not cases)
    if cases:
        prepared.workers.close()
        scenarios.recheck(prepared, cases)
    return Planned(prepared, cases)


def _in_default_folder(
    study: Study, cases: list[Scenario], taken: list[Path], *, restart: bool
) -> Planned:
    folders = session.default_folders(study, DEFAULT_PARENT, taken, restart=restart)
    while True:
        try:
            return _planned(study, cases, folder := next(folders), restart=restart)
        except ChangedError as error:
            warn(f"{folder} is left as it is, and another folder taken: {error.what}.")
