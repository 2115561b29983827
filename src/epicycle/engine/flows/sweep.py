"""A sweep as one flow run, with a task run for each batch.

The task runs stay in the flow's process, and each waits for a worker. So no worker has to reach
Prefect's server, and Prefect is told nothing of a batch but its number.
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from epicycle.engine import batches
from epicycle.engine.batches import BatchConfig
from epicycle.engine.executors.dask import DaskExecutor
from epicycle.engine.executors.processes import Result, Worker, WorkerDied, emit, exchange
from epicycle.engine.flows.flow_run import FlowRun
from epicycle.engine.flows.request import FlowRequest
from epicycle.engine.flows.session import flow_process_errors, session

Listen = Callable[[Any], None]
_LOG = logging.getLogger("epicycle")


@contextlib.contextmanager
def sweep_with_prefect(
    name: str,
    config: BatchConfig,
    drive: Callable[[Executor, Listen], Result],
    failure: Callable[[Result], str],
    listen: Listen,
    warn: Callable[[str], None] = _LOG.warning,
    parameters: Mapping[str, Any] | None = None,
) -> Iterator[Result]:
    """Call `drive` inside a flow run, which fails if `failure` gives a message for its result.

    The flow run has ended when the result is yielded. Its server stops during the `with` block.
    """
    request = FlowRequest.of(name, parameters or {})
    with Worker(request.environment) as worker, ThreadPoolExecutor(1) as thread:
        with flow_process_errors():
            call = _run_flow, (request, config, drive, failure)
            result, warnings = worker.send(call, listen)
        thread.submit(worker.send, None)
        for warning in warnings:
            warn(warning)
        yield result


def _run_flow(
    request: FlowRequest,
    config: BatchConfig,
    drive: Callable[[Executor, Listen], Result],
    failure: Callable[[Result], str],
) -> None:
    # Local workers import the numerics while this process imports Prefect.
    with (
        DaskExecutor(config.dask, config.folder, (batches.__name__, *config.modules))
        if config.dask
        else batches.local_executor(config) as executor,
        session(flush=False),
    ):
        with FlowRun(request, partial(executor.shutdown, cancel_futures=True)) as flow:
            try:
                result = drive(_TaskRunExecutor(flow, executor), emit)
            finally:
                flow.raise_if_cancelled()  # Rather than whatever error the stopped workers caused.
            flow.failure = failure(result)
        exchange((result, flow.warnings))


@dataclass(frozen=True)
class _TaskRunExecutor(Executor):
    """Passes batches on to another executor, and records each as a task run."""

    flow: FlowRun
    inner: Executor

    @property
    def max_workers(self) -> int:
        self.flow.raise_if_cancelled()
        return getattr(self.inner, "max_workers", 1)

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        def work() -> Result:
            return self.inner.submit(fn, *args, **kwargs).result()

        return self.flow.submit("batch", work, _task_state, numbered=True)


def _task_state(future: Future[Any]) -> Any:
    from prefect.states import Completed, Failed

    if error := future.exception():
        name = "Interrupted" if isinstance(error, WorkerDied) else "Failed"
        return Failed(name=name, message=str(error))
    cached = all(each.status == "cached" for each in future.result())
    message = f"{len(future.result())} stages"
    return Completed(name="Cached" if cached else "Completed", message=message)
