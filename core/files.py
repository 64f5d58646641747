"""Writing a file so that it appears whole or not at all; and removing only those named."""

import contextlib
import os
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import TypeVar

from sizewright.core.errors import InputError, SizewrightError

T = TypeVar("T")

PATIENCE = 30.0


@contextlib.contextmanager
def replacing(path: Path, patience: float = PATIENCE) -> Iterator[Path]:
    """A hidden temporary file that takes the place of `path` once it is complete and on disk."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        patiently(lambda: temporary.replace(path), patience)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise SizewrightError(
            f"Cannot write {path}: {reason}. What was stored is safe; "
            "mend that and give the same command to continue."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def patiently(action: Callable[[], T], seconds: float = PATIENCE) -> T:
    """Windows refuses for as long as a reader, a scanner or a sync client has a file open."""
    deadline, pause = time.monotonic() + seconds, 0.02
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(pause := min(1.5 * pause, 0.5))
    return action()


def remove(path: Path) -> None:
    patiently(lambda: path.unlink(missing_ok=True))


def remove_listed(folder: Path, names: Iterable[str]) -> None:
    """Remove these files from a folder, and then whichever folders that leaves empty."""
    folders = {folder}
    for name in map(PurePosixPath, names):
        if not name.is_absolute() and ".." not in name.parts and not (folder / name).is_dir():
            remove(folder / name)
            folders.update(folder / parent for parent in name.parents)
    for path in sorted(folders, reverse=True):
        with contextlib.suppress(OSError):
            path.rmdir()


def write_file(path: Path, content: str | bytes, patience: float = PATIENCE) -> None:
    with replacing(path, patience) as temporary:
        temporary.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)


def check_unpacked(archive: zipfile.ZipFile, most: int) -> None:
    """Python reads no more of an entry than the size that it declares."""
    if sum(entry.file_size for entry in archive.infolist()) > most:
        raise InputError(f"it unpacks to more than the limit of {most // 2**20:,} MB.")
