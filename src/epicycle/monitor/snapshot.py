"""A stored rendering of the last good analysis, so that a check with no change draws nothing."""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epicycle.engine.job import Job
from epicycle.monitor import bulletin
from epicycle.monitor.basis import bases
from epicycle.monitor.history import History
from epicycle.monitor.outlooks import IssuedForecast
from epicycle.report.page import DataSource
from epicycle.series import Series
from epicycle.spec.monitor import Monitor
from epicycle.spec.pipeline import Pipeline
from epicycle.stage import Figure, Output, Table, views, words
from epicycle.stage.needs import Credit

STATE, LATEST, OUTLOOK = "State", "Latest values", "Outlook"
CHANGE, RECORD, NUMBERS = "Since the last issue", "Track record", "Numbers"
_NAME = "analysis-1"
"""A release that stores views in another form takes another name, and draws them again."""
_ROWS, _DRAWN = 12, 120


@dataclass(frozen=True)
class Part:
    """A section of the status, with its figures already drawn."""

    name: str
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    pictures: Sequence[tuple[str, bytes]] = ()
    """Each caption with its PNG."""


@dataclass(frozen=True)
class Snapshot:
    parts: Mapping[str, Part] = field(default_factory=dict)
    data: Sequence[DataSource] = ()


def make(
    history: History,
    monitor: Monitor,
    job: Job,
    outputs: Mapping[str, Output],
    loaded: Mapping[str, Any],
    issued: Sequence[IssuedForecast],
) -> Snapshot:
    """Render an analysis. Its state comes from the watched stages, or else the final ones."""
    pipeline = job.pipeline
    series = {name: each for name, each in loaded.items() if isinstance(each, Series)}
    forecasts = [outlook.stage for each in issued for outlook in each.outlooks]
    others = [name for name in outputs if name not in (*series, *forecasts)]
    watched = {alert.value.partition(".")[0] for alert in monitor.alerts.values()}
    read = {ref.stage for node in pipeline.nodes.values() for ref in node.refs}
    chosen = [name for name in others if name in watched] or [n for n in others if n not in read]
    state = Part(
        STATE,
        [sentence for name in chosen for sentence in outputs[name].findings[:1]],
        [sentence for name in chosen for sentence in outputs[name].warnings],
        pictures=[_render(figure) for name in chosen for figure in outputs[name].figures[:1]],
    )
    tested = [
        sentence
        for name in others
        if (topic := pipeline.stage(name).report_as)
        and topic.question == "skill"
        and name not in chosen
        for sentence in outputs[name].findings[:1]
    ]
    parts = [state, _latest(series, outputs), _outlook(pipeline, outputs, issued)]
    parts += [*_change(history, issued), Part(RECORD, tested)]
    data = [
        DataSource(name, job.checksums[name], each.credit) for name, each in job.sources.items()
    ]
    return Snapshot({part.name: part for part in parts}, data)


def _outlook(
    pipeline: Pipeline, outputs: Mapping[str, Output], issued: Sequence[IssuedForecast]
) -> Part:
    """Chances come first. The caveats include the models', such as a predictor that ends early."""
    figures: list[Figure] = []
    tables = {}
    outlooks = [outlook for each in issued for outlook in each.outlooks]
    for outlook in outlooks:
        name, output = outlook.stage, outlook.output
        names = outlook.categories if outlook.keys.get("categories") else {}
        if (chances := output.tables.get("probabilities")) is not None:
            columns = {
                names.get(k, k): v.round(3) if v.dtype.kind == "f" and k != "time" else v
                for k, v in chances.columns.items()
            }
            tables[f"{name}-probabilities"] = Table(chances.caption, columns)
            figures += output.figures[1:2]
    for each in issued:
        tables[each.stage] = each.table
        figures += outputs[each.stage].figures[:1]
    forecasts = [each.stage for each in outlooks]
    # A model's own account, such as of the next maximum, is better than one read off its path.
    told = {x.stage for x in issued if x.outlooks[-1].path is None and not x.outlooks[0].categories}
    findings = (text for x in outlooks if x.stage not in told for text in x.output.findings[:1])
    stages = [name for name in pipeline.ancestors(forecasts) if pipeline.nodes[name].after]
    return Part(
        OUTLOOK,
        list(dict.fromkeys(findings)),
        list(dict.fromkeys(sentence for name in stages for sentence in outputs[name].warnings)),
        tables,
        [_render(figure) for figure in figures],
    )


def _change(history: History, issued: Sequence[IssuedForecast]) -> list[Part]:
    """Return the change since the last issue, and the numbers of both for the CSV."""
    findings, figures, rows = [], [], list[Any]()
    for each in issued:
        basis = bases(history, each.stage)[-1]
        issues = bulletin.latest_issues(history, each, basis.record)
        if not issues or not issues[0].path:  # It predicts no time after the record.
            continue
        if basis.since == issues[0].origin:
            findings.append(basis.change)
        if issues[1:]:
            findings += bulletin.changes(each, *issues[:2])
            figures.append(bulletin.successive_forecasts(each, issues))
        elif not basis.change:
            findings.append(f"This is the first issue for {each.observed.name}.")
        rows += bulletin.rows(each, issues)
    numbers = Part(NUMBERS, tables={NUMBERS: bulletin.table(rows)} if rows else {})
    return [Part(CHANGE, findings, pictures=[_render(figure) for figure in figures]), numbers]


def _latest(loaded: Mapping[str, Series], outputs: Mapping[str, Output]) -> Part:
    findings, tables = [], {}
    for name, series in loaded.items():
        axis, newest = series.axis, slice(-1, -_ROWS - 1, -1)
        value = words.number(series.values[-1], series.unit, digits=6)
        sentence = f"{series.name} is {value} at {axis.label(axis.times[-1])}."
        columns: dict[str, Any] = {"time": axis.times[newest], "value": series.values[newest]}
        if marked := outputs[name].manifest.get("provisional"):
            columns["provisional"] = ["yes" * (axis.label(t) in marked) for t in columns["time"]]
            span = " to ".join(dict.fromkeys((marked[0], marked[-1])))
            sentence += f" Provisional: {words.count(len(marked), 'value')} ({span})."
        findings.append(sentence)
        tables[name] = Table(f"The latest values of {series.label}.", columns)
    panels = [views.time_panel(series[-_DRAWN:]) for series in loaded.values()]
    figure = Figure("latest", "The latest values, as the provider now gives them.", panels)
    return Part(LATEST, findings, (), tables, [_render(figure)] if panels else [])


def _render(figure: Figure) -> tuple[str, bytes]:
    from epicycle.report.draw import draw

    return figure.caption, draw(figure, ["png"])["png"]


def store(history: History, snapshot: Snapshot) -> None:
    content = {"parts": [*snapshot.parts.values()], "data": snapshot.data}
    history.rows("REPLACE INTO views VALUES (?, ?)", _NAME, json.dumps(content, default=_encode))
    first = {name: list(part.findings[:1]) for name, part in snapshot.parts.items()}
    history.set("headlines", first[STATE] + first[OUTLOOK] or first[LATEST])  # For the index.


def _encode(value: Any) -> Any:
    if isinstance(value, Table):
        columns = {k: [v.dtype.str, v.astype(str).tolist()] for k, v in value.columns.items()}
        return [value.caption, columns]
    return base64.b64encode(value).decode() if isinstance(value, bytes) else vars(value)


def stored(history: History) -> Snapshot:
    content = json.loads(history.value("SELECT content FROM views WHERE name = ?", _NAME) or "{}")
    parts = {}
    for part in content.get("parts", ()):
        tables = {
            name: Table(caption, {k: _column(*v) for k, v in columns.items()})
            for name, (caption, columns) in part["tables"].items()
        }
        pictures = [(caption, base64.b64decode(png)) for caption, png in part["pictures"]]
        parts[part["name"]] = Part(**{**part, "tables": tables, "pictures": pictures})
    data = [
        DataSource(each["name"], each["checksum"], each["credit"] and Credit(**each["credit"]))
        for each in content.get("data", ())
    ]
    return Snapshot(parts, data)


def _column(dtype: str, texts: list[str]) -> Any:
    cells = np.array(texts, str)
    return cells == "True" if np.dtype(dtype).kind == "b" else cells.astype(dtype)
