"""Worker processes on this machine, which may crash or hang."""

import contextlib
import faulthandler
import multiprocessing
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any

import psutil

from sizewright.core.errors import SizewrightError
from sizewright.models.working import SCRATCH_SETTING
from sizewright.runners.evaluation.workers import Job, Lost

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")
_STARTED, _PID = "started", "pid"
"""Files in a worker's scratch folder: loky may replace the process, and tells nobody."""


class Processes:
    """joblib's workers, each in an executor of its own, so that losing one loses only its job."""

    def __init__(self, packed: bytes, size: int) -> None:
        self.size = size
        self._packed = packed
        self._idle: list[_Slot] = []
        self._busy: list[_Slot] = []

    def submit(self, job: Job) -> None:
        self._busy.append(
            self._idle.pop() if self._idle else _Slot(self._packed, alone=self.size == 1)
        )
        self._busy[-1].begin(job)

    def collect(self, patience: float | None = None) -> tuple[Job, Any] | None:
        give_up = time.monotonic() + (float("inf") if patience is None else patience)
        while True:
            for slot in self._busy:
                if (result := slot.poll()) is not None:
                    self._busy.remove(slot)
                    if isinstance(result, Lost):
                        slot.stop()
                    else:
                        self._idle.append(slot)
                    return slot.job, result
            if (now := time.monotonic()) >= give_up:
                return None
            soonest = min(give_up, now + 0.5, *(slot.deadline for slot in self._busy))
            wait([slot.future for slot in self._busy], max(soonest - now, 0), FIRST_COMPLETED)

    def close(self) -> None:
        slots, self._idle, self._busy = self._idle + self._busy, [], []
        for slot in slots:
            slot.stop()


class _Slot:
    """One worker process. A job's clock starts only when the worker has loaded the model."""

    def __init__(self, packed: bytes, *, alone: bool) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        # Several workers fill the cores between them. A lone one may need its solver's threads.
        threads = {name: os.environ.get(name, "1") for name in _THREAD_SETTINGS if not alone}
        self._scratch = tempfile.mkdtemp(prefix="sizewright-")
        self._executor = ProcessPoolExecutor(
            1,
            initializer=_start_worker,
            initargs=(os.getpid(), packed),
            env=threads | {SCRATCH_SETTING: self._scratch},
        )
        self._loaded = False
        self.future: Future[Any] = self._executor.submit(_load)
        self.deadline = float("inf")
        self.job = Job("", ())

    def begin(self, job: Job) -> None:
        self.job = job
        if self._loaded:
            self.deadline = time.monotonic() + (job.timeout or float("inf"))
            if job.timeout:
                Path(self._scratch, _STARTED).unlink(missing_ok=True)
            try:
                self.future = self._executor.submit(_work, job.method, job.arguments, job.timeout)
            except Exception as error:  # It died while idle.
                self.future = Future()
                self.future.set_exception(error)

    def poll(self) -> Any:
        if not self.future.done():
            return Lost(f"timed out after {self.job.timeout:g} s") if self._is_late() else None
        if (error := self.future.exception()) is not None:
            found = re.search(r"\{(\w+)\((-?\d+)\)\}", str(error))
            if not self._loaded and not (found and found[1] in _FROM_OUTSIDE):
                raise SizewrightError(f"A worker process could not load the model: {error}")
            if not found:
                return Lost("crashed its process", blameless=True)
            how = found[1] if found[1].startswith("SIG") else f"exit code {found[2]}"
            return Lost(f"crashed its process ({how})", blameless=how in _FROM_OUTSIDE)
        if not self._loaded:
            self._loaded = True
            self.begin(self.job)
            return None
        return self.future.result()

    def _is_late(self) -> bool:
        """loky replaces a worker that has grown by 300 MB. The next must first load the model."""
        if time.monotonic() < self.deadline:
            return False
        try:
            running = time.time() - Path(self._scratch, _STARTED).stat().st_mtime
        except OSError:
            running = 0.0
        self.deadline = time.monotonic() + (left := (self.job.timeout or 0.0) - running)
        return left <= 0

    def stop(self) -> None:
        self._executor.shutdown(kill_workers=True)
        if sys.platform != "win32":
            with contextlib.suppress(OSError, ValueError):  # Whatever the model left behind.
                os.killpg(int(Path(self._scratch, _PID).read_bytes()), signal.SIGKILL)
        shutil.rmtree(self._scratch, ignore_errors=True)


_state: dict[str, Any] = {}


def _start_worker(parent: int, packed: bytes) -> None:
    if sys.platform != "win32":
        os.setsid()  # Ctrl-C is the parent's to handle.
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.disable()
    multiprocessing.set_start_method(None, force=True)  # The platform's own, for the model's use.
    os.dup2(2, 1)  # What a model prints must not end up inside our JSON.
    _state["packed"] = packed
    Path(os.environ[SCRATCH_SETTING], _PID).write_bytes(b"%d" % os.getpid())
    threading.Thread(target=_end_with_parent, args=(parent,), daemon=True).start()


def _end_with_parent(parent: int) -> None:
    """Wait for the parent to die, even by SIGKILL; then end this process and its children."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    for folder in (os.environ[SCRATCH_SETTING], getattr(_state.get("calculation"), "bench", "")):
        shutil.rmtree(folder, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def _calculation() -> Any:
    import pickle

    if "calculation" not in _state:
        _state["calculation"] = pickle.loads(_state["packed"])
    return _state["calculation"]


def _load() -> None:
    _calculation()


def _work(method: str, arguments: tuple[Any, ...], timeout: float | None) -> Any:
    calculation = _calculation()
    if timeout:
        Path(os.environ[SCRATCH_SETTING], _STARTED).touch()
        # Ends a hang that holds the interpreter's lock, should the parent be gone.
        faulthandler.dump_traceback_later(timeout + 10, exit=True)
    try:
        return getattr(calculation, method)(*arguments)
    finally:
        faulthandler.cancel_dump_traceback_later()
        sys.stdout.flush()
