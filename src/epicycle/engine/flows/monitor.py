"""Functions as Prefect deployments, run on their schedules.

Prefect's server keeps the schedules and the runs. Its own runner does not serve: it replays missed
runs, and leaves processes behind when it is killed. The loop here takes its place.
"""

from __future__ import annotations

import contextlib
import datetime
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from epicycle.engine.executors import processes
from epicycle.engine.flows import settings
from epicycle.engine.flows.server import own_server
from epicycle.engine.flows.session import prefect_name, session
from epicycle.errors import EpicycleError, without_logins

FLOW = "epicycle-monitor"
POLL_SECONDS = 10
LOST_AFTER = 6
"""So many failed polls in a row mean that a server of our own is gone."""
_SHOWN_TIMES = 3


@dataclass(frozen=True)
class Verdict:
    """How a run ended. Prefect sees `ok` and `message`, and never `content`."""

    ok: bool
    message: str
    content: Any = None


@dataclass(frozen=True)
class Routine:
    """A module-level function on a schedule. Its arguments stay here: a run has no parameters."""

    name: str
    function: Callable[..., Verdict]
    arguments: tuple[Any, ...]
    cron: str | None = None
    timezone: str = "UTC"
    seconds: float | None = None


@dataclass(frozen=True)
class Serving:
    page: str
    login: Path | None
    """For a server of our own, the file with its password."""
    next_times: dict[str, list[datetime.datetime]]


Event: TypeAlias = Serving | Verdict | str
"""Text is a warning."""


def serve(
    routines: Sequence[Routine], name: str, port: int, listen: Callable[[Event], None]
) -> None:
    """Run each routine now and then on its schedule, on the user's server or on our own."""
    with contextlib.ExitStack() as stack:
        own = None if settings.users_server() else stack.enter_context(own_server(name, port))
        environment = own.environment if own else settings.client_environment()
        try:
            runner = stack.enter_context(processes.Worker(environment))
            runner.call(_run, routines, own and own.login, listen=listen)
        except processes.WorkerDied as error:
            raise EpicycleError("The monitors' process ended suddenly. Start it again.") from error


def _run(routines: Sequence[Routine], login: Path | None) -> None:
    environment = dict(os.environ)
    with session():
        from prefect import get_client
        from prefect.settings import get_current_settings

        with get_client(sync_client=True) as client:
            deployed = {_deploy(client, routine): routine for routine in routines}
            try:
                page = without_logins(get_current_settings().ui_url or "")
                times = {each.name: _next_times(client, key) for key, each in deployed.items()}
                processes.emit(Serving(page, login, times))
                for key in deployed:  # Whatever was missed, one run makes up for it.
                    client.create_flow_run_from_deployment(key)
                _loop(client, deployed, environment, own=login is not None)
            finally:
                # Or the user's server would go on scheduling runs that nobody takes.
                with contextlib.suppress(Exception):
                    for key in deployed if login is None else ():
                        client.pause_deployment(key)


def _deploy(client: Any, routine: Routine) -> Any:
    from prefect.client.schemas.actions import DeploymentScheduleCreate
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
    from prefect.states import Crashed

    schedule: Any = (
        IntervalSchedule(interval=datetime.timedelta(seconds=routine.seconds))
        if routine.seconds
        else CronSchedule(cron=routine.cron or "", timezone=routine.timezone)
    )
    key = client.create_deployment(
        client.create_flow_from_name(FLOW),
        prefect_name(routine.name),
        schedules=[DeploymentScheduleCreate(schedule=schedule, active=True)],
        description="Runs while `epicycle monitor` serves it.",
        paused=False,
    )
    left = {"deployment_id": {"any_": [key]}, "state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
    for run in client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(left)):
        client.set_flow_run_state(run.id, Crashed(message="The monitor was stopped."), force=True)
    return key


def _next_times(client: Any, key: Any) -> list[datetime.datetime]:
    """Have the first runs scheduled now, rather than at the scheduler's next round."""
    body = {"min_runs": _SHOWN_TIMES, "max_runs": _SHOWN_TIMES, "end_time": "9999-01-01T00:00:00Z"}
    client.request("POST", "/deployments/{id}/schedule", path_params={"id": key}, json=body)
    times = (run.next_scheduled_start_time for run in _scheduled(client, [key], days=36_500))
    return [each.astimezone(datetime.UTC) for each in times if each > _now()][:_SHOWN_TIMES]


def _loop(
    client: Any, deployed: dict[Any, Routine], environment: dict[str, str], *, own: bool
) -> NoReturn:
    failures = 0
    while True:
        pause: float = POLL_SECONDS
        try:
            runs = _scheduled(client, list(deployed), seconds=POLL_SECONDS)
            due = [run for run in runs if run.next_scheduled_start_time <= _now()]
            for run in latest_only(due, client.delete_flow_run):
                _execute(deployed[run.deployment_id], run, environment)
            if runs:
                pause = (runs[0].next_scheduled_start_time - _now()).total_seconds()
            failures = 0
        except Exception as error:
            failures += 1
            what = f"The Prefect server does not answer ({type(error).__name__})"
            if own and failures >= LOST_AFTER:
                raise EpicycleError(f"{what}. Start the monitor again.") from None
            if failures == 1:
                processes.emit(f"{what}. No check is made until it does.")
        time.sleep(max(pause, 0.05))


def latest_only(due: Sequence[Any], drop: Callable[[Any], None]) -> list[Any]:
    """Keep each deployment's last run. After a sleep or a slow run, the others are not replayed."""
    latest = {run.deployment_id: run for run in due}
    for run in due:
        if run is not latest[run.deployment_id]:
            drop(run.id)
    return list(latest.values())


def _execute(routine: Routine, run: Any, environment: dict[str, str]) -> None:
    from prefect import flow
    from prefect.exceptions import Abort, Pause
    from prefect.flow_engine import run_flow
    from prefect.states import Completed, Failed

    @flow(name=FLOW, persist_result=False)
    def check() -> Any:
        try:
            # A fresh process has no Prefect in it, and takes a year's leaks away with it.
            with processes.Worker(environment) as worker:
                verdict = worker.call(routine.function, *routine.arguments)
        except (processes.WorkerDied, RuntimeError) as error:
            verdict = Verdict(False, f"{routine.name}: The check failed. {error}")
        processes.emit(verdict)
        return (Completed if verdict.ok else Failed)(message=verdict.message)

    with contextlib.suppress(Abort, Pause):  # Someone cancelled it on Prefect's page.
        run_flow(check, flow_run=run, parameters={}, return_type="state")


def _scheduled(client: Any, keys: list[Any], **within: float) -> list[Any]:
    """Return the runs that are overdue or due within some time, earliest first."""
    return client.get_scheduled_flow_runs_for_deployments(
        keys, scheduled_before=_now() + datetime.timedelta(**within)
    )


def _now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)
