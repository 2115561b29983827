"""`analyze --by`: the same analysis of every series in a long table, as a sweep."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from epicycle.analysis.draft import Draft, Step, save
from epicycle.analysis.driver import relation_steps
from epicycle.analysis.features import extract_features, has_annual_cycle
from epicycle.analysis.models import never_observed
from epicycle.analysis.select import level_step, search_step
from epicycle.analysis.settings import by_stage
from epicycle.analysis.source import Sources, read_sources
from epicycle.engine.run import Options
from epicycle.errors import EpicycleError
from epicycle.series import Series
from epicycle.spec.document import parse_document, to_yaml
from epicycle.spec.sweep.build import build_sweep
from epicycle.stages.common.amounts import is_amount
from epicycle.sweeps.inputs import list_source, read_inputs
from epicycle.sweeps.run import Listener, SweepRun, run_sweep

SAMPLE = 9
"""So many of the series decide the stages for all."""
_COLLECTED = {
    "cycles": ("false_alarm", "period", "kind", "n_cycles", "cycles"),
    "relation": ("false_alarm", "lag", "correlation"),
    "level": ("shape",),
    "load": ("n",),
    "forecast": ("next", "forecast"),
}


@dataclass(frozen=True)
class StationAnalysis:
    run: SweepRun
    path: Path
    """Where the sweep was saved, beside its pipeline."""
    reasons: list[str]


def analyze_by(
    source: Any,
    column: str,
    overrides: Mapping[str, Any],
    options: Options,
    listen: Listener = lambda _: None,
    driver: Any = None,
) -> StationAnalysis:
    """Search each of the series that `column` tells apart. One that fails is a failed row.

    Raises:
        EpicycleError: If the source cannot be read, or every series fails.
    """
    settings = by_stage(overrides)
    sources = read_sources(source, driver, settings, options, overrides.get("name"), column)
    draft = Draft(sources.name, {k: v for k, v in settings.items() if k not in sources.steps})
    draft.add(*sources.steps.values())
    draft.add(*_steps(sources, _sample(sources, column), draft))
    sources.keep()
    pipeline = save(draft.text(), sources.folder, "analysis")
    first = ("relation", "cycles") if driver is not None else ("cycles",)
    stages = [name for name in dict.fromkeys([*first, *_COLLECTED]) if name in draft.names]
    keys = {
        "name": draft.name,
        "pipeline": pipeline.name,
        "grid": {f"load.where.{column}": {"values": "all"}},
        "collect": [f"{stage}.{each}" for stage in stages for each in _COLLECTED[stage]],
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
    if run.collected.failed == len(sweep):
        run.require_success()
    run = replace(run, warnings=(*run.warnings, *draft.unused_settings()))
    return StationAnalysis(run, path, draft.reasons)


def _sample(sources: Sources, column: str) -> list[Series]:
    """Read a few of the series, spread through the table."""
    load, file = sources.stage("load"), sources.files["load"]
    every = load.values_of(file, column)
    sample = []
    for each in every[:: max(len(every) // SAMPLE, 1)]:
        with contextlib.suppress(EpicycleError):  # The sweep reports it, as a failed row.
            one = load.model_copy(update={"where": {**load.where, column: each}})
            sample.append(one.read(file).series)
    return sample or [load.read(file).series]


def _steps(sources: Sources, sample: Sequence[Series], draft: Draft) -> list[Step]:
    longest = max(sample, key=len)
    steps, scaled = [], "load"
    if "method" in draft.overrides.get("scaled", {}):
        steps.append(Step("scaled", "The scale that you set.", {"use": "transform"}))
        scaled = "scaled"
    searched = scaled
    if 2 * sum(map(has_annual_cycle, sample)) > len(sample) and not never_observed(longest):
        why = "Most of the series have an annual cycle, so it is removed before the search."
        annual = {"use": "transform", "series": scaled, "method": "anomaly"}
        steps.append(Step(searched := "annual_anomalies", why, annual, decided=True))
    if 2 * sum(bool(extract_features(each).season) for each in sample) > len(sample):
        why = "Most of the series have a season, so it is removed before the search."
        keys: dict[str, Any] = {"use": "transform", "series": searched, "method": "anomaly"}
        if "year" not in list(longest.axis.seasons)[:1]:
            keys["season"] = longest.axis.season
        steps.append(Step("anomalies", why, keys, decided=True))
        searched = "anomalies"
    steps += [level_step("level", searched), search_step(longest, "level")]
    if "driver" in sources.steps:
        driver = sources.stage("driver").read(sources.files["driver"]).series
        steps += relation_steps(longest, driver)
    if draft.asks_for("forecast"):
        floor = 0 if all(map(is_amount, sample)) else None
        why = "A long autoregression about the level. No backtest measures its skill."
        model = {"use": "kalman", "series": "level", "method": "autoregressive"}
        steps += [Step("autoregression", why, model, True), Step("forecast", why, {"floor": floor})]
    return steps
