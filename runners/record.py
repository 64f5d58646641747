"""What a run folder says about a run: its manifest, its copy of the study, and its result."""

import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from sizewright.core.folder import MANIFEST, RunFolder, write_file
from sizewright.core.types import Json
from sizewright.runners.answer import Answer
from sizewright.runners.progress import Progress
from sizewright.runners.scores import Scorer
from sizewright.runners.trial import Trial
from sizewright.studies.files import local_path
from sizewright.studies.study import Study

_LIBRARIES = ("sizewright", "numpy", "scipy", "pyarrow")


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {n: metadata.version(n) for n in _LIBRARIES}


def write_manifest(folder: RunFolder, study: Study, trial: Trial) -> None:
    """run.json: all that is needed to read the run, to resume it, and to find its model again."""
    source = study.source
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
            "model": study.model.reference,
            "tables": tables,
            "trial": trial.to_json(),
        },
    )
    copies = {f"model/{name}": text for name, text in study.model.sources.items()}
    copies |= {tables[name]: content for name, content in study.files.items()}
    if source.text:
        copies["study.toml"] = source.text.encode()
    for name, content in copies.items():
        write_file(folder.source / name, content)


def _storable(value: Any) -> Any:
    """A study's keys as JSON. An object given in code is kept only as a marker."""
    if isinstance(value, dict):
        return {str(key): _storable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_storable(item) for item in value]
    return value if isinstance(value, str | int | float) else {"object": type(value).__name__}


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
        values = answer.best.values[0]
        data["design"] = scorer.space.values(answer.best.codes[0])
        data["outputs"] = scorer.trial.layout.values(values)
        data["constraints"] = scorer.judge.margins(values)
    return data | {
        "evaluations": progress.evaluations,
        "failed": progress.failed,
        "seconds": progress.seconds,
        "bound": None,
        "gap": None,
        "conflict": [n for n, c in data["constraints"].items() if not c["satisfied"]],
        **answer.extras,
        "method": answer.method,
        "batched": scorer is not None and scorer.trial.batched,
        "notes": list(answer.notes),
        "seed": manifest["seed"],
        "versions": versions(),
    }
