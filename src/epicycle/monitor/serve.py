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
from epicycle.engine.flows.monitor import Event, Heartbeat, RunResult, Serving
from epicycle.engine.run import Options
from epicycle.errors import ConfigError
from epicycle.files import sha256
from epicycle.monitor.attempts import is_locked, locked
from epicycle.monitor.channels import open_channels
from epicycle.monitor.check import check
from epicycle.monitor.health import next_time
from epicycle.monitor.history import Clock, folder_of, now
from epicycle.spec.monitor import Monitor, read_monitor

Listener: TypeAlias = Callable[[Serving | RunResult | str], None]
"""Text is a warning."""
PATIENCE = datetime.timedelta(minutes=2)
"""How long a server that answers may take to start a check."""


def serve(monitors: Sequence[Monitor], options: Options, port: int, listen: Listener) -> None:
    """Check each monitor now and then on its schedule, until interrupted."""
    monitors = [replace(monitor, path=monitor.path.absolute()) for monitor in monitors]
    folders = [folder_of(options.output, monitor.name) for monitor in monitors]
    with contextlib.ExitStack() as locks:
        for folder in folders:
            busy = ConfigError(
                f"{folder.name} is already being served, with its history in {folder}. Stop that "
                "process first, or check once with --once."
            )
            locks.enter_context(locked(folder, 0, ".serve.lock", busy))
        standby = Standby(monitors, options, listen)
        name = sha256(bytes(min(folders)))[:12]
        deployments.serve(monitors, partial(_check, options), name, port, standby.listen)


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
        for name, due in self._due.copy().items():  # The clock may have been put back.
            if due > next_time(self._monitors[name].keys.schedule, self._clock()):
                self._reschedule(name)
        limit = self._clock() - (datetime.timedelta() if server.error else PATIENCE)
        for name in [name for name, due in self._due.copy().items() if due <= limit]:
            if name in server.paused or is_locked(folder_of(self._options.output, name)):
                self._reschedule(name)
                continue
            if not server.error:
                self._listen(f"{name}: Prefect has not made a check that was due. It is made now.")
            del self._due[name]  # Until its result comes.
            threading.Thread(target=self._check_now, args=(name,), daemon=True).start()

    def _check_now(self, name: str) -> None:
        self.listen(_check(self._options, self._monitors[name]))


def _check(options: Options, first: Monitor) -> RunResult:
    """Read the file anew for each check, so that an edit needs no restart."""
    try:
        edited = read_monitor(first.path, pipeline=False, once=True)
        open_channels(edited)
        keys = edited.keys.model_copy(update={"schedule": first.keys.schedule})
        monitor = replace(edited, name=first.name, keys=keys)
    except ConfigError as error:  # A bad edit must not silence it: the first channels still serve.
        monitor = replace(first, fault=str(error))
    done = check(monitor, options, served=True)
    return RunResult(not done.error, done.error or done.summary, done)
