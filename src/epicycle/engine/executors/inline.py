"""An executor that runs each call at once, in the calling thread."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cache
from typing import Any

from epicycle.engine.executors.worker import Result


class InlineExecutor(Executor):
    max_workers = 1

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """Limit BLAS as a worker process does. The first use imports scipy, so keep it to real work."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    """Finding the loaded libraries takes milliseconds."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
