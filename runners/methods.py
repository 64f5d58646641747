"""Which method answers a study, and which designs it wants evaluated first."""

from collections.abc import Callable
from dataclasses import dataclass

from sizewright.core.errors import InputError
from sizewright.core.types import Array, Index
from sizewright.models.profile import Profile
from sizewright.results.answer import Answer
from sizewright.runners.evaluation.evaluator import Evaluator
from sizewright.runners.evaluation.probing import spread_designs
from sizewright.runners.fronts.auto import find_front
from sizewright.runners.fronts.effort import FrontEffort
from sizewright.runners.optimum.auto import find_optimum
from sizewright.runners.optimum.enumeration import enumerate_all, is_enumerable
from sizewright.runners.sweeps import sweep
from sizewright.runners.sweeps.tpe import DEFAULT_EVALUATIONS, ask_and_tell
from sizewright.studies.study import Study


@dataclass(frozen=True)
class Method:
    """`evaluations` is how many it is likely to need; `exact` says that it needs just that many."""

    run: Callable[[Evaluator], Answer]
    summary: str
    evaluations: int
    exact: bool = False


def first_designs(study: Study) -> tuple[Index, Array]:
    """Candidates for the model's first calls, and their places in the method's order."""
    if study.keys.run.method == "sweep":
        return sweep.first_designs(study)
    if not study.question.goals:
        raise InputError(
            f"{study.source.label}: [objectives] is empty. Name an output to improve, "
            'as in mass = "minimize".'
        )
    return spread_designs(study)


def choose(study: Study, profile: Profile) -> Method:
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
    if is_enumerable(study, profile):
        return Method(enumerate_all, "try every design", space.combinations, exact=True)
    if len(study.question.goals) > 1:
        each = (
            30
            * (space.width + 1)
            * (study.keys.run.front_points or FrontEffort.of(space.width, slow=profile.slow).points)
        )
        return Method(
            find_front,
            "a population search, then a polish of each point",
            each // (1 + profile.slow),
        )
    if profile.slow:
        return Method(
            find_optimum, "a sparing search, as the model is slow", 80 * (space.width + 1)
        )
    if profile.batched or len(space.discrete):
        return Method(find_optimum, "a global search, then a polish", 2500 * (space.width + 1))
    return Method(find_optimum, "a polish from several starts", 250 * (space.width + 1))
