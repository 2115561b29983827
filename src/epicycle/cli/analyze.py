"""The command analyze."""

from __future__ import annotations

from epicycle.cli.options import OUTPUTS, Engine, Json, Offline, Output, Set
from epicycle.cli.progress import print_run, watch
from epicycle.cli.terminal import near, print_rows, say


def analyze(
    source: str,
    /,
    *,
    value: str | None = None,
    horizon: int | None = None,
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
    """
    from epicycle.analysis.run import analyze
    from epicycle.engine.run import Options
    from epicycle.spec.overrides import parse_assignments

    short = {"load.value": value, "forecast.horizon": horizon}
    assignments = [f"{key}={given}" for key, given in short.items() if given is not None]
    overrides = parse_assignments([*assignments, *(set or ())])
    with watch((), quiet=json) as listen:
        analysis = analyze(source, overrides, Options(output, engine, offline=offline), listen)

    def explain() -> None:
        print_rows(
            (("" if row else "why", "bold"), (each, "dim"))
            for row, each in enumerate(analysis.reasons)
        )
        say(f"\nEdit    {near(analysis.path)}")

    print_run(
        analysis.run, json=json, more={"pipeline": str(analysis.path.absolute())}, aside=explain
    )
