"""Looking at a study without running it: `check` and `evaluate`."""

import contextlib
from collections.abc import Mapping
from typing import Any

from sizewright.constraints.margins import Judge
from sizewright.core.calculation import Sample, outcome_of
from sizewright.core.errors import InputError
from sizewright.core.folder import plain
from sizewright.core.types import Json
from sizewright.runners import methods, staffing
from sizewright.runners.trial import try_model
from sizewright.runners.workers import InProcess, Job, Lost, call
from sizewright.studies.files import StudyLike
from sizewright.studies.outputs import check_names, layout_of
from sizewright.studies.point import read_point
from sizewright.studies.study import Question, Study


def check_study(study: Study) -> Json:
    """How the model can be called, and what the run would cost."""
    with contextlib.closing(staffing.workers_for_trial(study)) as workers:
        trial = try_model(study, workers, *methods.first_designs(study))
    if trial.failed:
        raise InputError(f"{study.source.label}: model: {trial.failure}")
    method, run = methods.choose(study, trial), study.keys.run
    evaluations = min(method.evaluations, run.max_evaluations or method.evaluations)
    workers = staffing.workers_for_run(
        study, trial, evaluations, streamed=method.exact, current=workers
    )
    overhead = 5e-7 if method.exact and trial.batched else 1e-5 if trial.batched else 1e-4
    seconds = evaluations * (trial.cost / workers.size + overhead)
    return {
        "title": study.question.title,
        "variables": [variable.name for variable in study.question.space.variables],
        "outputs": list(trial.layout.sizes),
        "batched": trial.batched,
        "obstacle": trial.obstacle or None,
        "seconds_per_call": trial.seconds,
        "seconds_per_design": trial.cost,
        "workers": 0 if isinstance(workers, InProcess) else workers.size,
        "method": method.summary,
        "evaluations": evaluations,
        "exact": method.exact,
        "seconds": min(seconds, run.time_limit or seconds),
    }


def evaluate_point(reference: StudyLike, values: Mapping[str, Any]) -> tuple[Question, Json]:
    """One design's inputs, outputs and margins; or the reason why it fails."""
    study, code, changes = read_point(reference, values)
    question = study.question
    fed = {name: value for name, value in changes.items() if study.model.takes(name)}
    with contextlib.closing(staffing.workers_for_trial(study)) as workers:
        result = call(workers, Job("sample", (code, fed), study.keys.run.timeout))
    sample: Sample = Sample({}, result.cause, result.cause) if isinstance(result, Lost) else result
    inputs = {**question.space.values(code), **changes, **question.fixed}
    if sample.error:
        data = {"inputs": inputs, "outputs": {}, "error": sample.error, "details": sample.details}
        return question, plain(data)
    layout = layout_of(study, inputs, sample.outputs)
    check_names(study, layout)
    ledger = question.ledger(layout)
    row = ledger.build(code[None], outcome_of(sample, layout).outputs)
    for name in changes.keys() & ledger.columns.keys():
        row[0, ledger.columns[name]] = changes[name]
    margins = Judge(question.limits, ledger, row).margins(row[0])
    return question, plain({"inputs": inputs, "outputs": sample.outputs, "constraints": margins})
