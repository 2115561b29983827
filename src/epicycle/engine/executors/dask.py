"""An executor on a Dask cluster.

Each thread of a Dask worker hands its call to a child process. So stages run there as they do
here, one at a time and on one thread, and one that crashes does not cost the cluster a worker.
"""

from __future__ import annotations

import contextlib
import logging
import pickle
import platform
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from epicycle.cache.backends import Folder
from epicycle.cache.code_hash import CodeHasher, differing
from epicycle.engine.executors import MAX_CALLS
from epicycle.engine.executors.processes import ProcessExecutor, preload
from epicycle.engine.executors.worker import Result, WorkerDied
from epicycle.errors import ConfigError, EpicycleError, StorageError, gist, without_logins
from epicycle.files import sha256
from epicycle.spec.plugins import Plugin
from epicycle.stage.words import listing

CONNECT_SECONDS = 20
CLOSE_SECONDS = 2
NO_WORKER_SECONDS = 600
"""How long to wait for a cluster that has no worker."""
IDLE_SECONDS = 60
"""How long child processes wait for more work, since a killed client cannot close them."""

_LOGS = ("distributed", "tornado")
_pools: dict[str, IdlePool] = {}
"""In a Dask worker: the child processes of each client."""
_pools_lock = threading.Lock()


@dataclass
class WorkerRequirements:
    """What a worker must share with the client, or it would store wrong results in the cache."""

    folder: Folder
    modules: tuple[str, ...]
    plugins: tuple[Plugin, ...] = field(repr=False)
    client: str = field(default_factory=secrets.token_hex)
    marker: str = f"shared/{sha256(platform.node().encode())[:16]}"
    """A file that the client writes to the cache."""

    def __post_init__(self) -> None:
        self.folder.write(self.marker, b"Workers that can read this file share the cache.\n")
        self.versions = self._versions_here()

    def check(self) -> None:
        """In a new child process, raise unless it has the client's cache, code and libraries."""
        if self.folder.read(self.marker) is None:
            raise StorageError(
                f"The worker on {platform.node()} does not see the cache. Give --cache a folder "
                "that every machine has at the same path, or an address like s3://BUCKET/FOLDER."
            )
        if other := differing(self._versions_here(), self.versions):
            raise EpicycleError(
                f"The worker on {platform.node()} (Python {platform.python_version()}) has another "
                f"version of {listing(other[:3])}, so its results could differ. Install the same "
                "Python, Epicycle, libraries and modules that plug-ins import there as here."
            )
        preload(self.modules)

    def _versions_here(self) -> dict[str, str]:
        """Identify our modules with their libraries, and the code that the plug-ins import."""
        hasher = CodeHasher(self.plugins, self.folder)
        ours = hasher.version_of(self.modules)
        theirs = hasher.version_of(tuple(name for each in self.plugins for name in each.modules))
        hasher.remember()
        return {**ours.libraries, **theirs.code, **ours.code}


@dataclass(frozen=True)
class Payload:
    """A pickled call. Dask's scheduler and logs never see the credentials that it may hold."""

    data: bytes = field(repr=False)


class DaskExecutor(Executor):
    """Runs calls on the cluster at `address`, whose workers must meet the `requirements`."""

    def __init__(self, address: str, requirements: WorkerRequirements) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ConfigError(
                "--dask needs Dask's distributed. Install Epicycle with its extra cluster."
            ) from None
        self._address, self._requirements = without_logins(address), requirements
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError):
            raise EpicycleError(
                f"No Dask scheduler answers at {self._address}. Start it, or correct --dask, which "
                "takes an address like tcp://HOST:8786."
            ) from None
        # A lost cluster is reported by our error, without the tracebacks that Dask would log.
        names = (each for each in list(logging.root.manager.loggerDict) if each.startswith(_LOGS))
        self._muted = [each for each in map(logging.getLogger, names) if not each.disabled]
        for logger in self._muted:
            logger.disabled = True
        self._threads, self._closing = ThreadPoolExecutor(MAX_CALLS), threading.Lock()
        self._size, self._size_checked, self._worker_seen = 0, float("-inf"), time.monotonic()

    @property
    def max_workers(self) -> int:
        """The cluster's number of threads, which changes as workers come and go."""
        now = time.monotonic()
        if now - self._size_checked > 2:
            with self._cluster_errors():
                self._size, self._size_checked = sum(self._client.nthreads().values()), now
            self._worker_seen = now if self._size else self._worker_seen
        if now - self._worker_seen > NO_WORKER_SECONDS:
            raise EpicycleError(
                f"The Dask cluster at {self._address} has had no worker for "
                f"{NO_WORKER_SECONDS // 60} minutes. Start some, and run the sweep again."
            )
        return min(self._size, MAX_CALLS - 1)

    @property
    def queue_depth(self) -> int:
        """How many calls should wait at the scheduler, for an adaptive cluster to see and grow.

        It aims to clear its queue in five seconds, so batches of two must be over 2.5 a thread.
        """
        return min(4 * self._size + 8, MAX_CALLS - 1 - self.max_workers)

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        payload = Payload(pickle.dumps((self._requirements, partial(fn, *args, **kwargs))))
        return self._threads.submit(self._call, payload)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._threads.shutdown(wait and not cancel_futures, cancel_futures=cancel_futures)
        with self._closing:
            if self._client.status == "running":  # A lost scheduler would never answer.
                request = threading.Thread(target=self._close_pools, daemon=True)
                request.start()
                request.join(CLOSE_SECONDS)
            self._client.close()
            while self._muted:
                self._muted.pop().disabled = False

    def __exit__(self, kind: object, *_: object) -> None:
        self.shutdown(cancel_futures=kind is not None)

    def _close_pools(self) -> None:
        """Dask cannot stop a call that has begun, but ending its child process does."""
        with contextlib.suppress(Exception):
            self._client.run(close_pool, self._requirements.client)

    def _call(self, payload: Payload) -> Any:
        from distributed import KilledWorker

        with self._cluster_errors():
            try:
                result = self._client.submit(run_payload, payload, pure=False).result()
            except KilledWorker:
                result = WorkerDied("Its Dask worker ended suddenly, perhaps for lack of memory.")
        if isinstance(result, Exception):
            raise result
        return result

    @contextlib.contextmanager
    def _cluster_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise EpicycleError(
                f"The Dask cluster at {self._address} failed ({type(error).__name__}: "
                f"{gist(error)}). Check that it is running, with the same "
                "Epicycle as here. The next run goes on from what is done."
            ) from error


@dataclass
class IdlePool:
    """One client's child processes in a Dask worker, with the timer that closes them."""

    executor: ProcessExecutor
    calls: int = 0
    timer: threading.Timer | None = None


def run_payload(payload: Payload) -> Any:
    """In a Dask worker, run a call. Errors are returned, so that Dask does not log them."""
    requirements, call = pickle.loads(payload.data)
    client = requirements.client
    with _pools_lock:
        if client not in _pools:
            _pools[client] = IdlePool(ProcessExecutor(MAX_CALLS, requirements.check))
        pool = _pools[client]
        pool.calls += 1
    try:
        return pool.executor.submit(call).result()
    except (EpicycleError, RuntimeError, CancelledError) as error:
        return error
    finally:
        with _pools_lock:
            pool.calls -= 1
            if pool.timer is not None:
                pool.timer.cancel()
            pool.timer = threading.Timer(IDLE_SECONDS, close_idle_pool, [client])
            pool.timer.daemon = True
            pool.timer.start()


def close_pool(client: str) -> None:
    """Stop a client's child processes. The pool stays until it is idle, to refuse late calls."""
    if pool := _pools.get(client):
        threading.Thread(target=partial(pool.executor.shutdown, cancel_futures=True)).start()


def close_idle_pool(client: str) -> None:
    with _pools_lock:
        if client not in _pools or _pools[client].calls:
            return
        pool = _pools.pop(client)
    pool.executor.shutdown()
