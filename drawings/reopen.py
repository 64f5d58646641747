"""Getting a stored run's study back, with a model that still gives the stored results."""

import contextlib
import pickle
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sizewright.core.errors import InputError, InputWarning, warn
from sizewright.core.types import Json
from sizewright.models.calculation import Sample, outcome_of
from sizewright.results.result import StoredRun
from sizewright.results.writing import PICKLED_STUDY
from sizewright.runners.evaluation import placement
from sizewright.runners.evaluation.workers import Job, call
from sizewright.studies.files import Source, open_study
from sizewright.studies.reader import read_study
from sizewright.studies.study import Study

_SECTIONS = ("drawing", "ranges")
_REPRODUCED = 1e-6


def reopen(run: StoredRun, changes: Mapping[str, Any]) -> Study:
    """The model is taken from where it was, if it is unchanged; or else from the run's copy."""
    for key in changes:
        if key.partition(".")[0] not in _SECTIONS:
            raise InputError(
                f"--set {key}: an export can change only [drawing] and [ranges], as in "
                'drawing.width.step="1 mm".'
            )
    trouble = "it no longer gives the stored results"
    for source in _sources(run):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                study = read_study(source)
        except InputError as error:
            trouble = str(error)
            continue
        same = study.identity["model"] == run.manifest.identity["model"]
        if (
            same
            or source.folder == _copies(run)
            or not study.model.reference.split(":")[0].endswith(".py")
        ) and _reproduces(run, study):
            return read_study(
                replace(source, data=_with_current_drawing(run, source.data)), changes
            )
    raise InputError(
        f"{run.folder.path}: an export calls the run's model, but {trouble}. Run the study again."
    )


def _copies(run: StoredRun) -> Path:
    return (run.folder.source / "model").absolute()


def _sources(run: StoredRun) -> Iterator[Source]:
    manifest = run.manifest
    data, label = manifest.study, str(run.folder.path)
    if (pickled := run.folder.source / PICKLED_STUDY).is_file():
        try:
            data = pickle.loads(pickled.read_bytes())
        except Exception as error:  # Unpickling runs arbitrary code of the model's objects.
            raise InputError(
                f"{pickled}: the model, which was given in code, cannot be restored: {error}"
            ) from None
    data = {**data, "run": {k: v for k, v in data.get("run", {}).items() if k != "scheduler"}}
    tables = {
        name: str((run.folder.source / copy).absolute()) for name, copy in manifest.tables.items()
    }
    data = {
        key: value if key == "model" else _renamed(value, tables) for key, value in data.items()
    }
    yield Source(manifest.name, label, Path(manifest.study_folder or "."), data)
    is_file = manifest.model.partition(":")[0].endswith(".py")
    yield Source(
        manifest.name,
        label,
        _copies(run),
        data | ({"model": manifest.model} if is_file else {}),
    )


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(item, names) for key, item in value.items()}
    return names.get(value, value) if isinstance(value, str) else value


def _reproduces(run: StoredRun, study: Study) -> bool:
    with contextlib.closing(placement.workers_for(study)) as workers:
        sample = call(workers, Job("sample", (run.best.codes[0],), study.keys.run.timeout))
    if not isinstance(sample, Sample) or sample.error:
        return False
    layout, stored = run.profile.layout, run.best.values[:, : run.profile.layout.width]
    found = outcome_of(
        replace(sample, outputs=layout.values(stored[0]) | sample.outputs), layout
    ).outputs
    return not np.isnan(found).any() and run.profile.agree(found, stored, _REPRODUCED) is None


def _with_current_drawing(run: StoredRun, data: Json) -> Json:
    """[drawing] is often written after the run. Take the study file's, if it has been edited."""
    path = Path(run.manifest.study_folder or "", f"{run.manifest.name}.toml")
    copy = run.folder.source / "study.toml"
    if not (run.manifest.study_folder and path.is_file() and copy.is_file()):
        return data
    now, then = open_study(path).data, open_study(copy).data
    if edited := [key for key in _SECTIONS if now.get(key) != then.get(key)]:
        warn(f"Using [{'] and ['.join(edited)}] as now in {path}.")
    return data | {key: now.get(key, {}) for key in edited}
