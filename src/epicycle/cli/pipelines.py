"""The commands run, plan and validate."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from epicycle.cli import sweeps
from epicycle.cli.options import OUTPUTS, Cache, Engine, Force, Json, Offline, Output, Set
from epicycle.cli.progress import STYLES, run_and_print, statuses
from epicycle.cli.terminal import echo, print_json, print_rows, warn
from epicycle.errors import ConfigError

if TYPE_CHECKING:
    from epicycle.engine.run import Options
    from epicycle.spec.pipeline import Pipeline
    from epicycle.spec.sweep.sweep import Sweep


def run(
    pipeline: Path,
    /,
    *,
    set: Set = None,
    output: Output = OUTPUTS,
    engine: Engine = "prefect",
    force: Force = False,
    offline: Offline = False,
    json: Json = False,
) -> None:
    """Run a pipeline, and leave a bundle with its results and report.

    Args:
        pipeline: The YAML file.
    """
    from epicycle.engine.run import Options
    from epicycle.spec.build import open_pipeline
    from epicycle.spec.overrides import as_overrides, parse_assignments

    given = parse_assignments(set or ())
    options = Options(output, engine, force, offline, {"path": pipeline, "set": given})
    run_and_print(open_pipeline(pipeline, as_overrides(given)), options, json=json)


def plan(
    pipeline: Path,
    /,
    *,
    set: Set = None,
    output: Output = OUTPUTS,
    force: Force = False,
    offline: Offline = False,
    json: Json = False,
    cache: Cache = None,
) -> int:
    """Say which stages would run, and why, without running any.

    Args:
        pipeline: The YAML file of a pipeline, or of a sweep, whose work is counted.
    """
    from epicycle.engine.run import Options, plan_pipeline
    from epicycle.spec.pipeline import Pipeline

    options = Options(output, force=force, offline=offline)
    checked = _open(pipeline, set, options)
    if not isinstance(checked, Pipeline):
        return sweeps.plan_sweep(checked, options, cache, json=json)
    if cache is not None:
        raise ConfigError("--cache is for sweeps. A pipeline's cache lies in --output.")
    planned = plan_pipeline(checked, options)
    nodes, outcomes = planned.job.pipeline.nodes, planned.outcomes.values()
    for warning in planned.job.pipeline.warnings:
        warn(warning)
    if json:
        print_json({"stages": statuses(outcomes)})
    else:
        rows = [
            (x.stage, nodes[x.stage].use, (x.status, STYLES.get(x.status, "")), x.reason)
            for x in outcomes
        ]
        print_rows(rows, ("stage", "use", "plan", "why"))
    return int(bool(planned.failed))


def validate(pipeline: Path, /, *, set: Set = None) -> None:
    """Check a pipeline, a sweep or a monitor, and list all its errors at once.

    Args:
        pipeline: The YAML file.
    """
    from epicycle.spec.pipeline import Pipeline
    from epicycle.stage.words import count

    checked = _open(pipeline, set)
    for warning in checked.warnings:
        warn(warning)
    if isinstance(checked, Pipeline):
        rows = [(k, node.use, ", ".join(map(str, node.refs))) for k, node in checked.nodes.items()]
        print_rows(rows, ("stage", "use", "reads"))
        echo(f"{pipeline} is valid.", "green")
    else:
        varied = [(each.name, f"{len(each.levels):,}") for each in checked.dimensions]
        print_rows(varied, ("varies", "values"))
        echo(f"{pipeline} is valid: {count(len(checked), 'variant')}.", "green")


def _open(path: Path, assignments: Set, options: Options | None = None) -> Pipeline | Sweep:
    """Open a pipeline or a sweep. Without `options`, a monitor will do too, for its pipeline."""
    from epicycle.spec.build import open_pipeline
    from epicycle.spec.document import read_document
    from epicycle.spec.overrides import as_overrides, parse_assignments
    from epicycle.spec.sweep.keys import is_sweep

    data, overrides = read_document(path).data, as_overrides(parse_assignments(assignments or ()))
    if is_sweep(data):
        from epicycle.sweeps.run import open_sweep

        return open_sweep(path, overrides, options)
    if options or not (isinstance(data, dict) and "pipeline" in data and "stages" not in data):
        return open_pipeline(path, overrides)
    if overrides:
        raise ConfigError("--set is not for a monitor. Use the key set in its file.")
    from epicycle.spec.monitor import open_monitor

    return open_monitor(path).require_pipeline()
