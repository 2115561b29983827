"""Running a monitor's pipeline on vintages, and judging what comes out."""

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


def analyse(alarm: alerts.Alarm, sources: Mapping[str, Source], options: Options) -> list[str]:
    """Bring the state up to date with these sources, unless it is. Return the run's warnings."""
    history, monitor = alarm.history, alarm.monitor
    pipeline = monitor.require_pipeline()

    def read(node: Node, request: Request) -> Source:
        return sources[node.name]

    planner = plan_pipeline(pipeline, options, read)
    signature = _signature(planner, alarm)
    unchanged = history.get("signature") == signature and snapshot.is_stored(history)
    if unchanged and (options.output / history.get("bundle")).is_dir():
        return []
    with lease(options.cache):
        run = run_pipeline(pipeline, options, read=read)
        bundle = run.require_bundle()
        outputs = {name: planner.store.load_output(each.key) for name, each in run.outcomes.items()}
        outlooks = list(_outlooks(run, planner, outputs))
        loaded = {n: planner.store.value(run.outcomes[n].key) for n in source_stages(pipeline)}
    view = snapshot.make(monitor, planner.job, outputs, loaded, outlooks)
    place = Path(*bundle.path.parts[-2:]).as_posix()
    with history.step():
        checked = {
            each.stage: track_record.update(history, each, alarm.at, place) for each in outlooks
        }
        history.set("problems", alerts.judge_results(alarm, bundle.results, bundle.findings))
        alerts.judge_surprises(alarm, checked)
        snapshot.store(history, view)
        history.set("forecasts", {each.stage: each.observed.label for each in outlooks})
        history.set("bundle", place)
        history.set("signature", signature)
    return list(run.warnings)


def _signature(planner: Planner, alarm: alerts.Alarm) -> str:
    """Hash all that the state depends on: bytes, stages, code and alerts. No cache is needed."""
    job = planner.job
    stages = [[name, job.recipes[name].key, n.wiring] for name, n in job.pipeline.nodes.items()]
    watched = alarm.monitor.keys.model_dump(mode="json", include={"alerts", "outside_forecast"})
    return digest([job.pipeline.name, stages, watched])


def _outlooks(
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
