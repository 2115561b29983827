"""The command analyze."""

from __future__ import annotations

from typing import Annotated

from cyclopts import Parameter

from epicycle.cli.options import OUTPUTS, Engine, Json, Offline, Output, Set
from epicycle.cli.progress import print_run, watch
from epicycle.cli.sweeps import print_sweep, watch_sweep


def analyze(
    source: str,
    /,
    *,
    value: str | None = None,
    horizon: int | None = None,
    driver: Annotated[list[str] | None, Parameter(json_list=False)] = None,
    by: str | None = None,
    set: Set = None,
    output: Output = OUTPUTS,
    engine: Engine = "prefect",
    offline: Offline = False,
    json: Json = False,
) -> None:
    """Find the real cycles in a file and forecast it, with no YAML. Start here.

    The stages are chosen to suit the series, and saved as a pipeline for you to edit.

    Args:
        source: A file, a URL, or a named source such as silso:yearly.
        value: The column to analyse, by its name or its position from 1.
        horizon: The steps to forecast. Default: one main cycle, or one season.
        driver: A file, URL or named source that the series may follow. May be repeated, to rank
            several. SOURCE@DJF takes a season of it.
        by: A column that tells several series apart, such as station. Each is searched for cycles.
            With a NetCDF grid, cell maps the trend, the season, the cycles and any relation.
    """
    from epicycle.analysis.run import analyze, analyze_by
    from epicycle.engine.run import Options
    from epicycle.spec.overrides import parse_assignments

    short = {"load.value": value, "forecast.horizon": horizon}
    assignments = [f"{key}={given}" for key, given in short.items() if given is not None]
    overrides = parse_assignments([*assignments, *(set or ())])
    asked = {"source": source, "driver": driver, "by": by, "set": overrides}
    options = Options(output, engine, offline=offline, parameters=asked)
    if by is None:
        with watch((), quiet=json) as listen:
            one = analyze(source, overrides, options, listen, driver)
        print_run(one.run, json=json, analysis=one)
    else:
        with watch_sweep(None, quiet=json) as progress:
            many = analyze_by(source, by, overrides, options, progress, driver)
        print_sweep(many.run, json=json, analysis=many)
