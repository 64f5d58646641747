"""Workers on other machines, through a Dask scheduler.

Each Dask thread hands its job to a worker process of ours, so time-outs and crashes are dealt
with exactly as on one machine. Dask itself repeats the jobs of a worker that is lost.
"""

import contextlib
import multiprocessing
import threading
import time
import uuid
from concurrent.futures import CancelledError
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

from sizewright.core.errors import InputError, SizewrightError
from sizewright.runners.evaluation.processes import Processes
from sizewright.runners.evaluation.workers import Job, Lost

_CONNECT_SECONDS = 15
_RECOUNT_SECONDS = 5.0
_IDLE_SECONDS = 30.0


class Cluster:
    def __init__(self, packed: bytes, address: str) -> None:
        self._packed, self._address, self._token = packed, address, uuid.uuid4().hex
        self._client: Any = None
        self._jobs: dict[Any, Job] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._threads, self._counted = 1, -_RECOUNT_SECONDS

    def _connected(self) -> Any:
        if self._client is None:
            try:
                from distributed import Client
            except ImportError:
                raise InputError(
                    'A scheduler needs the extra "cluster": pip install ".[cluster]"'
                ) from None
            try:
                self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"[run] scheduler: cannot reach {self._address}: {error}"
                ) from None
        return self._client

    @property
    def size(self) -> int:
        """The cluster's threads. Workers may come and go during a run."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS or self._client is None:
            with self._reachable():
                self._threads = max(sum(self._connected().nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._threads

    @contextlib.contextmanager
    def _reachable(self) -> Any:
        try:
            yield
        except (OSError, CancelledError) as error:
            raise SizewrightError(
                f"The scheduler at {self._address} was lost ({error}). Give the same command to go "
                "on."
            ) from error

    def submit(self, job: Job) -> None:
        with self._reachable():
            future = self._connected().submit(
                _on_worker, self._token, self._packed, replace(job, tag=None), pure=False
            )
        self._jobs[future] = job
        future.add_done_callback(self._finished.put)

    def collect(self, patience: float | None = None) -> tuple[Job, Any] | None:
        from distributed import KilledWorker

        try:
            future = self._finished.get(timeout=patience)
        except Empty:
            return None
        try:
            with self._reachable():
                return self._jobs[future], future.result()
        except KilledWorker:
            return self._jobs[future], Lost("crashed its worker", blameless=True)
        finally:
            del self._jobs[future]

    def close(self) -> None:
        client, self._client = self._client, None
        self._jobs, self._finished = {}, SimpleQueue()
        if client is not None:
            with contextlib.suppress(Exception):  # Workers out of reach tidy up by themselves.
                client.run(_release, self._token, on_error="ignore", callback_timeout=5)
            client.close()
        self._token = uuid.uuid4().hex


_pools: dict[tuple[str, int], tuple[Processes, threading.Timer | None]] = {}
_guard = threading.Lock()
_released: set[str] = set()


def _on_worker(token: str, packed: bytes, job: Job) -> Any:
    multiprocessing.current_process().daemon = False  # Or Dask's worker may start no process.
    key = token, threading.get_ident()
    with _guard:
        pool, timer = _pools.pop(key) if key in _pools else (Processes(packed, 1), None)
    if timer:
        timer.cancel()
    pool.submit(job)
    try:
        while token not in _released and (finished := pool.collect(0.5)) is None:
            continue
        return None if token in _released else finished and finished[1]
    finally:
        timer = threading.Timer(0 if token in _released else _IDLE_SECONDS, _close, [key])
        timer.daemon = True
        with _guard:
            _pools[key] = pool, timer
        timer.start()


def _close(key: tuple[str, int]) -> None:
    with _guard:
        entry = _pools.pop(key, None)
    if entry:
        entry[0].close()


def _release(token: str) -> None:
    _released.add(token)
    for key in [key for key in list(_pools) if key[0] == token]:
        _close(key)
