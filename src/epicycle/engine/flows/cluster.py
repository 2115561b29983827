"""Batches on a Dask cluster.

Each thread of a Dask worker hands its batch to a process of its own. So stages run there as they
do here, one at a time and on one thread, and one that crashes does not cost the cluster a worker.
"""

from __future__ import annotations

import contextlib
import pickle
import platform
import secrets
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from epicycle.cache.backends import Folder
from epicycle.cache.code_hash import CodeHasher, CodeVersion
from epicycle.engine import batches
from epicycle.engine.batches import Batch, BatchResult
from epicycle.engine.crews import MAX_AT_ONCE, BatchConfig, Hands
from epicycle.engine.execute import warm_up
from epicycle.engine.executors import processes
from epicycle.errors import ConfigError, EpicycleError, StorageError, gist, without_logins
from epicycle.files import sha256
from epicycle.stage.words import listing

CONNECT_SECONDS = 20
DESERTED_SECONDS = 600
"""How long to wait for a cluster that has no worker."""
IDLE_SECONDS = 60
"""How long a sweep's processes wait for more work. A killed sweep cannot send them home."""
_SAME = "Install the same Python, Epicycle and libraries on the cluster as here."

_shifts: dict[str, _Shift] = {}
"""In a Dask worker: the processes of each sweep."""
_shifts_lock = threading.Lock()


@dataclass(frozen=True)
class _Terms:
    """What a worker must have in common with the submitter, or it would spoil the cache."""

    sweep: str
    folder: Folder
    mark: str
    modules: tuple[str, ...]
    account: CodeVersion


@contextlib.contextmanager
def cluster_hands(site: BatchConfig) -> Iterator[Hands]:
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise ConfigError(
            "--dask needs prefect-dask. Install Epicycle with its extra cluster."
        ) from None

    address = without_logins(str(site.dask))
    terms = _terms(site)
    options = {"timeout": CONNECT_SECONDS}
    with DaskTaskRunner(address=site.dask, client_kwargs=options) as runner:
        try:
            client = runner.client
        except (OSError, ValueError, RuntimeError):
            raise EpicycleError(
                f"No Dask scheduler answers at {address}. Start it, or correct --dask, which "
                "takes an address like tcp://HOST:8786."
            ) from None
        yield _Cluster(client, address, terms)


def _terms(site: BatchConfig) -> _Terms:
    code = CodeHasher((), site.folder)
    account = code.account((batches.__name__, *site.modules))
    code.remember()
    mark = f"shared/{sha256(platform.node().encode())[:16]}"
    site.folder.write(mark, b"Workers that can read this file share the cache.\n")
    return _Terms(secrets.token_hex(8), site.folder, mark, site.modules, account)


@dataclass
class _Cluster:
    client: Any
    address: str
    terms: _Terms
    threads: int = 0
    asked: float = float("-inf")
    staffed: float = field(default_factory=time.monotonic)
    """When it last had a worker."""

    def size(self) -> int:
        now = time.monotonic()
        if now - self.asked > 2:
            with self._talking():
                self.threads, self.asked = sum(self.client.nthreads().values()), now
            self.staffed = now if self.threads else self.staffed
        if now - self.staffed > DESERTED_SECONDS:
            raise EpicycleError(
                f"The Dask cluster at {self.address} has had no worker for "
                f"{DESERTED_SECONDS // 60} minutes. Start some, and run the sweep again."
            )
        return min(self.threads, MAX_AT_ONCE - 1)

    def run(self, batch: Batch) -> BatchResult:
        from distributed import KilledWorker

        # As bytes, so that neither the scheduler nor a log of Dask's looks inside.
        parcel = _Parcel(pickle.dumps((self.terms, batch)))
        with self._talking():
            try:
                answer = self.client.submit(_attend, parcel, pure=False).result()
            except KilledWorker:
                return BatchResult(
                    [], "Its Dask worker ended suddenly, perhaps for lack of memory."
                )
        if isinstance(answer, EpicycleError):
            raise answer
        return answer

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise EpicycleError(
                f"The Dask cluster at {self.address} failed ({type(error).__name__}: "
                f"{gist(error)}). Check that it is running, with the same "
                "Epicycle as here. The next run goes on from what is done."
            ) from error


@dataclass(frozen=True)
class _Parcel:
    data: bytes = field(repr=False)


@dataclass
class _Shift:
    pool: processes.Pool
    busy: int = 0
    ending: threading.Timer | None = None


def _attend(parcel: _Parcel) -> BatchResult | EpicycleError:
    """In a Dask worker, run a batch."""
    terms, batch = pickle.loads(parcel.data)
    with _shifts_lock:
        if terms.sweep not in _shifts:
            _shifts[terms.sweep] = _Shift(processes.Pool(MAX_AT_ONCE, _agree, terms))
        shift = _shifts[terms.sweep]
        shift.busy += 1
    try:
        return batches.run_in(shift.pool, batch)
    except EpicycleError as error:
        return error
    finally:
        with _shifts_lock:
            shift.busy -= 1
            if shift.ending is not None:
                shift.ending.cancel()
            shift.ending = threading.Timer(IDLE_SECONDS, _dismiss, [terms.sweep])
            shift.ending.daemon = True
            shift.ending.start()


def _dismiss(sweep: str) -> None:
    with _shifts_lock:
        if sweep not in _shifts or _shifts[sweep].busy:
            return
        pool = _shifts.pop(sweep).pool
    pool.__exit__()


def _agree(terms: _Terms) -> None:
    if terms.folder.read(terms.mark) is None:
        raise StorageError(
            f"The worker on {platform.node()} does not see the cache. Give --cache a folder that "
            "every machine has at the same path, or an address like s3://BUCKET/FOLDER."
        )
    own = CodeHasher((), terms.folder).account((batches.__name__, *terms.modules))
    here, there = {**own.libraries, **own.code}, {**terms.account.libraries, **terms.account.code}
    if other := [name for name in {**here, **there} if here.get(name) != there.get(name)]:
        raise EpicycleError(
            f"The worker on {platform.node()} (Python {platform.python_version()}) has another "
            f"version of {listing(other[:3])}, so its results could differ. {_SAME}"
        )
    warm_up(terms.modules)
