"""Choosing where a study's model runs, and on how many workers."""

from sizewright.core.errors import InputError, warn
from sizewright.models.profile import Profile
from sizewright.runners.evaluation.cluster import Cluster
from sizewright.runners.evaluation.workers import InProcess, Processes, Workers
from sizewright.studies.study import Study

_WORTH_A_WORKER = 1e-3
"""A call shorter than this takes about as long to hand over as to make."""

_WORTH_STARTING = 2.0


def worker_count(study: Study) -> int:
    """All cores by default, unless copies of the model might disturb each other's files."""
    if study.keys.run.workers or not study.model.isolated:
        return study.keys.run.workers or 1
    import joblib

    return int(joblib.cpu_count())


def workers_for_probing(study: Study) -> Workers:
    """A model that might crash or hang is never called in our own process."""
    if study.keys.run.scheduler:
        return Cluster(study.model.pack(study.calculation), study.keys.run.scheduler)
    if study.model.plain and not study.keys.run.timeout:
        return InProcess(study.calculation)
    return _processes(study)


def workers_for_run(
    study: Study, profile: Profile, evaluations: int, *, streamed: bool, current: Workers
) -> Workers:
    if not isinstance(current, InProcess) or not study.model.plain:
        return current
    shareable = profile.cost >= (2e-6 if streamed else _WORTH_A_WORKER)
    if (
        shareable
        and evaluations * profile.cost > _WORTH_STARTING / (1 + 9 * profile.slow)
        and worker_count(study) > 1
    ):
        return _processes(study)
    return current


def _processes(study: Study) -> Workers:
    try:
        return Processes(study.model.pack(study.calculation), worker_count(study))
    except Exception as error:  # Pickling runs arbitrary code of the model's objects.
        message = (
            f"{study.source.label}: {study.model.name} cannot be sent to a worker process ({error})"
        )
        if study.keys.run.timeout:
            raise InputError(f"{message}, which timeout needs. Define it in a file.") from error
        warn(f"{message}, so it runs in this one. Define it in a file to use workers.")
        return InProcess(study.calculation)
