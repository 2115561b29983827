"""Running a monitor's pipeline on vintages, and evaluating the alerts on its results."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from epicycle.cache.lease import lease
from epicycle.engine.executors.worker import emit
from epicycle.engine.job import Job, digest
from epicycle.engine.outcome import Outcome
from epicycle.engine.run import Options, Run, plan_pipeline, run_pipeline
from epicycle.monitor import alerts, snapshot, track_record
from epicycle.monitor.alerts import Wording
from epicycle.series import Model, Series, inverse_transform
from epicycle.spec import plugin_files
from epicycle.spec.monitor import is_forecast, source_stages, with_sources
from epicycle.spec.monitor_keys import Alert
from epicycle.spec.pipeline import Node, Pipeline
from epicycle.stage.needs import Request, Source
from epicycle.stage.output import Output


def analyse(
    alerter: alerts.Alerter,
    sources: Mapping[str, Source],
    notes: Mapping[str, str],
    options: Options,
) -> list[str]:
    """Bring the state up to date with these sources, unless it is. Return the run's warnings.

    `notes` has a sentence for each optional source that failed, for the alerts that rest on it.
    """
    history, monitor = alerter.history, alerter.monitor
    whole = monitor.require_pipeline()
    pipeline = replace(with_sources(whole, sources), warnings=whole.warnings)

    def read(node: Node, request: Request) -> Source:
        return sources[node.name]

    signature = _signature(plan_pipeline(pipeline, options, read).job, alerter)
    unchanged = history.get("signature") == signature and snapshot.stored(history).parts
    unchanged = unchanged and not plugin_files.changed(history.get("files_read", {}))
    if unchanged and (options.output / history.get("bundle")).is_dir():
        return []
    with lease(options.cache):
        run = run_pipeline(pipeline, options, _announce, read)
        bundle = run.require_bundle()
        outputs = {name: run.output(name) for name in run.outcomes}
        issued = list(_forecasts(run, outputs))
        loaded = {name: run.value(name) for name in source_stages(pipeline)}
    shown = snapshot.make(monitor, run.job, outputs, loaded, issued)
    wordings = {
        name: _wording(alert, whole, loaded, bundle.findings, notes)
        for name, alert in monitor.alerts.items()
    }
    place = Path(*bundle.path.parts[-2:]).as_posix()
    with history.transaction():
        checked = {
            each.stage: track_record.update(history, each, alerter.at, place) for each in issued
        }
        history.set("problems", alerts.evaluate_results(alerter, bundle.results, wordings))
        alerts.evaluate_forecasts(alerter, checked)
        snapshot.store(history, shown)
        history.set("forecasts", {each.stage: each.observed.label for each in issued})
        history.set("bundle", place)
        history.set("signature", signature)
        files = {k: v for each in run.outcomes.values() for k, v in each.files_read.items()}
        history.set("files_read", files)
    return list(run.warnings)


def _announce(outcome: Outcome) -> None:
    if outcome.status == "running" and outcome.progress is None:
        emit(f"in the stage {outcome.stage}")


def _wording(
    alert: Alert,
    pipeline: Pipeline,
    loaded: Mapping[str, Any],
    findings: Mapping[str, Sequence[str]],
    notes: Mapping[str, str],
) -> Wording:
    stage, _, result = alert.value.partition(".")
    node = pipeline.nodes[stage]
    while node.refs:  # Follow the main input, which is no list, back to its source.
        single = (each for each in node.inputs.values() if not isinstance(each, tuple))
        node = pipeline.nodes[next(single, node.refs[0]).stage]
    series = loaded.get(node.name)
    about = series.name if isinstance(series, Series) else ""
    # Without a label, name the result as its description does, if that starts with a noun.
    noun = re.split(r"[,;:(]", pipeline.stage(stage).results.get(result, ""))[0].strip()
    noun = noun if noun.startswith("the ") else f"the {result.replace('_', ' ')}"
    subject = alert.label or (f"for {about}, {noun}" if about else noun)
    if subject.split()[0].islower():
        subject = subject[0].upper() + subject[1:]
    lacking = [notes[name] for name in pipeline.ancestors([stage]) if name in notes]
    return Wording(alert, subject, [*findings.get(stage, ())[:1], *lacking])


def _signature(job: Job, alerter: alerts.Alerter) -> str:
    """Hash all that the state depends on: bytes, stages, code and alerts. No cache is needed."""
    stages = [
        [name, job.key_parts[name].key, job.describers[name].key, node.wiring]
        for name, node in job.pipeline.nodes.items()
    ]
    watched = alerter.monitor.keys.model_dump(mode="json", include={"alerts", "outside_forecast"})
    return digest([job.pipeline.name, stages, watched])


def _forecasts(run: Run, outputs: Mapping[str, Output]) -> Iterator[track_record.IssuedForecast]:
    """Find the forecasts by their tables, and from its inputs the series that each continues."""
    for name, node in run.job.pipeline.nodes.items():
        tables = [each for each in outputs[name].tables.values() if is_forecast(each.columns)]
        if not tables:
            continue
        inputs = [run.value(ref.stage, ref.side) for ref in node.refs]
        model = next((each for each in inputs if isinstance(each, Model)), None)
        series = next((each for each in inputs if isinstance(each, Series)), None)
        observed = inverse_transform(model.series, series).observed if model else series
        if observed is not None and observed.axis.dated == (tables[0]["time"].dtype.kind == "M"):
            yield track_record.IssuedForecast(name, observed, tables[0])
