"""Designs that hold across their tolerances, by the cutting-set method.

The limits are imposed under a few deviations. The answer is then searched for its worst case; any
deviation that breaks it joins the set, and the study is solved again.
"""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sizewright.core.folder import MANIFEST, RESULT, RunFolder
from sizewright.core.types import Array
from sizewright.runners import methods, session, staffing
from sizewright.runners.deviations import across, loose_inputs, width_of
from sizewright.runners.result import Result, open_run, stored
from sizewright.runners.session import Prepared, Watcher
from sizewright.runners.tolerances import analyse, corners
from sizewright.runners.trial import try_model
from sizewright.studies.outputs import sizes_of
from sizewright.studies.study import Study

ROUNDS = 12


def hardened(study: Study, deviations: Array | None = None) -> Study:
    """The robust form of a study. It is unchanged if its model fails everywhere."""
    with contextlib.closing(staffing.workers_for_trial(study)) as workers:
        trial = try_model(study, workers, *methods.first_designs(study))
    if trial.failed:
        return study
    if deviations is None:
        deviations = corners(width_of(loose_inputs(study)))
    return across(study, deviations, sizes_of(study, trial.layout))


def tightened(study: Study, designs: Iterable[Mapping[str, Any]]) -> Study | None:
    """The robust study with the deviations that break these designs added; None if none does."""
    assert study.nominal is not None and study.deviations is not None
    found = [analyse(study.nominal, design, with_yield=False).breaking for design in designs]
    if not sum(map(len, found)):
        return None
    return hardened(study.nominal, np.unique(np.vstack([study.deviations, *found]), axis=0))


def prepare(study: Study, out: Path, *, restart: bool = False) -> Prepared:
    """As `session.prepare`, for a study that may be robust."""
    if study.keys.run.robust:
        manifest = None if restart else RunFolder(out).read(MANIFEST)
        resumed = manifest and manifest["identity"] == study.identity and manifest["deviations"]
        study = hardened(study, np.array(resumed) if resumed else None)
    return session.prepare(study, out, restart=restart)


def execute(prepared: Prepared, watch: Watcher | None = None) -> Result:
    """As `session.execute`, but a robust study is solved until its answer holds."""
    for number in range(1, ROUNDS + 1):
        result = session.execute(prepared, watch)
        run = stored(result)
        if prepared.study.nominal is None or not result.design or result.status == "infeasible":
            return result
        codes = [
            *run.best.codes,
            *(run.front.codes[:: 1 + len(run.front) // 5] if run.front else []),
        ]
        if (study := tightened(prepared.study, map(run.question.space.values, codes))) is None:
            return result
        if number < ROUNDS:
            prepared = session.prepare(study, prepared.folder.path, restart=True)
    note = "Not robust: some deviation within the tolerances still breaks a limit."
    run.folder.write(
        RESULT,
        run.data
        | {"status": "infeasible", "proved_infeasible": False, "notes": [*run.data["notes"], note]},
    )
    return open_run(run.folder.path)
