"""The commands sweep and variant, and what plan says of a sweep."""

from __future__ import annotations

import contextlib
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from epicycle.cli.options import OUTPUTS, Cache, Engine, Force, Json, Offline, Output, Set
from epicycle.cli.progress import STYLES, print_summary, run_and_print
from epicycle.cli.terminal import console, echo, print_json, print_rows, warn
from epicycle.errors import ConfigError

if TYPE_CHECKING:
    from epicycle.analysis.run import Analysis
    from epicycle.engine.run import Options
    from epicycle.spec.sweep.sweep import Sweep
    from epicycle.sweeps.collect import SweepResults
    from epicycle.sweeps.run import SweepRun

_COUNTED = {"run": "to run", "ran": "ran", "cached": "cached", "failed": "failed"}


def sweep(
    sweep: Path,
    /,
    *,
    set: Set = None,
    output: Output = OUTPUTS,
    engine: Engine = "prefect",
    force: Force = False,
    offline: Offline = False,
    json: Json = False,
    workers: int | None = None,
    dask: str | None = None,
    cache: Cache = None,
) -> None:
    """Run a pipeline under many settings, and compare the results.

    Args:
        sweep: The YAML file.
        workers: How many processes compute. Default: one for each core.
        dask: Run on the Dask cluster whose scheduler has this address.
    """
    from epicycle.engine.run import Options
    from epicycle.spec.overrides import as_overrides, parse_assignments
    from epicycle.sweeps.run import Compute, open_sweep, run_sweep

    given = parse_assignments(set or ())
    options = Options(output, engine, force, offline, {"path": sweep, "set": given})
    checked = open_sweep(sweep, as_overrides(given), options)
    with watch_sweep(len(checked), quiet=json) as listen:
        run = run_sweep(checked, options, Compute(workers, dask, cache), listen)
    print_sweep(run, json=json)
    run.require_success()


def print_sweep(run: SweepRun, *, json: bool, analysis: Analysis[SweepRun] | None = None) -> None:
    for warning in run.warnings:
        warn(warning)
    stages = _statuses(run.sweep, run.collected.work)
    if json:
        counts = {"variants": len(run.sweep), "failed": run.collected.failed}
        saved = {"sweep": str(analysis.path.absolute())} if analysis else {}
        print_json({"bundle": str(run.bundle.path), "stages": stages, **counts, **saved})
    else:
        width = max(map(len, stages))
        for name, each in stages.items():
            echo(f"{name:{width}}  {each['status']:7}  {each['reason']}", stderr=True)
        print_summary(run.bundle, analysis)


def variant(
    bundle: Path,
    row: int,
    /,
    *,
    output: Output = OUTPUTS,
    engine: Engine = "prefect",
    force: Force = False,
    json: Json = False,
    trust: Annotated[bool, Parameter(show_default=False)] = False,
) -> None:
    """Turn one row of a sweep into a full bundle, with its tables and report.

    Args:
        bundle: The sweep's bundle: its folder, or a zip.
        row: The row of sweep.parquet, counted from 0, as the sweep's report has it.
        trust: Run the plug-ins that the bundle carries.
    """
    from epicycle.audit.stored import stage_workspace
    from epicycle.audit.verify import require_intact
    from epicycle.bundle.locate import refuse_inside_bundle
    from epicycle.engine.run import Options
    from epicycle.sweeps.stored import open_stored

    options = Options(output, engine, force, offline=True)
    refuse_inside_bundle(output / "bundle")
    found = require_intact(bundle, "run")
    with tempfile.TemporaryDirectory(prefix="epicycle-", ignore_cleanup_errors=True) as scratch:
        pipeline = stage_workspace(found, Path(scratch), trust=trust)
        stored, inputs = open_stored(found.bundle, pipeline)
        if not 0 <= row < len(stored):
            raise ConfigError(f"{bundle} has no row {row}. Give one from 0 to {len(stored) - 1}.")
        run_and_print(stored.pipeline(row), options, inputs.read, json=json)


COMMANDS = (sweep, variant)


def plan_sweep(checked: Sweep, options: Options, cache: str | None, *, json: bool) -> int:
    from epicycle.stage.words import count
    from epicycle.sweeps import run

    for warning in checked.warnings:
        warn(warning)
    work = run.plan_sweep(checked, options, cache)
    stages = _statuses(checked, work)
    if json:
        print_json({"stages": stages, "variants": len(checked)})
    else:
        print_rows(
            [(k, (v["status"], STYLES[v["status"]]), v["reason"]) for k, v in stages.items()],
            ("stage", "plan", "why"),
        )
        total = sum(work.values(), Counter[str]())
        unseen = len(checked) > run.MAX_PLANNED
        cached = "less any that are cached" if unseen else f"and {total['cached']:,} cached"
        variants = count(len(checked), "variant")
        echo(f"\n{variants}: at most {total['run']:,} stages to run, {cached}.")
    return int(any(each["failed"] for each in work.values()))


@contextlib.contextmanager
def watch_sweep(total: int | None, *, quiet: bool) -> Iterator[Callable[[SweepResults], None]]:
    """Show a bar on a terminal, and a line now and then in a log."""
    if quiet or not sys.stderr.isatty():
        yield (lambda _: None) if quiet else _log()
        return
    from rich import progress

    columns = (
        progress.SpinnerColumn(finished_text="✓"),
        progress.BarColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(
        *columns, console=console(stderr=True), speed_estimate_period=3600
    ) as bar:
        task = bar.add_task("starting", total=total)
        yield lambda now: bar.update(
            task, completed=now.finished, total=now.total, description=_progress_text(now)
        )


def _log() -> Callable[[SweepResults], None]:
    from epicycle.engine.outcome import LOG_SECONDS

    started = last_logged = time.monotonic()

    def listen(now: SweepResults) -> None:
        nonlocal last_logged
        if now.finished == now.total or time.monotonic() - last_logged >= LOG_SECONDS:
            last_logged = time.monotonic()
            text = _progress_text(now)
            if 0 < now.finished < now.total:
                left = (last_logged - started) * (now.total / now.finished - 1)
                text += f", about {timedelta(seconds=round(left))} left"
            echo(text, stderr=True)

    return listen


def _progress_text(now: SweepResults) -> str:
    failed = f", {now.failed:,} failed" if now.failed else ""
    return f"{now.finished:,} of {now.total:,} {now.noun}{failed}"


def _statuses(sweep: Sweep, work: Mapping[str, Counter[str]]) -> dict[str, dict[str, Any]]:
    """Give each stage a status, as a run does, and count its distinct runs by their status."""
    stages: dict[str, dict[str, Any]] = {}
    running = sweep.running
    for name in sweep.reads:
        counts = {each: n for each in _COUNTED if (n := work.get(name, Counter())[each])}
        status = next((s for s in ("failed", "run", "ran", "cached") if s in counts), "skipped")
        reason = ", ".join(f"{n:,} {_COUNTED[each]}" for each, n in counts.items())
        if len(counts) == 1:
            reason = "once" if counts[status] == 1 else f"{counts[status]:,} distinct runs"
        if name not in running:
            reason = "no collected result needs it"
        reason = reason or "an earlier stage failed"
        stages[name] = {"status": status, "reason": reason, "counts": counts}
    return stages
