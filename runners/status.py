"""How far a run has come, seen from another process."""

import contextlib
import socket
import time
from pathlib import Path

import psutil

from sizewright.core.folder import MANIFEST, PROGRESS, RESULT, RunFolder
from sizewright.core.types import Json
from sizewright.runners.result import StoredRun

_SILENCE = 30.0
"""A run on another machine counts as alive for this many seconds after its last heartbeat."""


def run_folders(path: Path) -> list[Path]:
    """The folder itself; or, if it is no run, the runs in it."""
    inside = (
        [] if (path / MANIFEST).exists() else sorted(p.parent for p in path.glob(f"*/{MANIFEST}"))
    )
    return inside or [path]


def status_of(path: Path) -> Json:
    run = StoredRun(RunFolder(path))
    title, progress = run.question.title, run.folder.read(PROGRESS) or {}
    running = _is_alive(progress)
    result = None if running else run.folder.read(RESULT)
    counts = result or progress
    evaluations = counts.get("evaluations", 0)
    if not (running or result or run.children):
        evaluations = run.store.count()
    return {
        "folder": str(path),
        "title": title,
        "status": "running" if running else result["status"] if result else "interrupted",
        "stage": progress["stage"] if running else None,
        "counting": "evaluation" if result else progress.get("counting", "evaluation"),
        "evaluations": evaluations,
        "failed": counts.get("failed", 0),
        "total": None if result and run.children else progress.get("total"),
        "seconds": counts.get("seconds", 0.0),
        "seconds_left": progress["seconds_left"] if running else None,
    }


def _is_alive(progress: Json) -> bool:
    if not progress.get("running"):
        return False
    if progress["host"] != socket.gethostname():
        return bool(time.time() - progress["updated"] < _SILENCE)
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(progress["pid"])
        same = abs(process.create_time() - progress["process_started"]) < 2
        return bool(same and process.status() != psutil.STATUS_ZOMBIE)
    return False
