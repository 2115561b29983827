"""A pipeline as one flow run, with a task run for each stage."""

from __future__ import annotations

import re
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from epicycle.engine.context import preload_drawing
from epicycle.engine.execute import Listener, execute
from epicycle.engine.executors import processes
from epicycle.engine.flows.session import prefect_name, run_in_subprocess, session
from epicycle.engine.plan import Outcome, Planner, artifacts
from epicycle.stage.needs import Review

MIN_WORKERS = 4
"""How many stages may run at once on a machine with fewer cores than that."""


def run_with_prefect(planner: Planner, listen: Listener) -> dict[str, Outcome]:
    return run_in_subprocess(_run_flow, planner, listen=listen)


def _run_flow(planner: Planner) -> dict[str, Outcome]:
    outcomes: dict[str, Outcome] = {}
    nodes = planner.job.pipeline.nodes
    due = [nodes[name] for name, each in planner.plan().items() if each.status in ("run", "maybe")]
    modules = [node.module for node in due if node.module.startswith("epicycle.")]
    ready = [preload_drawing] if any(Review in node.needs for node in due) else []
    size = max(processes.cores(), MIN_WORKERS)
    with processes.ProcessExecutor(
        size,
        processes.preload,
        (["scipy.special", *modules],),
        listen=processes.emit,
        spawn_delay=0.4,
    ) as executor:
        if due:
            executor.prestart(*ready)  # It imports the numerics while this process imports Prefect.
        with session():
            _flow(planner, executor, outcomes)
    return {name: outcomes[name] for name in nodes}


def _flow(planner: Planner, executor: Executor, outcomes: dict[str, Outcome]) -> None:
    from prefect import allow_failure, flow, task
    from prefect.artifacts import create_markdown_artifact
    from prefect.cache_policies import NO_CACHE
    from prefect.futures import wait
    from prefect.states import Completed, Failed
    from prefect.task_runners import ThreadPoolTaskRunner

    pipeline = planner.job.pipeline

    @task(cache_policy=NO_CACHE, persist_result=False)
    def stage(name: str) -> Any:
        outcome = outcomes[name] = _run_stage(planner, executor, name, outcomes)
        processes.emit(outcome)
        if outcome.artifact is None:
            return Failed(name=outcome.status.title(), message=outcome.reason)
        state = "Cached" if outcome.status == "cached" else "Completed"
        return Completed(name=state, message=outcome.reason, data=outcome.key)

    @flow(
        name=prefect_name(pipeline.name),
        task_runner=ThreadPoolTaskRunner(max_workers=len(pipeline.nodes)),
        persist_result=False,
    )
    def run() -> Any:
        futures: dict[str, Any] = {}
        for name, node in pipeline.nodes.items():
            named: Any = stage.with_options(
                name=name, task_run_name=name.replace("{", "{{").replace("}", "}}")
            )
            futures[name] = named.submit(
                name, wait_for=[allow_failure(futures[each]) for each in node.after]
            )
        wait(list(futures.values()))
        for name in pipeline.nodes.keys() - outcomes.keys():
            outcomes[name] = Outcome(name, "failed", f"Prefect: {futures[name].state.message}")
        create_markdown_artifact(
            _summary(planner, outcomes),
            key=re.sub(r"[^a-z0-9]+", "-", f"epicycle {pipeline.name}".lower()).strip("-"),
            description=f"Summary of {pipeline.name}",
        )
        failed = [name for name, each in outcomes.items() if each.status == "failed"]
        return Failed(message=f"Failed: {', '.join(failed)}") if failed else Completed()

    state = run(return_state=True)
    if state.is_crashed() or len(outcomes) < len(pipeline.nodes):
        raise RuntimeError(state.message)


def _run_stage(
    planner: Planner, executor: Executor, name: str, outcomes: dict[str, Outcome]
) -> Outcome:
    outcome = planner.decide(name, outcomes)
    if outcome.status != "run":
        return outcome
    work = partial(execute, planner.job.only(name), planner.store, outcome, artifacts(outcomes))
    try:
        return executor.submit(work, processes.emit, processes.cores()).result()
    except processes.WorkerDied as error:
        return replace(outcome, status="failed", reason=str(error), artifact=None)


def _summary(planner: Planner, outcomes: dict[str, Outcome]) -> str:
    from epicycle.report.text import markdown_text as text

    rows, findings = ["| stage | status | why |", "|---|---|---|"], []
    for name in planner.job.pipeline.nodes:
        outcome = outcomes[name]
        rows.append(f"| {text(name)} | {outcome.status} | {text(outcome.reason)} |")
        findings += [
            f"- **{text(name)}**: {text(each)}"
            for each in (outcome.artifact.findings if outcome.artifact else ())
        ]
    return "\n".join([*findings, "", *rows])
