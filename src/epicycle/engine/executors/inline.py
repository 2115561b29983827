"""An executor that runs each call at once, in the calling thread."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from epicycle.engine.executors.processes import ONE_THREAD, Result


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
    """Limit BLAS as a worker process does. This imports scipy, so use it only around real work."""
    if all(os.environ.get(name) == "1" for name in ONE_THREAD):
        yield
        return
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
