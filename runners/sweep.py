"""Sweeps: evaluate a fixed set of designs, streamed in chunks."""

import numpy as np

from sizewright.core.errors import InputError
from sizewright.core.types import Array, Index, Json
from sizewright.runners.answer import BUDGET_NOTE, Answer
from sizewright.runners.evaluator import Evaluator
from sizewright.runners.keeper import Keeper
from sizewright.runners.progress import BudgetSpentError
from sizewright.runners.samplings import Done, Grid, Sampling, chunks
from sizewright.runners.scores import Scores
from sizewright.runners.sensitivity import Indices
from sizewright.runners.sequences import LatinHypercube, Rows, Saltelli, Sobol
from sizewright.runners.trial import CANDIDATES
from sizewright.studies.study import Study

MAX_DESIGNS = 10**9
MAX_SENSITIVITY_DESIGNS = 2 * 10**7
_NAMES = {
    "sobol": "a Sobol sweep",
    "lhs": "a Latin hypercube",
    "grid": "a grid",
    "table": "the rows of a table",
    "sensitivity": "a Saltelli sample for sensitivity indices",
}


def describe(study: Study) -> str:
    return _NAMES[study.keys.sweep.kind]


def sampling_of(study: Study) -> Sampling:
    space, keys, seed = study.question.space, study.keys.sweep, study.keys.run.seed
    sampling: Sampling
    if study.rows is not None:
        sampling = Rows(space, study.rows)
    elif keys.kind == "grid":
        sampling = Grid(space, keys.points or 11)
    elif keys.kind == "sensitivity":
        sampling = Saltelli(space, keys.points or 1024, seed)
    else:
        sampling = (Sobol if keys.kind == "sobol" else LatinHypercube)(
            space, keys.points or 4096, seed
        )
    if sampling.count > (
        most := MAX_SENSITIVITY_DESIGNS if keys.kind == "sensitivity" else MAX_DESIGNS
    ):
        count = f"{sampling.count:,}" if sampling.count < 10**18 else "over 10^18"
        hint = " In a grid, points counts the levels of each continuous variable." * (
            keys.kind == "grid"
        )
        raise InputError(
            f"{study.source.label}: [sweep] points: that makes {count} designs, but the limit is "
            f"{most:,}.{hint}"
        )
    return sampling


def first_designs(study: Study) -> tuple[Index, Array]:
    """Candidates for the trial. A grid's or table's are scattered: its first rows are all alike."""
    sampling = sampling_of(study)
    count = min(CANDIDATES, sampling.count)
    positions = np.arange(count)
    if isinstance(sampling, Grid | Rows):
        positions = np.random.default_rng(0).choice(sampling.count, count, replace=False)
    return positions, sampling.codes(positions)


def sweep(evaluator: Evaluator) -> Answer:
    study, keeper, done = evaluator.study, Keeper(), Done()
    sampling = sampling_of(study)
    indices = Indices(sampling, evaluator) if isinstance(sampling, Saltelli) else None
    evaluator.progress.planned, evaluator.progress.stage = sampling.count, "sweeping"

    def observe(positions: Index, scores: Scores) -> None:
        keeper.observe(scores)
        if indices:
            indices.observe(positions, scores)

    for records, scores in evaluator.stored():
        assert records.positions is not None
        done.add(records.positions)
        observe(records.positions, scores)
    status, notes = "complete", []
    try:
        for positions, scores in evaluator.stream(chunks(sampling, done)):
            observe(positions, scores)
    except BudgetSpentError:
        status, notes = "feasible", [BUDGET_NOTE]
    extras: Json = {}
    if indices:
        extras["sensitivity"], remarks = indices.result(study.keys.run.seed)
        notes += remarks
    if keeper.best.violation[0]:
        return Answer("infeasible", keeper.best, describe(study), None, tuple(notes), extras)
    best = keeper.best if study.question.goals else None
    return Answer(status, best, describe(study), keeper.front, tuple(notes), extras)
