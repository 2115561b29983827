"""The commands monitor, status and replay."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

from cyclopts import Parameter

from epicycle.cli.options import OUTPUTS, Engine, Json, Output
from epicycle.cli.terminal import echo, near, print_json, print_rows, warn
from epicycle.errors import ConfigError, EpicycleError

if TYPE_CHECKING:
    from epicycle.engine.flows.monitor import RunResult, Serving
    from epicycle.monitor.check import CheckResult
    from epicycle.monitor.status import Status
    from epicycle.spec.monitor import Monitor

Flag: TypeAlias = Annotated[bool, Parameter(show_default=False)]
SHOWN_ROWS = 5


def monitor(
    *monitors: Path,
    once: Flag = False,
    test_notify: Flag = False,
    accept_shorter: Flag = False,
    output: Output = OUTPUTS,
    engine: Engine = "prefect",
    port: Annotated[int, Parameter(show_default=False)] = 0,
    json: Json = False,
) -> int:
    """Watch pipelines' sources on a schedule, keep every version, and send alerts.

    Args:
        monitors: One or more YAML files.
        once: Make one check and exit, for cron, systemd or a CI job.
        test_notify: Send a test notice to each channel, and exit.
        accept_shorter: With --once, take a file that is refused as shorter or rearranged.
        port: The port of Prefect's page, if no server is configured. Default: any free one.
    """
    from epicycle.engine.run import Options
    from epicycle.monitor.check import check, open_monitors

    if not monitors:
        raise ConfigError("Name a monitor file, like configs/monitors/enso.yaml.")
    if accept_shorter and not once:
        raise ConfigError("--accept-shorter is for a single check. Add --once.")
    options = Options(output, engine)
    opened = open_monitors(monitors, output, once=once)
    if test_notify:
        return max(_try_channels(each, json=json) for each in opened)
    if once:
        checks = (check(each, options, accept_shorter=accept_shorter) for each in opened)
        return max(_print_check(done, json=json, page=True) for done in checks)
    from epicycle.monitor.serve import serve

    try:
        serve(opened, options, port, lambda event: _print_event(event, json=json))
    except KeyboardInterrupt:
        echo("Stopped.", stderr=True)
    return 0


def status(*monitors: str, output: Output = OUTPUTS, all: Flag = False, json: Json = False) -> int:
    """Show each monitor's state, latest values, outlook, revisions, alerts and track record.

    Args:
        monitors: Names or YAML files. Default: every monitor that has a history.
        all: List every vintage and alert, and not only the latest.
    """
    from epicycle.monitor.history import now, open_history
    from epicycle.monitor.status import PAGE, find_histories, read_status

    folders, code = find_histories(output, monitors), 0
    if not folders:
        echo(f"No monitor has a history in {output}. See: epicycle monitor --help", stderr=json)
    for folder in folders:
        try:
            with open_history(folder) as history:
                found = read_status(history, now(), -1 if all else SHOWN_ROWS)
        except EpicycleError as error:
            echo(str(error), stderr=True)
            code = 1
            continue
        if json:
            bundle = found.summary.bundle and str(output.absolute() / found.summary.bundle)
            print_json({**asdict(found.summary), "bundle": bundle})
        else:
            _show(found)
            echo(f"\nPage  {near(folder / PAGE)}" + "\n" * (folder != folders[-1]), "bold")
    return code


def replay(
    monitor: Path,
    vintage: str,
    /,
    *,
    output: Output = OUTPUTS,
    engine: Engine = "prefect",
    json: Json = False,
) -> None:
    """Run a monitor's pipeline on its sources as they once were. The history stays as it is.

    Args:
        monitor: The YAML file.
        vintage: A vintage's number, as status lists it, or a day like 2026-08-02.
    """
    from epicycle.cli.progress import run_and_print
    from epicycle.engine.run import Options
    from epicycle.monitor.history import open_history
    from epicycle.monitor.status import find_histories
    from epicycle.monitor.vintages import sources_at
    from epicycle.spec.monitor import read_monitor, with_sources

    opened = read_monitor(monitor, strict=True, once=True)
    with open_history(find_histories(output, [str(monitor)])[0]) as history:
        sources = sources_at(history, opened.require_pipeline(), vintage.strip())
    pipeline = with_sources(opened.require_pipeline(), sources)
    run_and_print(pipeline, Options(output, engine), lambda node, _: sources[node.name], json=json)


def _print_check(done: CheckResult, *, json: bool, page: bool = False) -> int:
    """Return the exit code."""
    from epicycle.monitor.history import format_time

    head = f"{format_time(done.at)}  {done.name}:"
    if json:
        names = ("name", "changed", "new", "revised", "withdrawn", "alerts")
        fields = {name: value for name, value in asdict(done).items() if name in names}
        print_json({**fields, "bundle": done.bundle and str(done.bundle)})
    else:
        if done.changed or not done.error:
            echo(f"{head} {done.summary}")
        for alert in done.alerts:
            ended = " has ended" if alert.event == "ended" else ""
            echo(f"Alert {alert.id}, {alert.name}{ended}: {alert.text}", "yellow")
    for warning in done.warnings:
        warn(f"{done.name}: {warning}")
    if done.error:
        echo(f"{head} The check failed. {done.error}", "red", stderr=True)
    if page and done.page and not json:
        echo(f"Page  {near(done.page)}")
    return ConfigError.exit_code if done.bad_file else int(bool(done.error))


def _print_event(event: Serving | RunResult | str, *, json: bool) -> None:
    from epicycle.engine.flows.monitor import Serving

    if isinstance(event, str):
        warn(event)
    elif isinstance(event, Serving):
        echo(f"Prefect's page  {event.page}", "bold", stderr=json)
        if event.login:
            echo(f"To log in, paste the line in {event.login}", stderr=json)
        for name, times in event.next_times.items():
            later = ", ".join(f"{each:%Y-%m-%d %H:%M:%S}" for each in times)
            echo(f"{name}: a check now, and the next at {later} UTC", stderr=json)
        echo("Stop with Ctrl-C.", "dim", stderr=json)
    elif event.content is None:
        echo(event.message, "red", stderr=True)
    else:
        _print_check(event.content, json=json)


def _try_channels(monitor: Monitor, *, json: bool) -> int:
    from epicycle.monitor.channels import open_channels

    if not monitor.keys.notify:
        raise ConfigError(
            f'{monitor.path}: There is no channel to try. Add one, like notify: ["${{WEBHOOK}}"].'
        )
    name, code = monitor.name, 0
    body = f"This is a test. The monitor {name} will send its alerts here."
    for channel in open_channels(monitor):
        failure, label = channel.send(f"{name}: test", body), channel.label
        error, code = (failure.reason, 1) if failure else ("", code)
        if json:
            print_json({"name": name, "channel": label, "sent": not error, "error": error})
        elif error:
            echo(f"{name}: {label} failed: {error}. Check its URL.", "red", stderr=True)
        else:
            echo(f"{name}: {label} took the test notice.", "green")
    return code


def _show(found: Status) -> None:
    from epicycle.monitor.status import in_force
    from epicycle.report.text import readable

    echo(f"Monitor {found.summary.name}", "bold underline")
    banner = found.banner
    colour = {"good": "green", "warning": "yellow", "bad": "red"}[banner.level]
    echo(f"\n{banner.headline}", f"bold {colour}")
    for sentence in banner.problems:
        echo(sentence, colour)
    for sentence in (*banner.lines, *in_force(found.summary)):
        echo(sentence)
    for part in found.parts:
        echo(f"\n{part.name}", "bold")
        for sentence in part.findings:
            echo(sentence)
        for sentence in part.warnings:
            echo(f"Caveat: {sentence}", "yellow")
        for table in part.tables.values():
            names = sorted(table.columns, key=lambda name: name == "text")  # The widest goes last.
            cells = [[" ".join(c.split()) for c in readable(name, table[name])] for name in names]
            echo(table.caption, "dim")
            print_rows(zip(*cells, strict=True), names)


COMMANDS = (monitor, status, replay)
