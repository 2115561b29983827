"""`analyze` from end to end: read the source, choose and run the stages, save the pipeline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epicycle.analysis.draft import Draft, Step, save
from epicycle.analysis.driver import relation_steps
from epicycle.analysis.features import extract_features
from epicycle.analysis.forecast import choose_forecast
from epicycle.analysis.select import describe, own_cycles
from epicycle.analysis.settings import by_stage
from epicycle.analysis.source import read_sources
from epicycle.analysis.trial import Trial
from epicycle.engine.execute import Listener
from epicycle.engine.plan import Outcome
from epicycle.engine.run import Advance, Options, Run, run_adaptive
from epicycle.series import Series
from epicycle.spec.pipeline import Pipeline

_PRELOADED = ("load", "change_points", "detect_cycles", "kalman", "backtest")


@dataclass(frozen=True)
class Analysis:
    run: Run
    path: Path
    """Where the pipeline was saved."""
    reasons: list[str]


def analyze(
    source: Any,
    overrides: Mapping[str, Any],
    options: Options,
    listen: Listener = lambda _: None,
    driver: Any = None,
) -> Analysis:
    """Analyse a path, an address, a named source, or a pandas Series or DataFrame."""
    settings = by_stage(overrides)
    sources = read_sources(source, driver, settings, options, overrides.get("name"))
    draft = Draft(sources.name, {k: v for k, v in settings.items() if k not in sources.steps})

    def choose(advance: Advance) -> tuple[Pipeline, None]:
        trial = Trial(draft, sources, advance)
        _choose(trial)
        return trial.pipeline(), None

    def hear(outcome: Outcome) -> None:
        failed = outcome.status == "failed"
        listen(
            replace(outcome, status="skipped", reason="failed on this series")
            if failed
            else outcome
        )

    modules = [f"epicycle.stages.{name}" for name in _PRELOADED]
    run, _ = run_adaptive(draft.name, choose, options, hear, sources.read, modules=modules)
    run = replace(run, warnings=(*run.warnings, *draft.unused_settings()))
    return Analysis(run, save(draft.text(), sources.folder, "analysis"), draft.reasons)


def _choose(trial: Trial) -> None:
    sources = trial.sources
    trial.run(*sources.steps.values())
    sources.keep()
    series: Series = trial.value("load")
    if series.constant:
        trial.draft.omissions.append(
            "Every value is the same, so there is no cycle to find and nothing to forecast."
        )
    else:
        describe(trial, extract_features(series))
        if "driver" in trial:
            trial.run(*relation_steps(series, trial.value("driver")))
        choose_forecast(trial)
    trial.draft.add(_report_step(trial, series))


def _report_step(trial: Trial, series: Series) -> Step:
    """Open with the relation if one was asked about, and then with the cycle or else the level."""
    changes = trial.output("level").results.get("shape") in ("line", "shifts", "bends")
    first = ["level", "cycles"] if changes and not own_cycles(trial) else ["cycles", "level"]
    if trial.output("level").results.get("shape") == "constant":
        first.remove("level")
    summary = ("relation", *first, "forecast", "backtest")
    keys = {
        "title": f"Cycles in {series.name}",
        "summary": [name for name in summary if name in trial] or None,
        "about": trial.draft.reasons,
    }
    why = "The text under about explains the choices above: keep it in step with them."
    return Step("report", why, keys)
