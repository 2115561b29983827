"""Monitors as Prefect deployments, served on their schedules by Prefect's own runner.

Each deployment has a runner with one slot. So its runs never overlap, and one that hangs holds up
no other deployment. The runner starts a process for each run, and stops it on Cancel.
"""

from __future__ import annotations

import asyncio
import contextlib
import datetime
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Client, Listener
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from epicycle.engine.executors.worker import Worker, WorkerDied, emit
from epicycle.engine.flows import settings
from epicycle.engine.flows.server import own_server
from epicycle.engine.flows.session import (
    BUSY_SECONDS,
    patiently,
    prefect_name,
    quick_client,
    session,
)
from epicycle.errors import EpicycleError, gist, without_logins
from epicycle.spec.durations import seconds
from epicycle.spec.monitor import Monitor

FLOW = "epicycle-monitor"
POLL_SECONDS = 4
"""How often a runner asks for runs, and for cancellations where the server cannot push them."""
PREFETCH_SECONDS = 10
"""A run's process is started so long ahead, and has done its imports when the time comes."""
ANSWER_SECONDS = 30
_SHOWN_TIMES = 3


@dataclass(frozen=True)
class RunResult:
    """How a run ended. Prefect sees `ok` and `message`, and never `content`."""

    ok: bool
    message: str
    content: Any = None


@dataclass(frozen=True)
class Serving:
    page: str
    login: Path | None
    """For a server of our own, the file with its password."""
    next_times: dict[str, list[datetime.datetime]]


@dataclass(frozen=True)
class Heartbeat:
    """What the server says when it is asked, every few seconds."""

    error: str = ""
    """Why it does not answer."""
    paused: frozenset[str] = frozenset()
    """The names of the monitors whose schedules somebody has switched off."""


Event: TypeAlias = Serving | RunResult | Heartbeat
Check: TypeAlias = Callable[[Monitor], RunResult]


def serve(
    monitors: Sequence[Monitor], check: Check, name: str, port: int, listen: Callable[[Event], None]
) -> None:
    """Check each monitor now and then on its schedule, on the user's server or on our own.

    A run has no parameters, so the server learns no secret. `check` is called in a worker with the
    user's folder and proxies, and without Prefect in it.
    """
    with contextlib.ExitStack() as stack:
        login, environment = None, settings.client_environment()
        if not settings.users_server():
            own = stack.enter_context(own_server(name, port))
            login, environment = own.login, own.environment
        run = partial(_run, check, environment, Path.cwd())
        # The user's .env and prefect.toml are not meant for a server of our own.
        runners = stack.enter_context(Worker(environment, login and login.parent))
        try:
            runners.call(_serve, monitors, run, login, listen=listen)
        except WorkerDied as error:
            raise EpicycleError("The monitors' process ended suddenly. Start it again.") from error


def _serve(monitors: Sequence[Monitor], run: Callable[..., Any], login: Path | None) -> None:
    sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115 (a runner prints its tracebacks)
    with session():
        from prefect import get_client
        from prefect.settings import get_current_settings

        results = Listener(("127.0.0.1", 0), backlog=64, authkey=_authkey())
        _in_background(_relay, results)
        run = partial(run, results.address, _ExitWithParent())
        deployed = dict(_deploy(each, run) for each in monitors)
        page = without_logins(get_current_settings().ui_url or "")
        with get_client(sync_client=True) as client:
            try:
                names = {key: each.name for key, each in zip(deployed, monitors, strict=True)}
                times = {name: _start_afresh(client, key) for key, name in names.items()}
                emit(Serving(page, login, times))
                for runner in deployed.values():
                    _in_background(_keep_running, runner)
                _watch_server(names)
            finally:
                for process in multiprocessing.active_children():
                    process.terminate()
                # Or the user's server would go on scheduling runs that nobody takes.
                with contextlib.suppress(Exception):
                    for key in deployed if login is None else ():
                        client.pause_deployment(key)


def _deploy(monitor: Monitor, run: Callable[[Monitor], Any]) -> tuple[Any, Any]:
    """Return a monitor's deployment ID, and the runner that serves it."""
    from prefect import flow
    from prefect.runner import Runner
    from prefect.schedules import Cron, Interval
    from prefect.types.entrypoint import EntrypointType

    @flow(name=FLOW, retries=0, persist_result=False)
    def check() -> Any:
        return run(monitor)

    when = monitor.keys.schedule
    every = seconds(when.every) if when.every else None
    runner = Runner(
        query_seconds=min(POLL_SECONDS, every or POLL_SECONDS),
        prefetch_seconds=PREFETCH_SECONDS,
        limit=1,
        pause_on_shutdown=False,
    )
    key = runner.add_flow(
        check,
        prefect_name(monitor.name),
        schedule=Interval(every) if every else Cron(when.cron or "", timezone=when.timezone),
        description="Runs while `epicycle monitor` serves it.",
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    return key, runner


def _start_afresh(client: Any, key: Any) -> list[datetime.datetime]:
    """Close what an earlier process left, ask for one run now, and return the next times."""
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Crashed

    states = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
    left = FlowRunFilter.model_validate({"deployment_id": {"any_": [key]}, "state": states})
    for run in client.read_flow_runs(flow_run_filter=left):
        client.set_flow_run_state(run.id, Crashed(message="The monitor was stopped."), force=True)
    skip_missed(client, key)
    client.create_flow_run_from_deployment(key)
    # Have the first runs scheduled now, rather than at the scheduler's next round.
    body = {"min_runs": _SHOWN_TIMES, "max_runs": _SHOWN_TIMES, "end_time": "9999-01-01T00:00:00Z"}
    client.request("POST", "/deployments/{id}/schedule", path_params={"id": key}, json=body)
    runs = _scheduled(client, key, datetime.timedelta(days=36_500))
    times = (run.next_scheduled_start_time for run in runs if run.auto_scheduled)
    # Prefect's own class of time would import Prefect in the process that unpickles it.
    plain = [datetime.datetime.fromtimestamp(each.timestamp(), datetime.UTC) for each in times]
    return plain[:_SHOWN_TIMES]


def skip_missed(client: Any, key: Any) -> None:
    """Skip the schedule's runs that are due, since the run that starts now makes up for them.

    The runner would replay each. A run that somebody asked for is never skipped.
    """
    from prefect.states import Cancelled

    for run in _scheduled(client, key, datetime.timedelta()):
        if run.auto_scheduled:
            skipped: Any = Cancelled(name="Skipped", message="Another check took its place.")
            client.set_flow_run_state(run.id, skipped, force=True)


def _scheduled(client: Any, key: Any, within: datetime.timedelta) -> list[Any]:
    """Return the runs that are overdue or due within some time, earliest first."""
    before = datetime.datetime.now(datetime.UTC) + within
    return client.get_scheduled_flow_runs_for_deployments([key], scheduled_before=before)


def _keep_running(runner: Any) -> NoReturn:
    while True:
        with contextlib.suppress(Exception):  # It gives up on a server that is down.
            asyncio.run(runner.start(webserver=False))
        time.sleep(POLL_SECONDS)


def _watch_server(names: Mapping[Any, str]) -> NoReturn:
    # Not a DeploymentFilter, which spells out keys that older servers refuse.
    by_id = {str(key): name for key, name in names.items()}
    ours = {"deployments": {"id": {"any_": list(by_id)}}}
    while True:
        time.sleep(POLL_SECONDS)
        try:
            with quick_client(ANSWER_SECONDS) as client:
                ask = partial(client.request, "POST", "/deployments/filter", json=ours)
                found = patiently(ask, BUSY_SECONDS).json()
            off = (d for d in found if d["paused"] or not any(s["active"] for s in d["schedules"]))
            emit(Heartbeat(paused=frozenset(by_id[each["id"]] for each in off)))
        except Exception as error:
            emit(Heartbeat(gist(error)))


def _relay(results: Listener) -> NoReturn:
    """Pass on what the runs' processes send. They are the runner's children, with no pipe to us."""
    while True:
        with contextlib.suppress(Exception), results.accept() as connection:
            emit(connection.recv())


def _run(
    check: Check, environment: Any, folder: Path, results: Any, guard: object, monitor: Monitor
) -> Any:
    """Be the flow, in the process that the runner has started."""
    from prefect.runtime import deployment
    from prefect.states import Completed, Failed

    with contextlib.suppress(Exception), quick_client(ANSWER_SECONDS) as client:
        skip_missed(client, deployment.id)
    result = RunResult(False, f"{monitor.name}: The check was stopped.")
    try:
        with Worker(environment, folder) as worker:
            result = worker.call(check, monitor)
    except Exception as error:
        result = RunResult(False, f"{monitor.name}: The check failed. {gist(error)}.")
    finally:
        with contextlib.suppress(OSError, EOFError), Client(results, authkey=_authkey()) as sender:
            sender.send(result)
    return (Completed if result.ok else Failed)(message=result.message)


class _ExitWithParent:
    """Once unpickled in a run's process, ends that process when the runner's ends.

    The flow's own code would be too late: a run may wait long for its time, or for the server.
    """

    def __reduce__(self) -> tuple[Callable[[], None], tuple[()]]:
        return _exit_with_parent, ()


def _exit_with_parent() -> None:
    def wait(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    if parent := multiprocessing.parent_process():
        _in_background(wait, parent)


def _authkey() -> bytes:
    """Return the random key that multiprocessing shares between a process and its children."""
    return bytes(multiprocessing.current_process().authkey)


def _in_background(function: Callable[[Any], object], argument: Any) -> None:
    threading.Thread(target=function, args=(argument,), daemon=True).start()
