"""Running a monitor's pipeline on vintages, and evaluating the alerts on its results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from epicycle.cache.lease import lease
from epicycle.engine.executors.worker import emit
from epicycle.engine.job import Job, digest
from epicycle.engine.outcome import Outcome
from epicycle.engine.run import Options, plan_pipeline, run_pipeline
from epicycle.monitor import alerts, basis, snapshot, track_record
from epicycle.monitor.history import History
from epicycle.monitor.outlooks import IssuedForecast, find_forecasts, find_outlooks, inputs_of
from epicycle.monitor.wording import wording
from epicycle.spec import plugin_files
from epicycle.spec.monitor import main_source, source_stages, with_sources
from epicycle.spec.pipeline import Node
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
    watched = {alert.value.partition(".")[0] for alert in monitor.alerts.values()}
    with lease(options.cache):
        run = run_pipeline(pipeline, options, _announce, read)
        bundle = run.require_bundle()
        outputs = {name: run.output(name) for name in run.outcomes}
        outlooks = find_outlooks(run, outputs)
        issued = find_forecasts(run, outlooks)
        loaded = {name: run.value(name) for name in source_stages(pipeline)}
        read_by = {name: inputs_of(run, name)[1] for name in outputs if name in watched}
    place, notes = Path(*bundle.path.parts[-2:]).as_posix(), dict(notes)
    with history.transaction():
        checked = {}
        for each in issued:
            rebased = basis.update(history, each, whole, options.output)
            values = track_record.update(history, each, alerter.at, place)
            if rebased:
                change = basis.bases(history, each.stage)[-1].change
                alerter.fire(f"new basis of {each.stage}", "happened", change)
                notes |= {outlook.stage: change for outlook in each.outlooks}
            else:
                checked[each.stage] = values
        wordings, expiries = {}, {}
        for name, alert in monitor.alerts.items():
            stage, _, result = alert.value.partition(".")
            series = read_by.get(stage) or loaded.get(main_source(whole, stage))
            outlook = outlooks.get(stage)
            lacking = dict.fromkeys(notes[k] for k in whole.ancestors([stage]) if k in notes)
            worded = wording(
                alert, whole.stage(stage), outputs.get(stage, Output()), series, outlook
            )
            wordings[name] = replace(
                worded, context=[*bundle.findings.get(stage, ())[:1], *lacking]
            )
            expiries[name] = outlook and outlook.expiry(result)
        history.set("expiries", {name: each for name, each in expiries.items() if each})
        history.set("problems", alerts.evaluate_results(alerter, bundle.results, wordings))
        alerts.evaluate_forecasts(alerter, checked)
        _remember(history, issued)
        snapshot.store(history, snapshot.make(history, monitor, run.job, outputs, loaded, issued))
        history.set("bundle", place)
        history.set("signature", signature)
        files = {k: v for each in run.outcomes.values() for k, v in each.files_read.items()}
        history.set("files_read", files)
    return list(run.warnings)


def _announce(outcome: Outcome) -> None:
    if outcome.status == "running" and outcome.progress is None:
        emit(f"in the stage {outcome.stage}")


def _remember(history: History, issued: Sequence[IssuedForecast]) -> None:
    """Keep what the status needs to know of each forecast."""
    history.set("forecasts", {x.stage: basis.bases(history, x.stage)[-1].record for x in issued})
    standards = {x.stage: {each.stage: each.name for each in x.standards} for x in issued}
    history.set("standards", standards)
    # Its first sentence is of the chances in focus, or else of the first time ahead.
    history.set("lapses", [lapse for x in issued if (lapse := x.outlooks[0].expiry("focus_above"))])


def _signature(job: Job, alerter: alerts.Alerter) -> str:
    """Hash all that the state depends on: bytes, stages, code and alerts. No cache is needed."""
    stages = [
        [name, job.key_parts[name].key, job.describers[name].key, node.wiring]
        for name, node in job.pipeline.nodes.items()
    ]
    watched = alerter.monitor.keys.model_dump(mode="json", include={"alerts", "outside_forecast"})
    return digest([job.pipeline.name, stages, watched])
