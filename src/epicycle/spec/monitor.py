"""From a monitor file to a checked monitor, with all its faults at once."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epicycle.errors import ConfigError, suggest
from epicycle.spec.build import build_pipeline
from epicycle.spec.document import Document, Place, read_document
from epicycle.spec.keys import validate
from epicycle.spec.monitor_keys import TESTS, Alert, MonitorKeys, Schedule
from epicycle.spec.overrides import Override
from epicycle.spec.pipeline import Pipeline
from epicycle.stage.needs import Source

VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")
_FORECAST = {"time", "forecast", "lower", "upper"}


@dataclass(frozen=True)
class Monitor:
    name: str
    path: Path
    keys: MonitorKeys
    alerts: dict[str, Alert]
    """By name."""
    places: tuple[str, ...]
    """The file and line of each URL under `notify`."""
    pipeline: Pipeline | None
    fault: str = ""
    """Why there is no pipeline. For a monitor with a history, that is a failed check."""

    def require_pipeline(self) -> Pipeline:
        if self.pipeline is None:
            raise ConfigError(self.fault)
        return self.pipeline


def open_monitor(path: Path) -> Monitor:
    """Read and check a monitor and its pipeline. This needs neither network nor secrets."""
    return read_monitor(path, strict=True)


def read_monitor(
    path: Path, *, strict: bool = False, pipeline: bool = True, once: bool = False
) -> Monitor:
    """Read a monitor.

    Args:
        path: Its file.
        strict: Raise its pipeline's errors too, rather than keep them in `fault`.
        pipeline: With false, leave the pipeline unread, so that no plug-in's code runs.
        once: Prefect will not run the schedule, so it may name the month's last weekday.
    """
    document = read_document(path)
    if not isinstance(document.data, dict):
        raise ConfigError(f"{path}:1: This is not a monitor. The least is: pipeline: FILE")
    if "stages" in document.data and "pipeline" not in document.data:
        raise ConfigError(
            f"{document.where(('stages',))}: This is a pipeline, not a monitor. Write a second "
            f"file with the line pipeline: {path.name}"
        )
    written = dict(document.data)
    schedule = _schedule(written.pop("schedule", None), document, once)
    alerts = _alerts(written.pop("alerts", None), document)
    urls = _urls(written.pop("notify", None), document)
    keys = validate(MonitorKeys, written, document, (), owner="A monitor")
    built, fault = _pipeline(written, document) if pipeline or document.faults else (None, "")
    if built is not None:
        _check_stages(written, built, document)
        for row, alert in alerts.values():
            _check_result(alert.value, built, document, ("alerts", row, "value"))
    elif fault and (strict or document.faults):
        document.faults.append(fault)
    document.refuse_faults()
    assert keys is not None
    named = {name: alert for name, (_, alert) in alerts.items()}
    whole: dict[str, Any] = {"alerts": [*named.values()], "notify": urls}
    whole |= {"schedule": schedule} if schedule else {}
    places = tuple(document.where(("notify", row)) for row in range(len(urls)))
    name = keys.name or path.stem
    return Monitor(name, path, keys.model_copy(update=whole), named, places, built, fault)


def source_stages(pipeline: Pipeline) -> list[str]:
    return [name for name, node in pipeline.nodes.items() if Source in node.needs]


def main_source(pipeline: Pipeline, stage: str) -> str:
    """Follow a stage's main input, which is no list, back to the stage that reads it."""
    node = pipeline.nodes[stage]
    while node.refs:
        single = (each for each in node.inputs.values() if not isinstance(each, tuple))
        node = pipeline.nodes[next(single, node.refs[0]).stage]
    return node.name


def with_sources(pipeline: Pipeline, present: Collection[str]) -> Pipeline:
    """Leave out the sources that are not present, which must be optional, and what needs them."""
    for stage in source_stages(pipeline):
        if stage not in present:
            pipeline = pipeline.without(stage, "The monitor has no version of it.")
    return pipeline


def is_forecast(columns: Any) -> bool:
    """Whether a table with these columns holds one forecast. A backtest's holds many."""
    return set(columns) >= _FORECAST and "origin" not in columns


def condition(alert: Alert) -> str:
    """Describe an alert's condition: "episodes.state is warm"."""
    if alert.changes:
        return f"{alert.value} changes"
    if alert.equals is not None:
        choices = alert.equals if isinstance(alert.equals, list) else [alert.equals]
        return f"{alert.value} is {' or '.join(map(shown, choices))}"
    side, limit = ("above", alert.above) if alert.above is not None else ("below", alert.below)
    return f"{alert.value} is {side} {shown(limit)}"


def shown(value: Any) -> str:
    """Format a result as YAML would."""
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "missing" if value is None else f"{value:.6g}" if type(value) is float else str(value)


def _schedule(written: Any, document: Document, once: bool) -> Schedule | None:
    if written is None:
        return None
    given = written.items() if isinstance(written, dict) else ()
    if sum(name in ("cron", "every") and value is not None for name, value in given) != 1:
        document.fault(("schedule",), 'Write either {cron: "0 9 * * *"} or {every: 6 hours}.')
        return None
    if once and isinstance(written.get("cron"), str):  # Near enough to tell when one is overdue.
        written = {**written, "cron": re.sub(r"(?i)\bLW\b", "L", written["cron"])}
    return validate(Schedule, written, document, ("schedule",), owner="A schedule")


def _alerts(written: Any, document: Document) -> dict[str, tuple[int, Alert]]:
    example = "like {name: warm, value: episodes.state, equals: warm}"
    if not isinstance(written, list | None):
        document.fault(("alerts",), f"Expected a list, each line with a dash and then {example}.")
        return {}
    alerts: dict[str, tuple[int, Alert]] = {}
    for row, keys in enumerate(written or ()):
        place = ("alerts", row)
        if not isinstance(keys, dict):
            document.fault(place, f"Expected an alert's keys, {example}.")
        elif alert := validate(Alert, keys, document, place, owner="An alert"):
            given = [alert.equals, alert.above, alert.below, alert.changes or None]
            if sum(each is not None for each in given) != 1:
                document.fault(place, f"An alert needs exactly one of {', '.join(TESTS)}.")
            elif (name := alert.name or condition(alert)) in alerts:
                document.fault(place, f"There are two alerts called {name}. Rename one.")
            else:
                alerts[name] = row, alert
    return alerts


def _urls(written: Any, document: Document) -> list[str]:
    """Check the URLs by hand: a fault's message must not quote what may be a secret."""
    urls = written if isinstance(written, list) else [] if written is None else [written]
    for row, url in enumerate(urls):
        if not isinstance(url, str) or not ("://" in url or VARIABLE.search(url)):
            document.fault(
                ("notify", row), 'Expected an Apprise URL, or a variable in quotes: "${NAME}".'
            )
        elif "${" in VARIABLE.sub("", url):
            document.fault(
                ("notify", row), "Write a variable as ${NAME}, with letters, digits and _ alone."
            )
    return urls


def _pipeline(written: dict[str, Any], document: Document) -> tuple[Pipeline | None, str]:
    path, changes = written.get("pipeline"), written.get("set")
    if not isinstance(path, str):
        return None, ""
    overrides = [
        Override(target, value, document.where(("set", target)), document.base)
        for target, value in (changes if isinstance(changes, dict) else {}).items()
    ]
    try:
        inner = read_document(document.base / path)
    except ConfigError as error:
        return None, f"{document.where(('pipeline',))}: pipeline: {error}"
    try:
        return build_pipeline(inner, overrides), ""
    except ConfigError as error:
        return None, str(error)


def _check_stages(written: dict[str, Any], pipeline: Pipeline, document: Document) -> None:
    sources = source_stages(pipeline)
    if not sources:
        document.fault(("pipeline",), "The pipeline reads no source to watch. Add a load stage.")
    for name in ("stale_after", "revision_above"):
        for stage in written[name] if isinstance(written.get(name), dict) else ():
            if stage not in sources:
                hint = suggest(stage, sources)
                document.fault((name, stage), f"No stage of this name reads a source. {hint}")
    tables = (pipeline.stage(name).tables.values() for name in pipeline.nodes)
    columns = (re.findall(r"\w+", table) for each in tables for table in each)
    if written.get("outside_forecast") is True and not any(map(is_forecast, columns)):
        document.fault(("outside_forecast",), "The pipeline makes no forecast. Add such a stage.")


def _check_result(value: str, pipeline: Pipeline, document: Document, place: Place) -> None:
    stage, _, result = value.partition(".")
    if stage not in pipeline.nodes:
        hint = suggest(stage, pipeline.nodes)
        document.fault(place, f"Write STAGE.RESULT. The pipeline has no stage {stage}. {hint}")
        return
    declared = pipeline.stage(stage).results
    # A stage of the user's own need not declare its results.
    undeclared = not declared and not pipeline.nodes[stage].module.startswith("epicycle.")
    if result not in declared and not (result and undeclared):
        document.fault(place, f'{stage} has no result "{result}". {suggest(result, declared)}')
