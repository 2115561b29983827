"""`analyze` from end to end: read the source, choose and run the stages, save the pipeline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from epicycle.analysis.draft import Step, save
from epicycle.analysis.driver import choose_relations, relation_steps
from epicycle.analysis.field import MAPPED, choose_for_cells
from epicycle.analysis.forecast import choose_forecast, forecast_each
from epicycle.analysis.select import choose_displays, choose_search, own_cycles
from epicycle.analysis.study import Study
from epicycle.engine.outcome import Listener, Outcome
from epicycle.engine.run import DRAWER, Options, Run, Session
from epicycle.series import Series
from epicycle.spec.document import parse_document, to_yaml
from epicycle.spec.sweep.build import build_sweep
from epicycle.sweeps.inputs import list_source, read_inputs
from epicycle.sweeps.run import Listener as SweepListener
from epicycle.sweeps.run import SweepRun, run_sweep

_PRELOADED = ("change_points", "detect_cycles", "kalman", "pool")
MIN_SHARE = 0.02
"""Of the variance, as for a cycle that the answer names."""
_COLLECTED = {
    "relation": ("false_alarm", "lag", "correlation"),
    "cycles": ("false_alarm", "period", "kind", "n_cycles", "cycles"),
    "level": ("shape",),
    "load": ("n",),
    "forecast": ("next", "forecast"),
    "backtest": ("skill", "beats_baseline", "coverage"),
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
    study = Study(source, driver, None, overrides, options)

    def relay(outcome: Outcome) -> None:
        skipped = replace(outcome, status="skipped", reason="failed on this series")
        listen(skipped if outcome.status == "failed" else outcome)

    modules = [*(f"epicycle.stages.{name}" for name in _PRELOADED), DRAWER]
    with Session(study.name, options, relay, study.sources.read, modules) as session:
        study.session = session
        study.run()
        study.sources.keep()
        series: Series = study.value("load")
        if series.constant:
            study.omissions.append(
                "Every value is the same, so there is no cycle to find and nothing to forecast."
            )
        else:
            choose_displays(study, series, choose_search(study, [series]))
            choose_relations(study)
            choose_forecast(study)
        study.run(_report_step(study, series))
        run = session.finish(study.latest)
    run = replace(run, warnings=run.warnings + study.unused_settings())
    return Analysis(run, save(study.text(), study.sources.folder, "analysis"), study.reasons)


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
    study = Study(source, driver, column, overrides, options)
    sources = study.sources
    if of_cells := column == "cell" and "cell" in study.steps["load"].keys:
        choose_for_cells(study)
    else:
        choose_search(study, sample := sources.sample(column))
        if "driver" in study:
            study.run(*relation_steps(max(sample, key=len), sources.driver(), study.drivers[0]))
        if study.asks_for("forecast"):
            forecast_each(study, sample)
    sources.keep()
    collected = MAPPED if of_cells else _COLLECTED
    keys = {
        "name": study.name,
        "pipeline": save(study.text(), sources.folder, "analysis").name,
        "grid": {"load.cell": "all"} if of_cells else {f"load.where.{column}": {"values": "all"}},
        "collect": [
            f"{k}.{name}" for k, names in collected.items() if k in study for name in names
        ],
    }
    text = f"# Written by epicycle analyze. Run it again with epicycle sweep.\n{to_yaml(keys)}"
    path = save(text, sources.folder, "sweep")
    document = parse_document(text, str(path), sources.folder)
    lister = partial(list_source, read=sources.read)
    sweep = build_sweep(document, (), lister, sources.document(study.text()))
    run = run_sweep(sweep, options, listen=listen, inputs=read_inputs(sweep, sources.read))
    run.require_success(of_all=False)
    run = replace(run, warnings=run.warnings + study.unused_settings())
    return Analysis(run, path, study.reasons)


def _report_step(study: Study, series: Series) -> Step:
    """Open with the relation if one was asked about, and then with the cycle or else the level."""
    shape = study.result("level", "shape")
    changes = shape in ("line", "shifts", "bends") or study.result("level", "swings")
    first = ["level", "cycles"] if changes and not own_cycles(study) else ["cycles", "level"]
    # Beside a cycle, a slight turn of the level is no part of the answer. A steady trend is.
    slight = shape in ("shifts", "bends") and study.result("level", "share") < MIN_SHARE
    if not changes or (slight and study.result("cycles", "n_cycles")):
        first.remove("level")
    if study.result("wavelet", "change") is not None:
        first.insert(first.index("cycles") + 1, "wavelet")
    summary = ("ranking" if "ranking" in study else "relation", *first, "forecast", "backtest")
    keys = {
        "title": f"Cycles in {series.name}",
        "summary": [name for name in summary if name in study] or None,
        "about": study.reasons,
    }
    why = "The text under about explains the choices above: keep it in step with them."
    return Step("report", why, keys)
