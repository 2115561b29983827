"""Monitors on their schedules."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace

from filelock import FileLock, Timeout

from epicycle.engine.flows import monitor as deployments
from epicycle.engine.flows.monitor import Event, Routine, Verdict
from epicycle.engine.run import Options
from epicycle.errors import ConfigError, EpicycleError
from epicycle.files import cannot_write, sha256
from epicycle.monitor.channels import open_channels
from epicycle.monitor.check import CheckResult, check
from epicycle.monitor.history import folder_of, now, stamp
from epicycle.spec.monitor import Monitor, read_monitor
from epicycle.spec.monitor_keys import seconds
from epicycle.stage import words


def serve(
    monitors: Sequence[Monitor], options: Options, port: int, listen: Callable[[Event], None]
) -> None:
    """Check each monitor now and then on its schedule, until interrupted."""
    folders = [folder_of(options.output, monitor.name) for monitor in monitors]
    routines = [
        Routine(
            monitor.name,
            _scheduled_check,
            (replace(monitor, path=monitor.path.absolute(), pipeline=None), options),
            cron=monitor.keys.schedule.cron,
            timezone=monitor.keys.schedule.timezone,
            seconds=seconds(every) if (every := monitor.keys.schedule.every) else None,
        )
        for monitor in monitors
    ]
    with contextlib.ExitStack() as locks:
        for folder in folders:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                locks.enter_context(FileLock(folder / ".serve.lock", timeout=0))
            except Timeout:
                raise ConfigError(
                    f"{folder.name} is already being served, with its history in {folder}. Stop "
                    "that process first, or check once with --once."
                ) from None
            except OSError as error:
                raise cannot_write(folder, error) from error
        deployments.serve(routines, sha256(bytes(min(folders)))[:12], port, listen)


def _scheduled_check(first: Monitor, options: Options) -> Verdict:
    """Read the files anew for each check, so that an edit needs no restart."""
    try:
        monitor = read_monitor(first.path)
        open_channels(monitor)
        if monitor.name != first.name:
            raise ConfigError(f"{first.path}: The name has changed. Start the monitor again.")
    except ConfigError as error:  # A bad edit must not silence it: the first channels still serve.
        monitor = replace(first, fault=str(error))
    try:
        done = check(monitor, options)
    except EpicycleError as error:
        done = CheckResult(first.name, stamp(now()), str(error))
    return Verdict(not done.error, done.error or describe(done), done)


def describe(done: CheckResult) -> str:
    """Say in a sentence what a check found."""
    counts = {"new": done.new, "revised": done.revised, "withdrawn": done.withdrawn}
    said = words.listing(f"{count:,} {kind}" for kind, count in counts.items() if count)
    if not done.changed:
        return "Nothing has changed."
    return f"Values: {said}." if any(counts.values()) else "A file has changed, but no value."
