"""`analyze` from end to end: read, choose, try, save the pipeline, and run it."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.analysis import select
from epicycle.analysis.draft import Draft, Step
from epicycle.analysis.features import extract_features
from epicycle.analysis.source import AnalysisSource, read_source
from epicycle.analysis.trial import Trial
from epicycle.arrays import Floats
from epicycle.cache.lease import lease
from epicycle.engine.execute import Listener
from epicycle.engine.run import Options, Run, run_pipeline
from epicycle.errors import ConfigError, suggest
from epicycle.files import safe_name, write_atomic
from epicycle.series import Series

ANSWER = ("cycles", "diagnose", "season", "trend", "backtest", "forecast")
"""The stages whose findings open the report, where the draft has them."""


@dataclass(frozen=True)
class Analysis:
    run: Run
    path: Path
    """Where the pipeline was saved."""
    reasons: list[str]


def analyze(
    source: Any, overrides: Mapping[str, Any], options: Options, listen: Listener = lambda _: None
) -> Analysis:
    """Analyse a path, an address, a named source, or a pandas Series or DataFrame."""
    by_stage = _by_stage(overrides)
    with lease(options.cache):
        subject = read_source(source, by_stage.get("load", {}), options, overrides.get("name"))
        draft = Draft(subject.name, {k: v for k, v in by_stage.items() if k != "load"})
        folder = options.output / safe_name(subject.name)
        folder.mkdir(parents=True, exist_ok=True)
        base = Path() if subject.source.credit else folder  # The catalogue is the workspace's.
        trial = Trial(draft, options, base, subject.source, listen)
        draft.add(subject.step)
        trial.advance()
        subject.keep()
        _choose(trial, subject)
        for stage in by_stage.keys() - {*draft.names}:
            raise ConfigError(
                f"--set: This analysis has no stage {stage}. {suggest(stage, draft.names)}"
            )
        pipeline = trial.pipeline()
        path = _save(draft.text(), folder)
        return Analysis(run_pipeline(pipeline, options, listen, trial.read), path, draft.reasons)


def _choose(trial: Trial, subject: AnalysisSource) -> None:
    draft = trial.draft
    series: Series = trial.value("load")
    if series.constant:
        draft.omissions.append(
            "Every value is the same, so there is no cycle to find and nothing to forecast."
        )
    else:
        draft.add(*select.cycle_steps(series, extract_features(series)))
        trial.advance()
        if why := select.why_no_forecast(series):
            draft.omissions.append(why)
        else:
            _choose_forecast(trial, series, subject)
    keys = {
        "title": f"Cycles in {series.name}",
        "summary": [name for name in ANSWER if name in draft.names] or None,
        "about": draft.reasons,
    }
    draft.add(
        Step(
            "report",
            "The text under about tells of the choices above: keep it in step with them.",
            keys,
        )
    )


def _choose_forecast(trial: Trial, series: Series, subject: AnalysisSource) -> None:
    draft, source = trial.draft, "load"
    cycles = trial.value("cycles") if "cycles" in draft.names else None

    def periods() -> Floats:
        return np.zeros(0) if cycles is None else cycles.on(series.axis)

    if step := select.shortening(series, periods(), subject.step.keys):
        draft.add(step)
        trial.advance()
        if step.name not in draft.names:
            return
        series, source = trial.value(step.name), step.name
    given = draft.overrides.get("cycles", {}) if source == "load" else {}
    band = {
        key: given[key] for key in ("min_period", "max_period", "alpha", "noise") if key in given
    }
    models = select.model_steps(series, source, extract_features(series), periods(), band)
    draft.add(*models)
    trial.advance()
    passing = trial.pipeline()
    if not any(type(passing.stage(name)).passes == "model" for name in draft.names):
        return
    horizon = draft.overrides.get("forecast", {}).get("horizon")
    draft.add(select.backtest_step(series, horizon or select.horizon_for(series, periods())))
    horizon = draft.steps[-1].keys["horizon"]
    trial.advance()
    if "backtest" in draft.names:
        verdict = trial.results("backtest")
        best = verdict["best_model"]
        why = f"The forecast is from {best}, the model with the least error in the backtest."
        if not verdict["beats_baseline"]:
            why += " It was not shown to beat a simple guess, so rely on its limits, not its line."
        draft.add(Step("forecast", why, {"model": best, "horizon": horizon}, decided=True))
        trial.advance()


def _by_stage(overrides: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    by_stage: dict[str, dict[str, Any]] = {}
    for target, value in overrides.items():
        stage, _, key = target.partition(".")
        if key:
            by_stage.setdefault(stage, {})[key] = value
        elif target != "name":
            raise ConfigError(f"--set: {target}: Name a stage and its key, like load.{target}.")
    return by_stage


def _save(text: str, folder: Path) -> Path:
    """Save the pipeline beside its bundles, but never over one that has been edited."""
    names = itertools.chain(["analysis.yaml"], (f"analysis-{n}.yaml" for n in itertools.count(2)))
    paths = (folder / name for name in names)
    path = next(each for each in paths if not each.exists() or each.read_bytes() == text.encode())
    write_atomic(path, text.encode())
    return path
