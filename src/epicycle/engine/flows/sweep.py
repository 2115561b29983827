"""A sweep as one flow run, with a task run for each batch.

The task runs stay in this process, and each waits for a worker. So no worker has to reach Prefect's
server, and Prefect is told nothing of a batch but its number: no data and no address of a cache.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from epicycle.engine.batches import Batch, BatchResult, Task
from epicycle.engine.crews import MAX_AT_ONCE, BatchConfig, Hands, Submitter, local_hands
from epicycle.engine.executors import processes
from epicycle.engine.executors.processes import Result
from epicycle.engine.flows.cluster import cluster_hands
from epicycle.engine.flows.session import prefect_name, run_in_subprocess, session
from epicycle.engine.scheduler import Crew

Listen = Callable[[Any], None]


def sweep_with_prefect(
    name: str,
    site: BatchConfig,
    drive: Callable[[Crew, Listen], Result],
    fault: Callable[[Result], str],
    listen: Listen,
) -> Result:
    """Call `drive` inside a flow, which fails if `fault` has something to say of its result."""
    return run_in_subprocess(_run_flow, name, site, drive, fault, listen=listen)


def _run_flow(
    name: str,
    site: BatchConfig,
    drive: Callable[[Crew, Listen], Result],
    fault: Callable[[Result], str],
) -> Result:
    with contextlib.ExitStack() as outer:
        # Local workers import the numerics while this process imports Prefect.
        local = None if site.dask else outer.enter_context(local_hands(site))
        with session(), contextlib.nullcontext(local) if local else cluster_hands(site) as hands:
            ending = _flow(name, site, hands, lambda crew: drive(crew, processes.emit), fault)
    return ending.result()  # Raised inside the session, an error would be put down to the server.


def _flow(
    name: str,
    site: BatchConfig,
    hands: Hands,
    drive: Callable[[Crew], Result],
    fault: Callable[[Result], str],
) -> Future[Result]:
    from prefect import flow, task
    from prefect.cache_policies import NO_CACHE
    from prefect.states import Completed, Failed
    from prefect.task_runners import ThreadPoolTaskRunner

    waiting: dict[int, tuple[Batch, Future[BatchResult]]] = {}
    numbers = itertools.count(1)
    ending: Future[Result] = Future()

    @task(task_run_name="batch {number}", cache_policy=NO_CACHE, persist_result=False)
    def batch(number: int) -> Any:
        work, future = waiting[number]
        try:
            returned = hands.run(work)
        except Exception as error:
            future.set_exception(error)
            return Failed(message=str(error))
        future.set_result(returned)
        if returned.death:
            return Failed(name="Interrupted", message=returned.death)
        cached = all(each.status == "cached" for each in returned.done)
        message = f"{len(returned.done)} stages"
        return Completed(name="Cached" if cached else "Completed", message=message)

    def submit(tasks: Sequence[Task]) -> Future[BatchResult]:
        number, future = next(numbers), Future[BatchResult]()
        waiting[number] = site.batch(tasks), future

        def ended(run: Any) -> None:
            del waiting[number]
            if not future.done():
                future.set_exception(RuntimeError(f"Prefect did not run batch {number}"))

        batch.submit(number).add_done_callback(ended)
        return future

    @flow(
        name=prefect_name(name),
        task_runner=ThreadPoolTaskRunner(max_workers=MAX_AT_ONCE),
        persist_result=False,
    )
    def run() -> Any:
        try:
            ending.set_result(drive(Submitter(hands.size, submit)))
        except Exception as error:
            ending.set_exception(error)
            return Failed(message=str(error))
        message = fault(ending.result())
        return Failed(message=message) if message else Completed()

    state = run(return_state=True)
    if not ending.done():
        raise RuntimeError(state.message)
    return ending
