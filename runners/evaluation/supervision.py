"""What a program needs beyond a worker: second tries, and its working folders kept or removed."""

import contextlib
import shutil
import tempfile
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

from sizewright.core.types import Array
from sizewright.models.calculation import Outcome, Sample
from sizewright.models.failures import Invalid
from sizewright.models.working import folder_key
from sizewright.results.folder import list_working_folder, remove_working_folder
from sizewright.runners.evaluation.workers import Job, Lost, Workers

BEST = "best"
MOST_FAILED = 20
"""Only the first failures keep their folders: a solver's can be large, and the rest are alike."""


class WorkFolders:
    """Each call leaves its folder on the `bench`. Those worth keeping move to the `shelf`."""

    def __init__(self, keep: str) -> None:
        self._keep_all = keep == "all"
        self._temporary = tempfile.mkdtemp(prefix="sizewright-")
        weakref.finalize(self, shutil.rmtree, self._temporary, ignore_errors=True)
        self.bench = Path(self._temporary)
        self.shelf: Path | None = None

    def _take(self, code: Array, target: Path | None) -> Path | None:
        """Move the design's latest folder, and remove any others."""
        found = sorted(self.bench.glob(f"{folder_key(code)}-*"))
        kept = None
        if found and target:
            remove_working_folder(target)
            with contextlib.suppress(OSError):  # No run is worth ending for this.
                list_working_folder(found[-1])
                target.parent.mkdir(parents=True, exist_ok=True)
                if target.exists():  # Someone has saved a file of their own in it.
                    kept = shutil.copytree(found[-1], target, dirs_exist_ok=True)
                else:
                    kept = Path(shutil.move(found[-1], target))
        for folder in found:
            shutil.rmtree(folder, ignore_errors=True)
        return kept

    def settle(self, code: Array, number: int, *, failed: bool, best: bool) -> Path | None:
        """`number` counts the run's evaluations. Returns where the folder is kept, if it is."""
        if (shelf := self.shelf) is None:
            return self._take(code, None)
        if self._keep_all or (failed and len(list(shelf.glob("failed-*"))) < MOST_FAILED):
            kept = self._take(code, shelf / f"{'failed' if failed else 'design'}-{number}")
            if kept and best:
                remove_working_folder(shelf / BEST)
                with contextlib.suppress(OSError):
                    shutil.copytree(kept, shelf / BEST, dirs_exist_ok=True)
            return kept
        return self._take(code, shelf / BEST if best else None)

    def keep_best(self, code: Array) -> None:
        if self.shelf:
            self._take(code, self.shelf / BEST)

    def rescue(self, code: Array) -> str:
        """Where no run is there to hold it, keep a failure's folder among the temporary files."""
        kept = self._take(code, self.bench.with_name(f"{self.bench.name}-failed"))
        return look_in(kept)


def look_in(folder: Path | None) -> str:
    return f"\nIts files are in {folder}" if folder else ""


class Supervised:
    """Workers that try a design again after a fault, such as a licence that was not free."""

    def __init__(self, workers: Workers, retries: int, folders: WorkFolders | None) -> None:
        self._workers, self._retries, self.folders = workers, retries, folders

    @property
    def size(self) -> int:
        return self._workers.size

    def submit(self, job: Job) -> None:
        self._workers.submit(replace(job, tag=(job, 0)))

    def collect(self, patience: float | None = None) -> tuple[Job, Any] | None:
        while (finished := self._workers.collect(patience)) is not None:
            (job, tries), result = finished[0].tag, finished[1]
            if tries >= self._retries or not _is_fault(result):
                return job, result
            self._workers.submit(replace(job, tag=(job, tries + 1)))
        return None

    def close(self) -> None:
        self._workers.close()


def _is_fault(result: Any) -> bool:
    if isinstance(result, Outcome):
        return any(not isinstance(cause, Invalid) for cause in result.errors.values())
    if isinstance(result, Sample):
        return bool(result.error) and not isinstance(result.error, Invalid)
    return isinstance(result, Lost)


def folders_of(workers: Workers) -> WorkFolders | None:
    return workers.folders if isinstance(workers, Supervised) else None
