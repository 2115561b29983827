"""One check: read the sources, keep what is new, analyse it, alert, and write the pages.

Each step ends in one transaction, and finds its work in the history rather than in memory. So a
check that is killed anywhere is finished by the next, with nothing lost and nothing done twice.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import FileLock, Timeout

from epicycle.engine.run import Options
from epicycle.errors import ConfigError, EpicycleError
from epicycle.files import cannot_write
from epicycle.monitor import alerts
from epicycle.monitor.channels import deliver, open_channels
from epicycle.monitor.history import DATABASE, Clock, folder_of, now, open_history, stamp
from epicycle.monitor.pages import PAGE, write_pages
from epicycle.monitor.secrets import redact
from epicycle.monitor.update import Update
from epicycle.spec.monitor import Monitor, read_monitor, source_stages

WAIT_SECONDS = 900
"""How long a check waits for another of the same monitor."""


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


def open_monitors(paths: Sequence[Path], output: Path) -> list[Monitor]:
    """Read monitors and their secrets, and raise every fault that no check could record."""
    monitors: dict[str, Monitor] = {}
    faults = []
    for path in paths:
        try:
            monitor = read_monitor(path)
            if not (folder_of(output, monitor.name) / DATABASE).exists():
                monitor.require_pipeline()
            open_channels(monitor)
        except ConfigError as error:
            faults.append(str(error))
            continue
        other = monitors.setdefault(monitor.name.casefold(), monitor)
        if not other.path.samefile(path):
            faults.append(f"{path}: {other.path} is called {other.name} too. Give one a name key.")
    if faults:
        raise ConfigError("\n".join(faults))
    return list(monitors.values())


def check(
    monitor: Monitor, options: Options, *, accept_shorter: bool = False, clock: Clock = now
) -> CheckResult:
    channels = open_channels(monitor)
    folder = folder_of(options.output, monitor.name)
    with _locked(folder), open_history(folder, create=monitor.name) as history:
        alerter = alerts.Alerter(history, monitor, [each.key for each in channels], stamp(clock()))
        errors, warnings = [monitor.fault], []
        if monitor.pipeline is not None:
            update = Update(alerter, monitor.pipeline, options, accept_shorter)
            update.run()
            errors, warnings = list(update.errors.values()), update.warnings
        with history.transaction():
            done = _record_check(alerter, redact("\n".join(errors), monitor), options)
        warnings += history.get("problems", [])
        warnings += deliver(history, monitor.name, channels, clock)
        write_pages(history, options.output)
    return replace(done, warnings=tuple(redact(each, monitor) for each in dict.fromkeys(warnings)))


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the monitor's lock, which the system frees if this process is killed."""
    lock = FileLock(folder / ".check.lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(WAIT_SECONDS)
    except Timeout:
        raise EpicycleError(
            f"Another check of {folder.name} has not ended in {WAIT_SECONDS // 60} minutes, so "
            "this one was not made. Wait for it, or stop its process."
        ) from None
    except OSError as error:
        raise cannot_write(folder, error) from error
    try:
        yield
    finally:
        lock.release()


def _record_check(alerter: alerts.Alerter, error: str, options: Options) -> CheckResult:
    """Evaluate staleness and failures, and record the check with all that is not yet reported."""
    history, pipeline = alerter.history, alerter.monitor.pipeline
    if pipeline is not None:
        history.set("sources", source_stages(pipeline))
    alerts.evaluate_staleness(alerter, history.get("sources", []))
    alerts.evaluate_failures(alerter, error)
    query = "SELECT last_vintage, last_alert FROM checks ORDER BY id DESC LIMIT 1"
    last_vintage, last_alert = history.row(query) or (0, 0)
    fresh = history.rows("SELECT new, revised, withdrawn FROM vintages WHERE id > ?", last_vintage)
    raised = history.rows("SELECT id, name, event, text FROM alerts WHERE number > ?", last_alert)
    bundle = None if error else history.get("bundle")
    history.add(
        "checks",
        at=alerter.at,
        error=error,
        bundle=bundle,
        last_vintage=history.last("vintages"),
        last_alert=history.last("alerts"),
    )
    return CheckResult(
        alerter.monitor.name,
        alerter.at,
        error,
        bool(fresh),
        new=sum(row["new"] for row in fresh),
        revised=sum(row["revised"] for row in fresh),
        withdrawn=sum(row["withdrawn"] for row in fresh),
        alerts=tuple(RaisedAlert(*row) for row in raised),
        bundle=bundle and options.output.absolute() / bundle,
        page=history.folder / PAGE,
    )
