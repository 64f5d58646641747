"""What a run folder says about a run: its manifest, its copy of the study, and its result."""

import contextlib
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from sizewright.core.cells import csv_bytes
from sizewright.core.folder import FRONT, MANIFEST, RunFolder, write_file
from sizewright.core.store import Store
from sizewright.core.types import Json
from sizewright.runners.answer import Answer
from sizewright.runners.progress import Progress
from sizewright.runners.scores import Scorer, Scores
from sizewright.runners.trial import Trial
from sizewright.studies.files import local_path
from sizewright.studies.study import Study

PICKLED_STUDY = "study.pickle"
_LIBRARIES = ("sizewright", "numpy", "scipy", "pyarrow")


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {n: metadata.version(n) for n in _LIBRARIES}


def write_manifest(folder: RunFolder, study: Study, trial: Trial, **extras: Any) -> None:
    """run.json: all that is needed to read the run, to resume it, and to find its model again."""
    source, model = study.source, study.model.original
    tables = {
        name: f"tables/{i}-{Path(local_path(name)).name}" for i, name in enumerate(study.files, 1)
    }
    folder.write(
        MANIFEST,
        {
            "name": source.name,
            "identity": study.identity,
            "seed": study.keys.run.seed,
            "question": study.question.to_json(),
            "study": _storable(source.data),
            "study_folder": None if source.shipped else str(source.folder),
            "model": model.reference,
            "tables": tables,
            "trial": trial.to_json(),
            "deviations": study.deviations,
            **extras,
        },
    )
    copies = {f"model/{name}": text for name, text in model.sources.items()}
    copies |= {tables[name]: content for name, content in study.files.items()}
    if source.text:
        copies["study.toml"] = source.text.encode()
    else:
        with contextlib.suppress(Exception):  # If it cannot be pickled, only export is lost.
            copies[PICKLED_STUDY] = model.pack(source.data)
    for name, content in copies.items():
        write_file(folder.source / name, content)


def _storable(value: Any) -> Any:
    """A study's keys as JSON. An object given in code is kept only as a marker."""
    if isinstance(value, dict):
        return {str(key): _storable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_storable(item) for item in value]
    return value if isinstance(value, str | int | float) else {"object": type(value).__name__}


def _front_facts(answer: Answer) -> Json | None:
    if answer.front is None or answer.best is None:
        return None
    knee = int((answer.front.codes == answer.best.codes).all(axis=1).argmax())
    facts: Json = {"points": len(answer.front), "knee": knee + 1}
    if answer.proved is not None:
        unproved = np.flatnonzero(~answer.proved) + 1
        facts |= {"proved": int(answer.proved.sum()), "unproved_rows": unproved.tolist()}
    return facts


def write_front(folder: RunFolder, store: Store, scorer: Scorer, front: Scores) -> None:
    """front.parquet has everything, in SI; front.csv has the scalars, for people."""
    store.write_designs(folder.path / FRONT, front.codes, front.values[:, : store.layout.width])
    columns = scorer.flat_columns(front)
    rows = zip(*(c.shown.tolist() for c in columns), strict=True)
    write_file(folder.path / "front.csv", csv_bytes([[c.header for c in columns], *rows]))


def design_data(scorer: Scorer, scores: Scores) -> Json:
    return {
        "design": scorer.space.values(scores.codes[0]),
        "outputs": scorer.trial.layout.values(scores.values[0]),
        "constraints": scorer.judge.margins(scores.values[0]),
    }


def result_data(manifest: Json, scorer: Scorer | None, answer: Answer, progress: Progress) -> Json:
    """The content of result.json."""
    data: Json = {
        "title": manifest["question"]["title"],
        "status": answer.status,
        "design": {},
        "outputs": {},
        "constraints": {},
    }
    if scorer is not None and answer.best is not None:
        data |= design_data(scorer, answer.best)
    extras = dict(answer.extras)
    for name, price in extras.pop("prices", {}).items():
        data["constraints"][name] |= price
    if answer.status == "infeasible":
        extras.setdefault("proved_infeasible", False)
    return data | {
        "evaluations": progress.evaluations,
        "failed": progress.failed,
        "seconds": progress.seconds,
        "bound": None,
        "gap": None,
        "proof": None,
        "conflict": [],
        "front": _front_facts(answer),
        **extras,
        "method": answer.method,
        "batched": scorer is not None and scorer.trial.batched,
        "notes": list(answer.notes),
        "seed": manifest["seed"],
        "versions": versions(),
    }
