"""A sweep as one flow run, with a task run for each batch.

The caller plans the batches and owns the workers. The flow's process only opens a task run for each
batch and closes it again, so it imports no numerics and is told nothing of a batch but its outcome.
"""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    InvalidStateError,
    ThreadPoolExecutor,
    wait,
)
from dataclasses import dataclass
from functools import partial
from typing import Any

from epicycle.engine.executors import MAX_CALLS
from epicycle.engine.executors.processes import Result, Worker, WorkerDied, emit, receive
from epicycle.engine.flows.flow_run import FlowRun, RunCancelled
from epicycle.engine.flows.request import FlowRequest
from epicycle.engine.flows.session import flow_process_errors, session


@dataclass(frozen=True)
class _Start:
    """Asks for a batch's task run, and is sent back once that is running."""

    number: int


@dataclass(frozen=True)
class _Outcome:
    number: int
    state: str
    message: str


@dataclass(frozen=True)
class _End:
    """Ends the flow run, and is sent back with any warnings about its server."""

    failure: str
    warnings: Sequence[str] = ()


class SweepFlow(Executor):
    """Passes batches on to another executor, and records each as a task run.

    Use it in a `with` block. An error in the block fails the flow run, and a cancelled flow run
    stops the other executor and raises `RunCancelled`.
    """

    def __init__(self, request: FlowRequest, inner: Executor) -> None:
        self._inner, self._threads = inner, ThreadPoolExecutor(MAX_CALLS)
        self._numbers, self._posting = itertools.count(1), threading.Lock()
        self._replies: dict[int | None, Future[Any]] = {}
        self._failed: Future[None] = Future()
        self._worker = Worker(request.environment)
        self._post((_record, (request,)))
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    @property
    def max_workers(self) -> int:
        self._raise_if_failed()
        return getattr(self._inner, "max_workers", 1)

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        return self._threads.submit(self._run, next(self._numbers), partial(fn, *args, **kwargs))

    def finish(self, failure: str) -> Sequence[str]:
        """End the flow run, and return any warnings. Its server then stops in the background."""
        return self._ask(None, _End(failure)).warnings

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with self._worker:  # Closing it is what interrupts the flow run.
            if error is not None:
                self._fail(RuntimeError("The sweep has stopped."))
                if not isinstance(error, Exception):
                    return
                self._threads.shutdown()
                self._post(_End(str(error)))
            self._listener.join()
        self._threads.shutdown()

    def _run(self, number: int, batch: Callable[[], Any]) -> Any:
        self._ask(number, _Start(number))
        try:
            results = self._inner.submit(batch).result()
        except Exception as error:
            state = "Interrupted" if isinstance(error, WorkerDied) else "Failed"
            self._post(_Outcome(number, state, str(error)))
            self._raise_if_failed()  # Rather than whatever error the stopped workers caused.
            raise
        state = "Cached" if all(each.status == "cached" for each in results) else "Completed"
        self._post(_Outcome(number, state, f"{len(results)} stages"))
        return results

    def _ask(self, key: int | None, message: _Start | _End) -> Any:
        reply = self._replies[key] = Future()
        self._post(message)
        wait([reply, self._failed], return_when=FIRST_COMPLETED)
        self._raise_if_failed()
        return reply.result()

    def _post(self, message: object) -> None:
        with self._posting, contextlib.suppress(WorkerDied):  # The listener will say so.
            self._worker.post(message)

    def _listen(self) -> None:
        try:
            with flow_process_errors():
                self._worker.reply(self._hear)
        except Exception as error:
            self._fail(error)

    def _hear(self, message: _Start | _End | RunCancelled) -> None:
        if isinstance(message, RunCancelled):
            self._fail(message)
        elif reply := self._replies.pop(getattr(message, "number", None), None):
            reply.set_result(message)

    def _fail(self, error: Exception) -> None:
        with contextlib.suppress(InvalidStateError):  # The first reason stands.
            self._failed.set_exception(error)
        self._inner.shutdown(cancel_futures=True)

    def _raise_if_failed(self) -> None:
        if self._failed.done():
            self._failed.result()


def _record(request: FlowRequest) -> None:
    """In the flow's process, keep the flow run open and follow the caller's messages."""
    outcomes: dict[int, Future[_Outcome]] = {}
    stopped: Future[Any] = Future()

    def stop() -> None:
        with contextlib.suppress(InvalidStateError):
            stopped.set_result(None)
        if flow.is_cancelled:
            emit(RunCancelled())

    def await_outcome(start: _Start, outcome: Future[_Outcome]) -> _Outcome:
        emit(start)
        wait([outcome, stopped], return_when=FIRST_COMPLETED)
        return outcome.result() if outcome.done() else _Outcome(start.number, "Interrupted", "")

    flow = FlowRun(request, stop)
    with session(flush=False):
        with flow:
            while not isinstance(message := receive(), _End):
                if isinstance(message, _Outcome):
                    outcomes.pop(message.number).set_result(message)
                else:
                    outcome = outcomes[message.number] = Future()
                    work = partial(await_outcome, message, outcome)
                    flow.submit("batch", work, _task_state, numbered=True)
            flow.raise_if_cancelled()
            flow.failure = message.failure
            stop()  # A batch that the caller gave up before it began has no outcome.
        emit(_End("", flow.warnings))


def _task_state(future: Future[_Outcome]) -> Any:
    from prefect.states import Completed, Failed

    outcome = future.result()
    state = Completed if outcome.state in ("Completed", "Cached") else Failed
    return state(name=outcome.state, message=outcome.message)
