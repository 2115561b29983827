"""The commands run, plan and validate."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from epicycle.cli import sweeps
from epicycle.cli.options import (
    OUTPUTS,
    Cache,
    Engine,
    Force,
    Json,
    Offline,
    Output,
    Set,
    overrides,
)
from epicycle.cli.progress import STYLES, run_and_print, statuses
from epicycle.cli.terminal import print_json, print_rows, say, warn
from epicycle.errors import ConfigError

if TYPE_CHECKING:
    from epicycle.spec.pipeline import Pipeline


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
    from epicycle.spec.overrides import parse_assignments

    shown = {"path": pipeline, "set": parse_assignments(set or ())}
    options = Options(output, engine, force, offline, shown)
    run_and_print(open_pipeline(pipeline, overrides(set)), options, json=json)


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
    from epicycle.spec.build import open_pipeline

    options = Options(output, force=force, offline=offline)
    if _kind(pipeline) == "sweep":
        return sweeps.plan_sweep(pipeline, set, options, cache, json=json)
    if cache is not None:
        raise ConfigError("--cache is for sweeps. A pipeline's cache lies in --output.")
    planned = plan_pipeline(open_pipeline(pipeline, overrides(set)), options)
    nodes, outcomes = planned.job.pipeline.nodes, planned.outcomes.values()
    for warning in planned.job.pipeline.warnings:
        warn(warning)
    if json:
        print_json({"stages": statuses(outcomes)})
    else:
        rows = [
            (
                each.stage,
                nodes[each.stage].use,
                (each.status, STYLES.get(each.status, "")),
                each.reason,
            )
            for each in outcomes
        ]
        print_rows(rows, ("stage", "use", "plan", "why"))
    return int(bool(planned.failed))


def validate(pipeline: Path, /, *, set: Set = None) -> None:
    """Check a pipeline, a sweep or a monitor, and list all its errors at once.

    Args:
        pipeline: The YAML file.
    """
    from epicycle.spec.build import open_pipeline

    kind = _kind(pipeline)
    if kind == "sweep":
        sweeps.validate_sweep(pipeline, set)
        return
    watches = kind == "monitor"
    checked = _watched(pipeline, set) if watches else open_pipeline(pipeline, overrides(set))
    for warning in checked.warnings:
        warn(warning)
    print_rows(
        [(name, node.use, ", ".join(map(str, node.refs))) for name, node in checked.nodes.items()],
        ("stage", "use", "reads"),
    )
    say(f"{pipeline} is valid.", "green")


def _kind(path: Path) -> str:
    from epicycle.spec.document import read_document
    from epicycle.spec.sweep.keys import is_sweep

    data = read_document(path).data
    if is_sweep(data):
        return "sweep"
    watches = isinstance(data, dict) and "pipeline" in data and "stages" not in data
    return "monitor" if watches else "pipeline"


def _watched(path: Path, assignments: list[str] | None) -> Pipeline:
    from epicycle.spec.monitor import open_monitor

    if assignments:
        raise ConfigError("--set is not for a monitor. Use the key set in its file.")
    pipeline = open_monitor(path).pipeline
    assert pipeline is not None
    return pipeline
