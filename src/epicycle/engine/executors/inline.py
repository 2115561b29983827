"""An executor that runs each call at once, in the calling thread."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from functools import cache
from typing import Any

from epicycle.engine.executors.processes import Result


class InlineExecutor(Executor):
    max_workers = 1

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS as a worker process does. The first use imports scipy, so keep it to real work."""
    limited = [(each, threads) for each in _thread_pools() if (threads := each.num_threads) != 1]
    for pool, _ in limited:
        pool.set_num_threads(1)
    try:
        yield
    finally:
        for pool, threads in limited:
            pool.set_num_threads(threads)


@cache
def _thread_pools() -> list[Any]:
    """Finding the loaded libraries takes milliseconds, and asking each a microsecond."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().lib_controllers
