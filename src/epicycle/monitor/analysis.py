"""Running a monitor's pipeline on vintages, and evaluating the alerts on its results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

from epicycle.cache.lease import lease
from epicycle.engine.job import digest
from epicycle.engine.plan import Planner
from epicycle.engine.run import Options, Run, plan_pipeline, run_pipeline
from epicycle.monitor import alerts, snapshot, track_record
from epicycle.series import Model, Series, inverse_transform
from epicycle.spec.monitor import is_forecast, source_stages
from epicycle.spec.pipeline import Node
from epicycle.stage.needs import Request, Source
from epicycle.stage.output import Output


def analyse(alerter: alerts.Alerter, sources: Mapping[str, Source], options: Options) -> list[str]:
    """Bring the state up to date with these sources, unless it is. Return the run's warnings."""
    history, monitor = alerter.history, alerter.monitor
    pipeline = monitor.require_pipeline()

    def read(node: Node, request: Request) -> Source:
        return sources[node.name]

    planner = plan_pipeline(pipeline, options, read)
    signature = _signature(planner, alerter)
    unchanged = history.get("signature") == signature and snapshot.stored(history).parts
    if unchanged and (options.output / history.get("bundle")).is_dir():
        return []
    with lease(options.cache):
        run = run_pipeline(pipeline, options, read=read)
        bundle = run.require_bundle()
        outputs = {name: planner.store.load_output(each.key) for name, each in run.outcomes.items()}
        issued = list(_forecasts(run, planner, outputs))
        loaded = {n: planner.store.value(run.outcomes[n].key) for n in source_stages(pipeline)}
    shown = snapshot.make(monitor, planner.job, outputs, loaded, issued)
    place = Path(*bundle.path.parts[-2:]).as_posix()
    with history.transaction():
        checked = {
            each.stage: track_record.update(history, each, alerter.at, place) for each in issued
        }
        history.set("problems", alerts.evaluate_results(alerter, bundle.results, bundle.findings))
        alerts.evaluate_forecasts(alerter, checked)
        snapshot.store(history, shown)
        history.set("forecasts", {each.stage: each.observed.label for each in issued})
        history.set("bundle", place)
        history.set("signature", signature)
    return list(run.warnings)


def _signature(planner: Planner, alerter: alerts.Alerter) -> str:
    """Hash all that the state depends on: bytes, stages, code and alerts. No cache is needed."""
    job = planner.job
    stages = [[name, job.key_parts[name].key, n.wiring] for name, n in job.pipeline.nodes.items()]
    watched = alerter.monitor.keys.model_dump(mode="json", include={"alerts", "outside_forecast"})
    return digest([job.pipeline.name, stages, watched])


def _forecasts(
    run: Run, planner: Planner, outputs: Mapping[str, Output]
) -> Iterator[track_record.IssuedForecast]:
    """Find the forecasts by their tables, and from its inputs the series that each continues."""
    for name, node in run.pipeline.nodes.items():
        tables = [each for each in outputs[name].tables.values() if is_forecast(each.columns)]
        if not tables:
            continue
        inputs = [planner.store.value(run.outcomes[ref.stage].key, ref.side) for ref in node.refs]
        model = next((each for each in inputs if isinstance(each, Model)), None)
        series = next((each for each in inputs if isinstance(each, Series)), None)
        observed = inverse_transform(model.series, series).observed if model else series
        if observed is not None and observed.axis.dated == (tables[0]["time"].dtype.kind == "M"):
            yield track_record.IssuedForecast(name, observed, tables[0])
