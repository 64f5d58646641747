"""Which method answers a study, and which designs it wants evaluated first."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sizewright.core.errors import InputError
from sizewright.core.types import Array, Index
from sizewright.runners import sweep
from sizewright.runners.answer import Answer
from sizewright.runners.auto import find_optimum
from sizewright.runners.bayesian import DEFAULT_EVALUATIONS, ask_and_tell
from sizewright.runners.enumeration import enumerate_all, is_enumerable
from sizewright.runners.evaluator import Evaluator
from sizewright.runners.front import POINTS, SLOW_POINTS, find_front
from sizewright.runners.trial import CANDIDATES, Trial
from sizewright.studies.study import Study


@dataclass(frozen=True)
class Method:
    """`evaluations` is how many it is likely to need; `exact` says that it needs just that many."""

    run: Callable[[Evaluator], Answer]
    summary: str
    evaluations: int
    exact: bool = False


def first_designs(study: Study) -> tuple[Index, Array]:
    """Candidates for the trial: the middle of the space, then designs spread over it."""
    if study.keys.run.method == "sweep":
        return sweep.first_designs(study)
    if not study.question.goals:
        raise InputError(
            f"{study.source.label}: [objectives] is empty. Name an output to improve, "
            'as in mass = "minimize".'
        )
    space = study.question.space
    rng = np.random.default_rng([study.keys.run.seed, 0])
    unit = rng.random((CANDIDATES, space.width))
    codes = np.where(
        np.arange(CANDIDATES)[:, None] % 2, space.from_unit(unit), space.from_unit(unit, log=True)
    )
    codes[0] = space.middle()
    codes = codes[np.sort(np.unique(codes, axis=0, return_index=True)[1])]
    return np.arange(len(codes)), codes


def choose(study: Study, trial: Trial) -> Method:
    space = study.question.space
    if study.keys.run.method == "sweep":
        return Method(
            sweep.sweep, sweep.describe(study), sweep.sampling_of(study).count, exact=True
        )
    if study.keys.run.method == "optuna":
        return Method(
            ask_and_tell,
            "Optuna's TPE sampler",
            study.keys.run.max_evaluations or DEFAULT_EVALUATIONS,
            exact=not study.keys.run.time_limit,
        )
    if is_enumerable(study, trial):
        return Method(enumerate_all, "try every design", space.combinations, exact=True)
    if len(study.question.goals) > 1:
        each = (
            30
            * (space.width + 1)
            * (study.keys.run.front_points or (SLOW_POINTS if trial.slow else POINTS))
        )
        return Method(
            find_front, "a population search, then a polish of each point", each // (1 + trial.slow)
        )
    if trial.slow:
        return Method(
            find_optimum, "a sparing search, as the model is slow", 80 * (space.width + 1)
        )
    if trial.batched or len(space.discrete):
        return Method(find_optimum, "a global search, then a polish", 2500 * (space.width + 1))
    return Method(find_optimum, "a polish from several starts", 250 * (space.width + 1))
