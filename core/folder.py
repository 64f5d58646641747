"""The run folder: its files, written atomically, and the lock that admits one writer."""

import contextlib
import json
import math
import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sizewright.core.errors import InputError, SizewrightError, located
from sizewright.core.types import Json

FORMAT = 1
MANIFEST, RESULT, PROGRESS = "run.json", "result.json", "progress.json"
FRONT, PLOTS, REPORT = "front.parquet", "plots.json", "report.html"
PARAMETERS = "parameters.json"
_LOCK = ".lock"
_RESULT_FILES = (RESULT, "front.csv", FRONT, PLOTS, REPORT, "scenarios.csv")
_OWN_FILES = (*_RESULT_FILES, PROGRESS, "designs", "source", "export", "optuna.log", "scenarios")


def to_json(data: Any, indent: int | None = 2) -> str:
    """Strict JSON: arrays become lists, and NaN and infinity become null."""
    return json.dumps(plain(data), indent=indent, ensure_ascii=False, allow_nan=False)


def plain(data: Any) -> Any:
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(item) for item in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden temporary file that takes the place of `path` once it is complete and on disk."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        _replace(temporary, path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise SizewrightError(
            f"Cannot write {path}: {reason}. What was stored is safe; "
            "mend that and give the same command to continue."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _replace(source: Path, target: Path) -> None:
    for _ in range(20):  # Windows refuses for as long as a reader has the target open.
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.05)
    source.replace(target)


def write_file(path: Path, content: str | bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def designs(self) -> Path:
        return self.path / "designs"

    @property
    def source(self) -> Path:
        return self.path / "source"

    def read(self, name: str) -> Json | None:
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
        return data

    def write(self, name: str, data: Json) -> None:
        write_file(self.path / name, to_json({"format": FORMAT, **data}) + "\n")

    def manifest(self) -> Json:
        if (data := self.read(MANIFEST)) is None:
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
