"""A flow run that can be cancelled from Prefect's page, and whose work outlasts a lost server.

Prefect's engine runs in a thread of its own, since its calls wait minutes for a lost server.
Another thread polls the run's state, since Prefect leaves cancelling to the process's parent.
"""

from __future__ import annotations

import contextlib
import contextvars
import itertools
import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from epicycle.engine.executors import MAX_CALLS
from epicycle.engine.executors.processes import GRACE, Result, is_stopping
from epicycle.engine.flows.request import FlowRequest
from epicycle.engine.flows.session import flush_records, prefect_name, quick_client
from epicycle.errors import EpicycleError, gist, without_logins

POLL_SECONDS = 1.0
LOST_SECONDS = 10.0
"""A server that has not answered for this long is taken to be lost."""
CLOSE_SECONDS = 90.0
"""The longest wait for a server that does answer to record the run's end."""


class RunCancelled(EpicycleError):
    exit_code = 130

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "The run was cancelled in Prefect. What had finished is kept, and the next run "
            "goes on from there."
        )


@dataclass
class _Call:
    work: Callable[[], Any]
    state_of: Callable[[Future[Any]], Any]
    future: Future[Any] = field(default_factory=Future)
    claim: threading.Lock = field(default_factory=threading.Lock)
    """Taken, and never released, by whoever does the work."""


class FlowRun:
    """Use it in a `with` block, inside a `session`. An error in the block fails the run.

    `stop` is called, from another thread, to end the work in progress when the run is cancelled.
    """

    def __init__(self, request: FlowRequest, stop: Callable[[], None]) -> None:
        self.failure = ""
        """Set this to fail the run without raising."""
        self.summary = ""
        """Markdown for the run's page."""
        self.warnings: list[str] = []
        """After the block: what went wrong with the server."""
        self._request, self._stop = request, stop
        self._calls: dict[int, _Call] = {}
        self._numbers = itertools.count(1)
        self._tasks: dict[str, Any] = {}
        self._task_runs: dict[str, Any] = {}
        self._started: Future[contextvars.Context] = Future()
        self._ending, self._closed = threading.Event(), threading.Event()
        self.is_cancelled = self._interrupted = self._lost = False
        self._trouble = ""
        self._watched = [request.parent_flow_run] if request.parent_flow_run else []
        self._engine = threading.Thread(target=self._run_engine, daemon=True)

    def __enter__(self) -> FlowRun:
        self._engine.start()
        try:
            self._context = self._started.result()
        except Exception as error:
            self.raise_if_cancelled()
            raise EpicycleError(
                f"Prefect could not start the run ({gist(error)}). Check its server and your "
                "settings, or run without Prefect: --engine local."
            ) from error
        if self._request.server:  # Nobody else can reach an embedded server.
            threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is not None:
            self.failure = str(error)
            self._interrupted = not isinstance(error, Exception)
            self._stop()
        self._ending.set()
        limit = time.monotonic() + (
            GRACE - 1 if self._interrupted or self.is_cancelled else CLOSE_SECONDS
        )
        while self._engine.is_alive() and not self._lost and time.monotonic() < limit:
            self._engine.join(0.05)
        self._closed.set()
        if trouble := self._trouble or ("it is too slow" if self._engine.is_alive() else ""):
            where = f"at {without_logins(self._request.server)}" if self._request.server else ""
            self.warnings.append(
                f"Prefect's server {where or 'of this run'} failed in mid-run ({trouble}). The "
                "results are complete, but its record of the run may not be."
            )

    def submit(
        self,
        task: str,
        work: Callable[[], Result],
        state_of: Callable[[Future[Result]], Any],
        *,
        after: Sequence[str] = (),
        numbered: bool = False,
    ) -> Future[Result]:
        """Do `work` as a run of `task`, whose final state `state_of` gives from the done future.

        The page shows it after the latest runs of the tasks `after`. If Prefect cannot start the
        task run, the work is done all the same.
        """
        from prefect import allow_failure

        self.raise_if_cancelled()
        number = next(self._numbers)
        call = self._calls[number] = _Call(work, state_of)
        if not self._lost and self._engine.is_alive():
            runs = [
                allow_failure(self._task_runs[each]) for each in after if each in self._task_runs
            ]
            with contextlib.suppress(RuntimeError):  # The flow run ended just now.
                submit = self._task(task, numbered).submit
                self._task_runs[task] = self._context.copy().run(submit, number, wait_for=runs)
                self._task_runs[task].add_done_callback(lambda _: self._release(number))
                return call.future
        self._release(number)
        return call.future

    def log(self, level: int, message: str) -> None:
        """Write to the flow run's log."""
        from prefect import get_run_logger

        self._context.copy().run(lambda: get_run_logger().log(level, message))

    def raise_if_cancelled(self) -> None:
        if self.is_cancelled:
            raise RunCancelled

    def _task(self, name: str, numbered: bool) -> Any:
        from prefect import Task
        from prefect.cache_policies import NO_CACHE
        from prefect.states import Cancelled

        def run(number: int) -> Any:
            call = self._calls[number]
            self._do(call)
            call.future.exception()  # Another thread may have claimed it.
            state = call.state_of(call.future)
            stopped = self.is_cancelled or is_stopping()
            return Cancelled() if stopped and state.is_failed() else state

        if name not in self._tasks:
            self._tasks[name] = Task(
                run,
                name=name,
                task_run_name=name.replace("{", "{{").replace("}", "}}") + " {number}" * numbered,
                cache_policy=NO_CACHE,
                persist_result=False,
                retries=0,  # A stage that failed would fail again, whatever the user's default.
            )
        return self._tasks[name]

    def _do(self, call: _Call) -> None:
        if call.claim.acquire(blocking=False):
            try:
                call.future.set_result(call.work())
            except Exception as error:
                call.future.set_exception(RunCancelled() if self.is_cancelled else error)

    def _release(self, number: int) -> None:
        """Forget a call whose task run has ended, and do its work if that never began."""
        self._do_unclaimed(self._calls.pop(number))

    def _do_unclaimed(self, call: _Call) -> None:
        if not call.claim.locked():
            self._trouble = self._trouble or "it did not start a task run"
            threading.Thread(target=self._do, args=(call,), daemon=True).start()

    def _run_engine(self) -> None:
        from prefect import tags
        from prefect.context import SyncClientContext, hydrated_context
        from prefect.exceptions import Abort, Pause

        try:
            with (
                hydrated_context(),
                tags(*self._request.tags),
                SyncClientContext.get_or_create() as context,
            ):
                (self._own_run if self._request.subflow else self._parents_run)(context.client)
            flush_records()
        except (Exception, Abort, Pause) as error:
            self._trouble = self._trouble or gist(error)
        if not self._started.done():
            self._started.set_exception(RuntimeError(self._trouble or "its server refused"))

    def _flow(self) -> Any:
        from prefect import Flow
        from prefect.task_runners import ThreadPoolTaskRunner

        def run(name: str) -> Any:
            return self._hold_open()

        runner: Any = ThreadPoolTaskRunner(max_workers=MAX_CALLS)
        name = prefect_name(self._request.name)
        return Flow(run, name=name, task_runner=runner, persist_result=False, retries=0)

    def _own_run(self, client: Any) -> None:
        from prefect import Task
        from prefect.client.schemas.objects import TaskRunResult
        from prefect.flow_engine import run_flow
        from prefect.states import Cancelled, Pending

        request, flow, link = self._request, self._flow(), None
        tags = set(request.tags)
        if request.parent_flow_run:  # Prefect ties a subflow to its parent by a task run.
            tags.update(client.read_flow_run(request.parent_flow_run).tags)
            caller = request.parent_task_run
            link = client.create_task_run(
                Task(flow.fn, name=flow.name, retries=0),
                request.parent_flow_run,
                dynamic_key=uuid.uuid4().hex,
                name=flow.name,
                state=Pending(),
                task_inputs={"__parents__": [TaskRunResult(id=caller)]} if caller else {},
            ).id
        run = client.create_flow_run(
            flow, parameters=request.parameters, tags=tags, parent_task_run_id=link, state=Pending()
        )
        self._watched.append(run.id)
        state: Any = run_flow(flow, run, {"name": flow.name}, return_type="state")
        if state.is_cancelling():  # It was asked for since the last poll.
            self.is_cancelled = True
            client.set_flow_run_state(run.id, Cancelled(), force=True)

    def _parents_run(self, client: Any) -> None:
        from prefect.context import FlowRunContext
        from prefect.results import ResultStore

        flow, run = self._flow(), client.read_flow_run(self._request.parent_flow_run)
        with (
            flow.task_runner as runner,
            FlowRunContext(
                flow=flow,
                flow_run=run,
                client=client,
                task_runner=runner,
                result_store=ResultStore(),
                detached=True,
            ),
        ):
            self._hold_open()

    def _hold_open(self) -> Any:
        """The flow's body: wait until the `with` block ends, and return the final state."""
        from prefect.artifacts import create_markdown_artifact
        from prefect.states import Cancelled, Completed, Crashed, Failed

        self._started.set_result(contextvars.copy_context())
        self._ending.wait()
        # Each call is removed when its task run has ended. One may be stuck waiting for a slot.
        limit = time.monotonic() + (1 if self.is_cancelled or self._interrupted else CLOSE_SECONDS)
        while self._calls and time.monotonic() < limit:
            time.sleep(0.005)
        if self.summary:
            name = self._request.name
            words = "".join(c if c.isascii() and c.isalnum() else " " for c in name.lower()).split()
            key = "-".join(["epicycle", *words])
            create_markdown_artifact(self.summary, key=key, description=f"Summary of {name}")
        if self._interrupted and self._request.server:  # A runner cancels by ending the process.
            with contextlib.suppress(Exception), quick_client(GRACE) as client:
                self.is_cancelled |= self._reads_cancelled(client)
        if self.is_cancelled:
            return Cancelled(message="Cancelled. What had finished is cached.")
        if self._interrupted:
            return Crashed(message="The run was interrupted. What had finished is cached.")
        if self.failure:
            self.log(logging.ERROR, self.failure)
        return Failed(message=self.failure) if self.failure else Completed()

    def _watch(self) -> None:
        answered = time.monotonic()
        with quick_client(LOST_SECONDS / 2) as client:
            while not self._closed.wait(POLL_SECONDS):
                try:
                    cancelled = self._reads_cancelled(client)
                except Exception:
                    if time.monotonic() - answered > LOST_SECONDS:
                        self._lost, self._trouble = True, "it stopped answering"
                        for call in list(self._calls.values()):
                            self._do_unclaimed(call)
                    continue
                answered, self._lost = time.monotonic(), False
                if cancelled and not self.is_cancelled and not self._ending.is_set():
                    self.is_cancelled = True
                    self._stop()
                    for call in list(self._calls.values()):  # It may be waiting for a slot.
                        self._do(call)

    def _reads_cancelled(self, client: Any) -> bool:
        """Whether this run or its parent is cancelled, or a flow above them is being cancelled."""
        runs = [client.read_flow_run(each) for each in self._watched]
        if any(run.state.is_cancelling() or run.state.is_cancelled() for run in runs):
            return True
        return bool(runs) and any(run.state.is_cancelling() for run in _callers(client, runs[0]))


def _callers(client: Any, run: Any) -> Iterator[Any]:
    """Yield the flow runs of which `run` is a subflow, the nearest first."""
    from prefect.exceptions import ObjectNotFound

    with contextlib.suppress(ObjectNotFound):
        while run.parent_task_run_id:
            if not (caller := client.read_task_run(run.parent_task_run_id).flow_run_id):
                return
            yield (run := client.read_flow_run(caller))
