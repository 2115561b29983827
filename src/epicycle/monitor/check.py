"""One check: update the history from the sources, send the alerts, and write the pages.

The update runs in a process of its own, under the monitor's timeout, so that this one lives to
record and report whatever becomes of it. Each step ends in one transaction, and finds its work in
the history rather than in memory. So a check that is killed anywhere is finished by the next, with
nothing lost and nothing done twice.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from epicycle.engine.run import Options
from epicycle.errors import ConfigError, EpicycleError, StorageError
from epicycle.monitor import alerts, attempts, health
from epicycle.monitor.channels import Channel, deliver, open_channels
from epicycle.monitor.history import DATABASE, Clock, History, folder_of, now, open_history, stamp
from epicycle.monitor.ownership import claim, require_own_history
from epicycle.monitor.status import PAGE, write_pages
from epicycle.monitor.timeout import Stopped, call_with_timeout
from epicycle.monitor.update import UpdateResult, update
from epicycle.spec.durations import seconds
from epicycle.spec.monitor import Monitor, read_monitor
from epicycle.stage import words

COUNTS = ("new", "revised", "withdrawn")


@dataclass(frozen=True)
class RaisedAlert:
    id: str
    name: str
    event: str
    text: str


@dataclass(frozen=True)
class CheckResult:
    """What a check found, including what a killed check before it did not get to report."""

    name: str
    at: str
    error: str
    """Empty after a good check."""
    changed: bool = False
    new: int = 0
    revised: int = 0
    withdrawn: int = 0
    alerts: tuple[RaisedAlert, ...] = ()
    bundle: Path | None = None
    """None after a failed check."""
    page: Path | None = None
    warnings: tuple[str, ...] = ()
    bad_file: bool = False
    """Whether the error is in the monitor's own file."""

    @property
    def summary(self) -> str:
        found = [f"{getattr(self, kind):,} {kind}" for kind in COUNTS if getattr(self, kind)]
        if found:
            return f"Values: {words.listing(found)}."
        return "A file has changed, but no value." if self.changed else "Nothing has changed."


def open_monitors(paths: Sequence[Path], output: Path, *, once: bool) -> list[Monitor]:
    """Read monitors and their secrets, and raise every error that no check could record."""
    monitors: dict[str, Monitor] = {}
    faults = []
    for path in paths:
        try:
            monitor = read_monitor(path, pipeline=False, once=once)
            new = not (folder_of(output, monitor.name) / DATABASE).exists()
            if new or not once:
                monitor = read_monitor(path, strict=new, once=once)
            require_own_history(output, monitor)
            open_channels(monitor)
        except ConfigError as error:
            faults.append(str(error))
            continue
        other = monitors.setdefault(monitor.name.casefold(), monitor)
        if not other.path.samefile(path):
            faults.append(f"{path}: {other.path} is called {other.name} too. Give one a name key.")
    if faults:
        raise ConfigError("\n".join(faults))
    return [replace(monitor, pipeline=None, fault="") for monitor in monitors.values()]


def check(
    monitor: Monitor,
    options: Options,
    *,
    accept_shorter: bool = False,
    served: bool = False,
    clock: Clock = now,
) -> CheckResult:
    """Make one check. Whatever goes wrong is in the result, and counts towards `failures`.

    Args:
        monitor: Its pipeline is read anew, in the update's process.
        options: Where the outputs go, and the engine.
        accept_shorter: Take a file that would be refused as shorter or rearranged.
        served: Whether the schedule is run by Prefect, and not by the user's own scheduler.
        clock: Gives the time.
    """
    folder, timeout = folder_of(options.output, monitor.name), monitor.keys.timeout
    channels, counted = open_channels(monitor), False
    keys = [channel.key for channel in channels]
    try:
        with attempts.locked(folder, seconds(timeout)):
            require_own_history(options.output, monitor)
            marker, counted = attempts.begin(folder, clock()), True
            with open_history(folder, create=monitor.name) as history:
                claim(history, monitor)
                alerter = alerts.Alerter(history, monitor, keys, attempts.started(marker))
                if _record_unfinished(alerter, marker):  # Tell at once: this one may die too.
                    deliver(history, monitor.name, channels, clock)
                    with contextlib.suppress(StorageError):
                        write_pages(history, options.output, clock())
                found = _update(alerter, options, accept_shorter)
                with history.transaction():
                    done = _record(alerter, found, options)
                    history.set("recorded", [marker.name])
                    history.set("due", health.deadlines(history, monitor, clock(), served))
                attempts.clear(history)
                warnings = (*done.warnings, *deliver(history, monitor.name, channels, clock))
                done = replace(done, warnings=tuple(dict.fromkeys(warnings)))
                try:
                    write_pages(history, options.output, clock())
                except StorageError as error:
                    return replace(done, error=f"{done.error}\n{error}".strip())
                return replace(done, page=folder / PAGE)
    except StorageError as error:
        failed = CheckResult(monitor.name, stamp(clock()), str(error))
        return _report_unrecorded(folder, monitor, channels, failed, counted)
    except EpicycleError as error:
        bad_file = isinstance(error, ConfigError)
        return CheckResult(monitor.name, stamp(clock()), str(error), bad_file=bad_file)


def _update(alerter: alerts.Alerter, options: Options, accept_shorter: bool) -> UpdateResult:
    monitor = alerter.monitor
    if monitor.fault:
        return UpdateResult(monitor.fault)
    arguments = monitor.path, monitor.name, alerter.channels, alerter.at, options, accept_shorter
    try:
        return call_with_timeout(partial(update, *arguments), monitor.keys.timeout)
    except Stopped as error:
        return UpdateResult(str(error), crashed=True)


def _record_unfinished(alerter: alerts.Alerter, own: Path) -> bool:
    """Record as failed the earlier checks that never recorded themselves. Say if there were any."""
    history = alerter.history
    markers = [each for each in attempts.unrecorded(history) if each != own]
    if markers:
        untold = [k for k in alerter.channels if not attempts.notified(history.folder, k).exists()]
        error, reported = attempts.UNFINISHED, _reported(history)
        with history.transaction():
            for marker in markers:
                history.add("checks", at=attempts.started(marker), error=error, **reported)
            alerts.evaluate_failures(replace(alerter, channels=untold), error, len(markers))
            history.set("recorded", [x.name for x in attempts.begun(history.folder) if x != own])
    attempts.clear(history)
    return bool(markers)


def _reported(history: History) -> dict[str, int]:
    """Return the numbers of the last vintage and the last alert that a check has reported."""
    row = history.row("SELECT last_vintage, last_alert FROM checks ORDER BY id DESC LIMIT 1")
    return dict(row) if row else {"last_vintage": 0, "last_alert": 0}


def _record(alerter: alerts.Alerter, found: UpdateResult, options: Options) -> CheckResult:
    """Evaluate staleness and failures, and record the check with all that is not yet reported."""
    history = alerter.history
    alerts.evaluate_staleness(alerter, history.get("sources", []))
    alerts.evaluate_expiries(alerter)
    if found.unread is not None:
        alerts.evaluate_optional_sources(alerter, found.unread)
    alerts.evaluate_failures(alerter, found.error)
    history.set("crashes", history.get("crashes", 0) + 1 if found.crashed else 0)
    last_vintage, last_alert = _reported(history).values()
    fresh = history.rows("SELECT * FROM vintages WHERE id > ?", last_vintage)
    raised = history.rows("SELECT id, name, event, text FROM alerts WHERE number > ?", last_alert)
    bundle = None if found.error else history.get("bundle")
    reported = {"last_vintage": history.last("vintages"), "last_alert": history.last("alerts")}
    history.add("checks", at=alerter.at, error=found.error, bundle=bundle, **reported)
    counts: dict[str, Any] = {kind: sum(row[kind] for row in fresh) for kind in COUNTS}
    return CheckResult(
        alerter.monitor.name,
        alerter.at,
        found.error,
        bool(fresh),
        **counts,
        alerts=tuple(RaisedAlert(*row) for row in raised),
        bundle=bundle and options.output.absolute() / bundle,
        warnings=(*found.warnings, *history.get("problems", [])),
        bad_file=found.bad_file,
    )


def _report_unrecorded(
    folder: Path, monitor: Monitor, channels: list[Channel], failed: CheckResult, counted: bool
) -> CheckResult:
    """Raise "repeated failure" without the history, which cannot be written.

    Where not even a marker could be made, nothing can be counted, so every check tells.
    """
    limit, count, told = monitor.keys.failures, len(attempts.begun(folder)), False
    with contextlib.suppress(StorageError), open_history(folder) as history:
        count = len(attempts.unrecorded(history)) + history.get("failures", 0)
        told = bool(history.get("active", {}).get("failure")) and not history.row(
            "SELECT 1 FROM deliveries WHERE sent IS NULL"
        )
    if limit is None or told or (counted and count < limit):
        return failed
    lead = f"{words.count(count, 'check')} in a row failed." if counted else "A check failed."
    warnings = []
    for channel in channels:
        if (marker := attempts.notified(folder, channel.key)).exists():
            continue
        if failure := channel.send(f"{monitor.name}: {alerts.FAILURE}", f"{lead} {failed.error}"):
            warnings.append(f"A notice could not be sent to {channel.label}: {failure.reason}.")
        else:
            with contextlib.suppress(OSError):
                marker.touch()
    return replace(failed, warnings=tuple(warnings))
