"""A sweep as one flow run, with a task run for each batch.

The task runs stay in this process, and each waits for a worker. So no worker has to reach Prefect's
server, and Prefect is told nothing of a batch but its number: no data and no address of a cache.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

from epicycle.engine import batches
from epicycle.engine.batches import BatchConfig
from epicycle.engine.executors.dask import MAX_CALLS, DaskExecutor
from epicycle.engine.executors.processes import Result, WorkerDied, emit
from epicycle.engine.flows.session import prefect_name, run_in_subprocess, session

Listen = Callable[[Any], None]


def sweep_with_prefect(
    name: str,
    config: BatchConfig,
    drive: Callable[[Executor, Listen], Result],
    failure: Callable[[Result], str],
    listen: Listen,
) -> Result:
    """Call `drive` inside a flow, which fails if `failure` gives a message for its result."""
    return run_in_subprocess(_run_flow, name, config, drive, failure, listen=listen)


class _TaskRunExecutor(Executor):
    """Passes batches on to another executor, and records each as a task run of Prefect's."""

    def __init__(self, inner: Executor) -> None:
        from prefect import task
        from prefect.cache_policies import NO_CACHE

        self._inner = inner
        self._calls: dict[int, tuple[Callable[[], Any], Future[Any]]] = {}
        self._numbers = itertools.count(1)

        @task(task_run_name="batch {number}", cache_policy=NO_CACHE, persist_result=False)
        def batch(number: int) -> Any:
            return self._run(*self._calls[number])

        self._task = batch

    @property
    def max_workers(self) -> int:
        return getattr(self._inner, "max_workers", 1)

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        number, future = next(self._numbers), Future[Result]()
        self._calls[number] = partial(fn, *args, **kwargs), future

        def ended(run: Any) -> None:
            del self._calls[number]
            if not future.done():
                future.set_exception(RuntimeError(f"Prefect did not run batch {number}"))

        self._task.submit(number).add_done_callback(ended)
        return future

    def _run(self, call: Callable[[], Any], future: Future[Any]) -> Any:
        from prefect.states import Completed, Failed

        try:
            results = self._inner.submit(call).result()
        except Exception as error:
            future.set_exception(error)
            died = isinstance(error, WorkerDied)
            return Failed(name="Interrupted" if died else "Failed", message=str(error))
        future.set_result(results)
        cached = all(each.status == "cached" for each in results)
        return Completed(name="Cached" if cached else "Completed", message=f"{len(results)} stages")


def _run_flow(
    name: str,
    config: BatchConfig,
    drive: Callable[[Executor, Listen], Result],
    failure: Callable[[Result], str],
) -> Result:
    with contextlib.ExitStack() as stack:
        # Local workers import the numerics while this process imports Prefect.
        executor = stack.enter_context(
            DaskExecutor(config.dask, config.folder, (batches.__name__, *config.modules))
            if config.dask
            else batches.local_executor(config)
        )
        with session():
            ending = _flow(name, lambda: drive(_TaskRunExecutor(executor), emit), failure)
        return ending.result()  # Inside the session, an error would be put down to the server.


def _flow(
    name: str, drive: Callable[[], Result], failure: Callable[[Result], str]
) -> Future[Result]:
    from prefect import flow
    from prefect.states import Completed, Failed
    from prefect.task_runners import ThreadPoolTaskRunner

    ending: Future[Result] = Future()

    @flow(
        name=prefect_name(name),
        task_runner=ThreadPoolTaskRunner(max_workers=MAX_CALLS),
        persist_result=False,
    )
    def run() -> Any:
        try:
            ending.set_result(drive())
        except Exception as error:
            ending.set_exception(error)
            return Failed(message=str(error))
        message = failure(ending.result())
        return Failed(message=message) if message else Completed()

    state = run(return_state=True)
    if not ending.done():
        raise RuntimeError(state.message)
    return ending
