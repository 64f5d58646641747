"""The run folder: its files, written atomically, and the lock that admits one writer."""

import contextlib
import json
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from sizewright.core.errors import InputError, located
from sizewright.core.files import write_file
from sizewright.core.records import to_json
from sizewright.results.records import Manifest, Stored

S = TypeVar("S", bound=Stored)

FORMAT = 1
MANIFEST, RESULT, PROGRESS = "run.json", "result.json", "progress.json"
FRONT, PLOTS, REPORT = "front.parquet", "plots.json", "report.html"
FIT, PARAMETERS = "fit.json", "parameters.json"
_LOCK = ".lock"
_RESULT_FILES = (RESULT, "front.csv", FRONT, PLOTS, FIT, REPORT, "scenarios.csv")
_OWN_FILES = (
    *_RESULT_FILES,
    PROGRESS,
    "designs",
    "source",
    "export",
    "optuna.log",
    "scenarios",
    "work",
)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def designs(self) -> Path:
        return self.path / "designs"

    @property
    def work(self) -> Path:
        return self.path / "work"

    @property
    def source(self) -> Path:
        return self.path / "source"

    def read(self, name: str, kind: type[S]) -> S | None:
        """One of the folder's JSON files, or None if it has not been written."""
        with located(str(self.path / name)):
            try:
                data = json.loads((self.path / name).read_text(encoding="utf-8-sig"))
            except (FileNotFoundError, NotADirectoryError):
                return None
            except (OSError, ValueError) as error:
                raise InputError(f"cannot be read: {error}.") from None
            if not isinstance(data, dict) or not isinstance(data.get("format"), int):
                raise InputError("this file was not written by Sizewright.")
            if data["format"] > FORMAT:
                raise InputError(
                    f"it has format {data['format']}, but this version reads up to {FORMAT}. "
                    "Upgrade Sizewright."
                )
            try:
                return kind.model_validate(data)
            except ValidationError as error:
                place = ".".join(map(str, error.errors()[0]["loc"]))
                raise InputError(f'this file is damaged: see its "{place}".') from None

    def write(self, name: str, record: Stored, indent: int | None = 2) -> None:
        write_file(self.path / name, to_json(record.changed(format=FORMAT), indent) + "\n")

    def manifest(self) -> Manifest:
        if (data := self.read(MANIFEST, Manifest)) is None:
            what = f"it has no {MANIFEST}" if self.path.exists() else "it does not exist"
            raise InputError(f"{self.path}: not a run folder: {what}.")
        return data

    def strangers(self) -> list[str]:
        """Files that a new run would overwrite, in a folder that is not a run's."""
        if (self.path / MANIFEST).exists():
            return []
        return [name for name in _OWN_FILES if (self.path / name).exists()]

    def forget_result(self) -> None:
        """Remove what describes an ended run, because the run goes on."""
        self._remove(_RESULT_FILES)

    def clear(self) -> None:
        """Remove a stored run, and nothing else. The manifest goes last, as it marks the folder."""
        self._remove((*_OWN_FILES, MANIFEST))

    def _remove(self, names: tuple[str, ...]) -> None:
        for path in (self.path / name for name in names):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the writer's lock. The system releases it however the process ends."""
        import filelock

        lock = filelock.FileLock(self.path / _LOCK, timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"{self.path}: another process is running a study in this folder. "
                "Wait for it, or choose another folder with --out."
            ) from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot hold a run: {error.strerror}.") from None
        try:
            for leftover in self.designs.glob(".part-*.tmp"):
                leftover.unlink()
            yield
        finally:
            lock.release()
