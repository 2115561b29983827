"""`analyze` from end to end: read the source, choose and run the stages, save the pipeline."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from epicycle.analysis.draft import Step, save
from epicycle.analysis.driver import relation_steps
from epicycle.analysis.forecast import choose_forecast, untested_forecast
from epicycle.analysis.select import choose_displays, choose_search, own_cycles
from epicycle.analysis.source import Sources
from epicycle.analysis.study import Study
from epicycle.engine.outcome import Listener, Outcome
from epicycle.engine.run import DRAWER, Options, Run, Session
from epicycle.errors import EpicycleError
from epicycle.series import Series
from epicycle.spec.document import parse_document, to_yaml
from epicycle.spec.sweep.build import build_sweep
from epicycle.sweeps.inputs import list_source, read_inputs
from epicycle.sweeps.run import Listener as SweepListener
from epicycle.sweeps.run import SweepRun, run_sweep

SAMPLE = 9
"""So many of the series in a long table decide the stages for all."""
_PRELOADED = ("change_points", "detect_cycles", "kalman", "backtest")
_COLLECTED = {
    "relation": ("false_alarm", "lag", "correlation"),
    "cycles": ("false_alarm", "period", "kind", "n_cycles", "cycles"),
    "level": ("shape",),
    "load": ("n",),
    "forecast": ("next", "forecast"),
}
Finished = TypeVar("Finished", Run, SweepRun)


@dataclass(frozen=True)
class Analysis(Generic[Finished]):
    run: Finished
    path: Path
    """Where the pipeline was saved, or beside it the sweep."""
    reasons: list[str]


def analyze(
    source: Any,
    overrides: Mapping[str, Any],
    options: Options,
    listen: Listener = lambda _: None,
    driver: Any = None,
) -> Analysis[Run]:
    """Analyse a path, an address, a named source, or data from Python."""
    study = Study.of(source, driver, None, overrides, options)
    draft, sources = study.draft, study.sources

    def relay(outcome: Outcome) -> None:
        skipped = replace(outcome, status="skipped", reason="failed on this series")
        listen(skipped if outcome.status == "failed" else outcome)

    modules = [*(f"epicycle.stages.{name}" for name in _PRELOADED), DRAWER]
    with Session(draft.name, options, relay, sources.read, modules) as session:
        study.session = session
        study.run(*sources.steps.values())
        sources.keep()
        series: Series = study.value("load")
        if series.constant:
            draft.omissions.append(
                "Every value is the same, so there is no cycle to find and nothing to forecast."
            )
        else:
            choose_displays(study, series, choose_search(study, [series]))
            if "driver" in study:
                study.run(*relation_steps(series, study.value("driver")))
            choose_forecast(study)
        study.run(_report_step(study, series))
        assert study.latest is not None
        run = session.finish(study.latest)
    run = replace(run, warnings=(*run.warnings, *draft.unused_settings()))
    return Analysis(run, save(draft.text(), sources.folder, "analysis"), draft.reasons)


def analyze_by(
    source: Any,
    column: str,
    overrides: Mapping[str, Any],
    options: Options,
    listen: SweepListener = lambda _: None,
    driver: Any = None,
) -> Analysis[SweepRun]:
    """Search each of the series that `column` tells apart, as a sweep.

    Raises:
        EpicycleError: If the source cannot be read, or every series fails.
    """
    study = Study.of(source, driver, column, overrides, options)
    draft, sources = study.draft, study.sources
    study.run(*sources.steps.values())
    choose_search(study, sample := _sample(sources, column))
    if "driver" in study:
        study.run(*relation_steps(max(sample, key=len), sources.series("driver")))
    if draft.asks_for("forecast"):
        study.run(*untested_forecast(sample))
    sources.keep()
    keys = {
        "name": draft.name,
        "pipeline": save(draft.text(), sources.folder, "analysis").name,
        "grid": {f"load.where.{column}": {"values": "all"}},
        "collect": [
            f"{k}.{name}" for k, names in _COLLECTED.items() if k in study for name in names
        ],
    }
    text = f"# Written by epicycle analyze. Run it again with epicycle sweep.\n{to_yaml(keys)}"
    path = save(text, sources.folder, "sweep")
    sweep = build_sweep(
        parse_document(text, str(path), sources.folder),
        (),
        partial(list_source, read=sources.read),
        sources.document(draft.text()),
    )
    run = run_sweep(sweep, options, listen=listen, inputs=read_inputs(sweep, sources.read))
    run.require_success(of_all=False)
    run = replace(run, warnings=(*run.warnings, *draft.unused_settings()))
    return Analysis(run, path, draft.reasons)


def _sample(sources: Sources, column: str) -> list[Series]:
    """Read a few of the series, spread through the table."""
    every = sources.stage("load").values_of(sources.files["load"], column)
    sample = []
    for each in every[:: max(len(every) // SAMPLE, 1)]:
        with contextlib.suppress(EpicycleError):  # The sweep reports it, as a failed row.
            sample.append(sources.series("load", {column: each}))
    return sample or [sources.series("load")]


def _report_step(study: Study, series: Series) -> Step:
    """Open with the relation if one was asked about, and then with the cycle or else the level."""
    shape = study.output("level").results.get("shape")
    changes = shape in ("line", "shifts", "bends")
    first = ["level", "cycles"] if changes and not own_cycles(study) else ["cycles", "level"]
    if shape == "constant":
        first.remove("level")
    summary = ("relation", *first, "forecast", "backtest")
    keys = {
        "title": f"Cycles in {series.name}",
        "summary": [name for name in summary if name in study] or None,
        "about": study.draft.reasons,
    }
    why = "The text under about explains the choices above: keep it in step with them."
    return Step("report", why, keys)
