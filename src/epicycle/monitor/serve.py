"""Monitors on their schedules."""

from __future__ import annotations

import contextlib
import datetime
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from epicycle.engine.flows import monitor as deployments
from epicycle.engine.flows.monitor import Event, Heartbeat, RunResult, ScheduledFunction, Serving
from epicycle.engine.run import Options
from epicycle.errors import ConfigError
from epicycle.files import sha256
from epicycle.monitor.attempts import is_locked, locked
from epicycle.monitor.channels import open_channels
from epicycle.monitor.check import CheckResult, check
from epicycle.monitor.history import Clock, folder_of, now
from epicycle.monitor.schedule import next_time
from epicycle.spec.durations import seconds
from epicycle.spec.monitor import Monitor, read_monitor
from epicycle.stage import words

Listener: TypeAlias = Callable[[Serving | RunResult | str], None]
"""Text is a warning."""
PATIENCE = datetime.timedelta(minutes=2)
"""How long a server that answers may take to start a check."""


def serve(monitors: Sequence[Monitor], options: Options, port: int, listen: Listener) -> None:
    """Check each monitor now and then on its schedule, until interrupted."""
    monitors = [replace(monitor, path=monitor.path.absolute()) for monitor in monitors]
    folders = [folder_of(options.output, monitor.name) for monitor in monitors]
    functions = [
        ScheduledFunction(
            monitor.name,
            partial(_scheduled_check, monitor, options),
            cron=monitor.keys.schedule.cron,
            timezone=monitor.keys.schedule.timezone,
            seconds=seconds(every) if (every := monitor.keys.schedule.every) else None,
        )
        for monitor in monitors
    ]
    with contextlib.ExitStack() as locks:
        for folder in folders:
            busy = ConfigError(
                f"{folder.name} is already being served, with its history in {folder}. Stop that "
                "process first, or check once with --once."
            )
            locks.enter_context(locked(folder, 0, ".serve.lock", busy))
        standby = Standby(monitors, options, listen)
        deployments.serve(functions, sha256(bytes(min(folders)))[:12], port, standby.listen)


class Standby:
    """Makes the checks that Prefect does not: its server may be down, or unable to write."""

    def __init__(
        self, monitors: Sequence[Monitor], options: Options, listen: Listener, clock: Clock = now
    ) -> None:
        self._monitors = {monitor.name: monitor for monitor in monitors}
        self._options, self._listen, self._clock = replace(options, engine="local"), listen, clock
        self._due = dict.fromkeys(self._monitors, clock())
        self._warned = False

    def listen(self, event: Event) -> None:
        if isinstance(event, Heartbeat):
            self._stand_in(event)
            return
        if isinstance(event, Serving):
            self._due = dict.fromkeys(self._monitors, self._clock())
        elif event.content is not None:
            self._reschedule(event.content.name)
        self._listen(event)

    def _reschedule(self, name: str) -> None:
        self._due[name] = next_time(self._monitors[name].keys.schedule, self._clock())

    def _stand_in(self, server: Heartbeat) -> None:
        if server.error and not self._warned:
            self._listen(
                f"The Prefect server does not answer ({server.error}). Until it does, the checks "
                "are made without it."
            )
        self._warned = bool(server.error)
        limit = self._clock() - (datetime.timedelta() if server.error else PATIENCE)
        for name in [name for name, due in self._due.copy().items() if due <= limit]:
            if name in server.paused or is_locked(folder_of(self._options.output, name)):
                self._reschedule(name)
                continue
            if not server.error:
                self._listen(
                    f"{name}: Prefect has not made a check that was due, so it is made now."
                )
            del self._due[name]  # Until its result comes.
            threading.Thread(target=self._check, args=(name,), daemon=True).start()

    def _check(self, name: str) -> None:
        self.listen(_scheduled_check(self._monitors[name], self._options))


def _scheduled_check(first: Monitor, options: Options) -> RunResult:
    """Read the file anew for each check, so that an edit needs no restart."""
    try:
        edited = read_monitor(first.path, pipeline=False, once=True)
        open_channels(edited)
        keys = edited.keys.model_copy(update={"schedule": first.keys.schedule})
        monitor = replace(edited, name=first.name, keys=keys)
    except ConfigError as error:  # A bad edit must not silence it: the first channels still serve.
        monitor = replace(first, fault=str(error))
    done = check(monitor, options, served=True)
    return RunResult(not done.error, done.error or describe(done), done)


def describe(done: CheckResult) -> str:
    """Say in a sentence what a check found."""
    counts = {"new": done.new, "revised": done.revised, "withdrawn": done.withdrawn}
    values = words.listing(f"{count:,} {kind}" for kind, count in counts.items() if count)
    if not done.changed:
        return "Nothing has changed."
    return f"Values: {values}." if any(counts.values()) else "A file has changed, but no value."
