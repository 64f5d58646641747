"""One sitting of a run: claim its folder, try the model, run the method, record the result."""

import contextlib
import itertools
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from sizewright.core.errors import InfeasibleError, InputError, listing
from sizewright.core.folder import (
    FORMAT,
    MANIFEST,
    PLOTS,
    PROGRESS,
    RESULT,
    RunFolder,
    to_json,
    write_file,
)
from sizewright.core.plots import has_plots
from sizewright.core.store import Store, Writer
from sizewright.runners import methods, record, staffing
from sizewright.runners.answer import Answer
from sizewright.runners.diagnosis import among_stored
from sizewright.runners.evaluator import BatchMismatchError, Evaluator
from sizewright.runners.progress import Progress
from sizewright.runners.result import Result, open_run, snapshot
from sizewright.runners.trial import Trial, try_model
from sizewright.runners.workers import Job, Workers, call
from sizewright.studies.outputs import check_names
from sizewright.studies.study import Study

T = TypeVar("T")

_CONFIRMED_POINTS = 20

Watcher = Callable[[Progress], None]
"""Is given each run's progress as the run starts, and may read it from any thread."""


@dataclass(frozen=True)
class Prepared:
    """A study that has passed every check. Nothing has been written yet."""

    study: Study
    folder: RunFolder
    trial: Trial
    workers: Workers
    restart: bool = False


def default_folder(study: Study, parent: Path, taken: Collection[Path], *, restart: bool) -> Path:
    """runs/NAME; or NAME-2, NAME-3, ... if that holds a run of something else."""
    name = study.source.name
    for number in itertools.count(1):
        folder = RunFolder(parent / (name if number == 1 else f"{name}-{number}"))
        if (
            folder.path not in taken
            and not folder.strangers()
            and (restart or not _changes(folder, study))
        ):
            break
    return folder.path


def _changes(folder: RunFolder, study: Study) -> list[str]:
    """The parts of the study that differ from those of the folder's run, if it has results."""
    manifest = folder.read(MANIFEST)
    if manifest is None or (
        Trial.from_json(manifest["trial"]).failed and not any(folder.path.glob("scenarios/*"))
    ):
        return []
    return [part for part, mark in manifest["identity"].items() if study.identity.get(part) != mark]


def stored_trial(
    folder: RunFolder, study: Study, *, restart: bool, failed_too: bool = False
) -> Trial | None:
    """The trial of the run to resume; None if the folder is free for a new run."""
    if strangers := folder.strangers():
        raise InputError(
            f"{folder.path}: this is not a run folder, and a run would overwrite "
            f"{listing(strangers)} in it. Choose another with --out."
        )
    if restart or (manifest := folder.read(MANIFEST)) is None:
        return None
    if changed := _changes(folder, study):
        raise InputError(
            f"{folder.path} holds a run of a different study: the {' and '.join(changed)} changed. "
            "Choose another folder with --out, or add --restart to discard that run."
        )
    trial = Trial.from_json(manifest["trial"])
    return None if trial.failed and not failed_too else trial


def prepare(study: Study, out: Path, *, restart: bool = False) -> Prepared:
    folder, workers = RunFolder(out), staffing.workers_for_trial(study)
    first = methods.first_designs(study)
    if (trial := stored_trial(folder, study, restart=restart)) is not None:
        check_names(study, trial.layout)
    try:
        return Prepared(study, folder, trial or try_model(study, workers, *first), workers, restart)
    except BaseException:
        workers.close()
        raise


def execute(prepared: Prepared, watch: Watcher | None = None) -> Result:
    """Run to the end, or to a KeyboardInterrupt, which is raised again once all is stored."""
    study, folder = prepared.study, prepared.folder
    with contextlib.closing(prepared.workers), folder.locked():
        trial = stored_trial(folder, study, restart=prepared.restart)
        if trial is None:
            folder.clear()
        trial = trial or prepared.trial
        folder.forget_result()
        try:
            _sitting(prepared, trial, watch, ())
        except BatchMismatchError as mismatch:
            shutil.rmtree(folder.designs)
            note = f"Batched results were discarded, and the run repeated one by one: {mismatch}."
            _sitting(prepared, trial.one_by_one(str(mismatch)), watch, (note,))
    return open_run(folder.path)


def _sitting(
    prepared: Prepared, trial: Trial, watch: Watcher | None, notes: tuple[str, ...]
) -> None:
    study, folder, run = prepared.study, prepared.folder, prepared.study.keys.run
    record.write_manifest(folder, study, trial)
    earlier = (folder.read(PROGRESS) or {}).get("seconds", trial.spent)
    progress = Progress(
        study.source.name, run.max_evaluations, run.time_limit, earlier_seconds=earlier
    )
    if watch:
        watch(progress)
    store = Store(folder.designs, study.question.space, trial.layout)
    if trial.failed:
        _record_failure(folder, store, trial, progress)
        return
    method = methods.choose(study, trial)
    workers = staffing.workers_for_run(
        study, trial, method.evaluations, streamed=method.exact, current=prepared.workers
    )
    try:
        with contextlib.closing(workers), _writing(folder, store, progress) as writer:
            evaluator = Evaluator(study, trial, workers, store, writer, progress)
            progress.stage = "searching"
            answer = method.run(evaluator)
            answer = _confirmed(evaluator, replace(answer, notes=notes + answer.notes))
            data = record.result_data(folder.manifest(), evaluator, answer, progress)
            data["notes"] += _write_plots(folder, evaluator, answer)
            if answer.front is not None:
                record.write_front(folder, store, evaluator, answer.front)
    except KeyboardInterrupt:
        folder.write(RESULT, snapshot(folder)[0])
        raise
    folder.write(RESULT, data)


def in_scratch(study: Study, work: Callable[[Evaluator], T]) -> T:
    """Work on a derived study, whose designs are not worth keeping."""
    with contextlib.closing(staffing.workers_for_trial(study)) as first:
        trial = try_model(study, first, *methods.first_designs(study))
        if trial.failed:
            raise InfeasibleError(f"{study.source.label}: {trial.failure}")
        try:
            return _in_scratch(study, trial, first, work)
        except BatchMismatchError as mismatch:
            return _in_scratch(study, trial.one_by_one(str(mismatch)), first, work)


def _in_scratch(study: Study, trial: Trial, first: Workers, work: Callable[[Evaluator], T]) -> T:
    with tempfile.TemporaryDirectory() as name:
        store = Store(Path(name), study.question.space, trial.layout)
        workers = staffing.workers_for_run(study, trial, 300, streamed=False, current=first)
        with contextlib.closing(workers), contextlib.closing(Writer(store, lambda: None)) as writer:
            evaluator = Evaluator(study, trial, workers, store, writer, Progress(""))
            evaluator.recall()
            return work(evaluator)


def _confirmed(evaluator: Evaluator, answer: Answer) -> Answer:
    if answer.status == "infeasible" and "conflict" not in answer.extras:
        answer = replace(answer, extras=among_stored(evaluator) | answer.extras)
    run = evaluator.study.keys.run
    if run.prove and "proof" not in answer.extras:
        why = 'that needs method = "auto"' if run.method != "auto" else "the budget ran out first"
        answer = replace(answer, notes=(*answer.notes, f"Not proved: {why}."))
    if answer.best is not None:
        evaluator.confirm(answer.best)
    if answer.front is not None:
        evaluator.confirm(answer.front[:: 1 + len(answer.front) // _CONFIRMED_POINTS])
    return answer


def _write_plots(folder: RunFolder, evaluator: Evaluator, answer: Answer) -> list[str]:
    """Store the model's own plots. If it fails to make them, that is a note, not an error."""
    if answer.best is None or not has_plots(evaluator.study.model.original.function):
        return []
    design = answer.best.codes[0], evaluator.trial.layout.values(answer.best.values[0])
    charts = call(evaluator.workers, Job("plots", design, evaluator.study.keys.run.timeout))
    if isinstance(charts, list):
        write_file(folder.path / PLOTS, to_json({"format": FORMAT, "charts": charts}, None))
        return []
    return [f"The model's plots are missing: {getattr(charts, 'cause', charts)}"]


@contextlib.contextmanager
def _writing(folder: RunFolder, store: Store, progress: Progress) -> Iterator[Writer]:
    folder.write(PROGRESS, progress.to_json(running=True))
    writer = Writer(store, lambda: folder.write(PROGRESS, progress.to_json(running=True)))
    try:
        yield writer
    finally:
        writer.close()
        folder.write(PROGRESS, progress.to_json(running=False))


def _record_failure(folder: RunFolder, store: Store, trial: Trial, progress: Progress) -> None:
    store.write(1, [trial.records()])
    progress.count(len(trial.codes), trial.outcome.errors.values())
    answer = Answer("failed", None, "none", extras={"error": trial.failure})
    folder.write(RESULT, record.result_data(folder.manifest(), None, answer, progress))
