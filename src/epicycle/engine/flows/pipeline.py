"""A pipeline as one flow run, with a task run for each stage."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.engine.context import preload_drawing
from epicycle.engine.execute import Listener
from epicycle.engine.executors.processes import ProcessExecutor, Worker, cores, emit, exchange
from epicycle.engine.flows.flow_run import FlowRun
from epicycle.engine.flows.request import FlowRequest
from epicycle.engine.flows.session import flow_process_errors, session
from epicycle.engine.plan import Outcome, Planner, ProgressLog
from epicycle.engine.runner import LARGE_BYTES, StageRunner
from epicycle.parquet import table_to_parquet
from epicycle.stage.needs import Review

MIN_WORKERS = 4
"""How many stages may run at once on a machine with fewer cores than that."""


@dataclass(frozen=True)
class _Preload:
    """The workers to start, and what they import, while Prefect starts."""

    workers: int
    modules: Sequence[str]
    drawing: bool


@dataclass(frozen=True)
class _Step:
    """Run the stages of a pipeline, except those that the flow run has `recorded`."""

    planner: Planner
    recorded: dict[str, Outcome]


@dataclass(frozen=True)
class _End:
    failure: str
    summary: str = ""
    warnings: Sequence[str] = ()


class PipelineFlow:
    """The caller's side of a flow run, which lives in a process of its own.

    It starts when the first stage must run, or at once if the user has a server to show it.
    """

    def __init__(
        self,
        request: FlowRequest,
        listen: Listener,
        timeout: float | None,
        modules: Sequence[str],
    ) -> None:
        self._request, self._listen = request, listen
        self._timeout, self._modules = timeout, modules
        self._worker: Worker | None = None
        self._is_open = False
        self._recorded: set[tuple[str, str]] = set()

    def __enter__(self) -> PipelineFlow:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self._worker is not None:
            with self._worker, contextlib.suppress(Exception):
                if self._is_open and isinstance(error, Exception):
                    self._send(_End(str(error)))

    def run(self, planner: Planner) -> dict[str, Outcome] | None:
        """Return each stage's outcome, or None if there is nothing to run and nobody to show."""
        plan = planner.plan()
        due = [name for name, each in plan.items() if each.status in ("run", "maybe")]
        if self._worker is None:
            if not (due or self._request.server):
                return None
            self._start(planner, due)
        recorded = {name: each for name, each in plan.items() if each.identity in self._recorded}
        step = _Step(
            replace(planner, job=planner.job.only(*plan.keys() - recorded.keys())), recorded
        )
        outcomes: dict[str, Outcome] = self._send(step) if plan != recorded else plan
        self._recorded.update(each.identity for each in outcomes.values())
        return outcomes

    def stop_workers(self) -> None:
        """Free their memory once the last stage has run, before the bundle needs it."""
        if self._is_open:
            self._send(None)

    def finish(
        self, outcomes: Mapping[str, Outcome], bundle: Path | None, warnings: Sequence[str]
    ) -> list[str]:
        """End the flow run, and return any warnings about its server."""
        if not self._is_open:
            return []
        failed = [name for name, each in outcomes.items() if each.status == "failed"]
        failure = f"Failed: {', '.join(failed)}" if failed else ""
        return list(self._send(_End(failure, _summary(outcomes, bundle), warnings)))

    def _start(self, planner: Planner, due: Sequence[str]) -> None:
        pipeline = planner.job.pipeline
        nodes = [pipeline.nodes[name] for name in due]
        wanted = [*(node.module for node in nodes), *self._modules]
        branches = any(first not in pipeline.ancestors([second]) for first, second in pairwise(due))
        # The stages of a large source run one at a time, and idle processes would only take memory.
        small = all(len(each.data) <= LARGE_BYTES for each in planner.job.sources.values())
        preload = _Preload(
            min(cores(), 2 if small and (branches or self._modules) else 1) if due else 0,
            [each for each in wanted if each.startswith("epicycle.")],
            small and (bool(self._modules) or any(Review in node.needs for node in nodes)),
        )
        self._worker = Worker(self._request.environment)
        # While Prefect starts, this process imports what writing the bundle's tables needs.
        with ThreadPoolExecutor(1) as thread, flow_process_errors():
            thread.submit(table_to_parquet, {"x": np.zeros(1)})
            self._worker.call(_serve_flow_run, self._request, self._timeout, preload)
        self._is_open = True

    def _send(self, message: _Step | _End | None) -> Any:
        assert self._worker is not None
        self._is_open = False  # An error ends the flow run.
        with flow_process_errors():
            reply = self._worker.send(message, listen=self._listen)
        self._is_open = not isinstance(message, _End)
        return reply


def _serve_flow_run(request: FlowRequest, timeout: float | None, preload: _Preload) -> list[str]:
    """In the flow's process, keep a flow run open and run the steps that the caller sends."""
    progress = ProgressLog()

    def listen(outcome: Outcome) -> None:
        emit(outcome)
        if outcome.status == "running" and progress.is_due(outcome):
            flow.log(logging.INFO, f"{outcome.stage} is running: {outcome.progress_text}")

    workers = max(cores(), MIN_WORKERS)
    with StageRunner(listen, timeout, workers, "scipy.special", *preload.modules) as runner:
        if preload.workers and isinstance(runner.executor, ProcessExecutor):
            runner.executor.prestart(
                preload.workers, *([preload_drawing] if preload.drawing else [])
            )
        stop = partial(runner.stop, "The run was cancelled.")
        with session(flush=False), FlowRun(request, stop) as flow:
            message = exchange(None)
            while isinstance(message, _Step):
                message = exchange(_run_step(flow, runner, message))
            runner.executor.shutdown()
            message = message or exchange(None)
            flow.failure, flow.summary = message.failure, message.summary
            for warning in message.warnings:
                flow.log(logging.WARNING, warning)
    return flow.warnings


def _run_step(flow: FlowRun, runner: StageRunner, step: _Step) -> dict[str, Outcome]:
    nodes, outcomes = step.planner.job.pipeline.nodes, dict(step.recorded)
    running: dict[str, Future[Outcome]] = {}
    while len(outcomes) < len(nodes):
        for name, node in nodes.items():
            if name not in outcomes and name not in running and outcomes.keys() >= {*node.after}:
                work = partial(runner.run, step.planner, name, dict(outcomes))
                running[name] = flow.submit(name, work, _task_state, after=node.after)
        done = wait(running.values(), return_when=FIRST_COMPLETED).done
        flow.raise_if_cancelled()
        outcomes |= {name: each.result() for name, each in running.items() if each in done}
        running = {name: each for name, each in running.items() if each not in done}
    return {name: outcomes[name] for name in nodes}


def _task_state(future: Future[Outcome]) -> Any:
    """Inside a stage's task run, log what it found and return its final state."""
    from prefect import get_run_logger
    from prefect.states import Completed, Failed

    if error := future.exception():
        return Failed(message=str(error))
    outcome, log = future.result(), get_run_logger()
    if outcome.artifact is None:
        return Failed(name=outcome.status.title(), message=outcome.reason)
    for finding in outcome.artifact.findings:
        log.info(finding)
    for warning in outcome.artifact.warnings:
        log.warning(warning)
    name = "Cached" if outcome.status == "cached" else "Completed"
    return Completed(name=name, message=outcome.reason, data=outcome.key)


def _summary(outcomes: Mapping[str, Outcome], bundle: Path | None) -> str:
    from epicycle.report.text import markdown_text as text

    rows, findings = ["| stage | status | why |", "|---|---|---|"], []
    for name, outcome in outcomes.items():
        rows.append(f"| {text(name)} | {outcome.status} | {text(outcome.reason)} |")
        if artifact := outcome.artifact:
            sentences = [*artifact.findings, *(f"Caveat: {each}" for each in artifact.warnings)]
            findings += [f"- **{text(name)}**: {text(each)}" for each in sentences]
    return "\n".join([*findings, "", *rows, "", f"Bundle: {text(str(bundle))}" if bundle else ""])
