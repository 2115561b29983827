"""The summary figure, put together from panels of the stages' own figures."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from epicycle.report.outline import Outline, topic_of
from epicycle.report.text import in_words
from epicycle.stage import words
from epicycle.stage.figures import Band, Figure, Labels, Layer, Line, Panel, Points
from epicycle.stage.needs import StageSummary
from epicycle.stage.topic import Question

_CLOSE_UP = 0.6
"""A forecast's own panel is repeated if it covers less than this share of the record."""
_CURVES: dict[Question, str] = {"cycle": "the fitted cycles", "change": "its level"}


def summary_figure(outline: Outline) -> Figure | None:
    """Show the record with its cycle and forecast, and below it two panels such as the spectrum."""
    forecasts = outline.showing("forecast")[:1]
    forecast = next(_panels(forecasts), None)
    if (record := _record(outline, forecast)) is None:
        return None
    top, parts = _overlaid(outline, record, forecast)
    cycles = _panels([*outline.showing("cycle"), *outline.asking("cycle")])
    lower = [replace(panel, title="The spectrum") for panel in cycles if panel.x_log][:1]
    for stage in outline.showing("relation")[:1]:
        tests = [panel for panel in _panels([stage]) if panel.x_label != record.x_label]
        lower += [replace(panel, title=outline.titles[stage.name]) for panel in tests[:1]]
    if forecast and len(lower) < 2:
        joined = isinstance(top.layers[0], Line)
        if not _same_record(record, forecast):
            lower.insert(0, replace(forecast, title="The forecast"))
        elif joined and _span(forecast) < _CLOSE_UP * _span(record):
            layers = [_unlabelled(each) for each in forecast.layers if not isinstance(each, Labels)]
            lower.insert(0, replace(forecast, layers=layers, title="The forecast in close-up"))
    for stage in [*forecasts, *outline.showing("skill", "change", "cycle")]:
        taken = [each.x_label for each in (record, *lower)]
        further = [f for f in stage.output.figures if f.panels and f.panels[0].x_label not in taken]
        for figure in further[:1]:
            title = figure.panels[0].title or f"The {in_words(figure.name)}"
            lower.append(replace(figure.panels[0], title=title))
    lower = [replace(each, wide=False) for each in lower[:2]]
    caption = "The whole record" + f", with {words.listing(parts)}" * bool(parts) + "."
    caption += " The sections that follow explain what lies below it." * bool(lower)
    return Figure("summary", caption, [top, *lower], max(len(lower), 1))


def _panels(stages: Iterable[StageSummary]) -> Iterator[Panel]:
    return (p for stage in stages for figure in stage.output.figures for p in figure.panels)


def _trace(panel: Panel, *roles: str) -> Line | Points | None:
    traces = (each for each in panel.layers if isinstance(each, Line | Points))
    return next((each for each in traces if each.role in roles and len(each.y)), None)


def _span(panel: Panel) -> float:
    data = _trace(panel, "data")
    return float(np.ptp(data.x.astype(float))) if data else 0.0


def _same_record(first: Panel, second: Panel) -> bool:
    """Whether two panels show one series in one unit, so that their layers can be overlaid."""
    a, b = _trace(first, "data"), _trace(second, "data")
    if not (a and b and (first.x_label, first.y_label) == (second.x_label, second.y_label)):
        return False
    if a.x.dtype.kind != b.x.dtype.kind:
        return False
    _, here, there = np.intersect1d(a.x, b.x, return_indices=True)
    gaps = np.abs(a.y[here] - b.y[there])
    gaps = gaps[np.isfinite(gaps)]
    return bool(gaps.size and gaps.max() <= 1e-6 * np.nanmax(np.abs(a.y)))


def _record(outline: Outline, forecast: Panel | None) -> Panel | None:
    """Return the panel of the loaded series or, in a report of a forecast, of what is forecast."""
    if (main := outline.main) is None:
        return None
    panels = [panel for panel in _panels(outline.chain(main)[::-1]) if _trace(panel, "data")]
    if forecast and topic_of(main).question == "forecast":
        return next((each for each in panels if _same_record(each, forecast)), None)
    return panels[0] if panels else None


def _overlaid(outline: Outline, record: Panel, forecast: Panel | None) -> tuple[Panel, list[str]]:
    """Lay one fitted curve and the forecast over the record, and say which there are."""
    data = _trace(record, "data")
    assert data is not None
    layers: list[Layer] = []
    parts = []
    curves: dict[Question, str] = _CURVES if forecast else {**_CURVES, "model": "the fit"}
    for stage in outline.showing(*curves):
        fits = (_trace(p, "model", "level") for p in _panels([stage]) if _same_record(record, p))
        if fit := next(filter(None, fits), None):
            parts.append("its trend" if fit.label == "Trend" else curves[topic_of(stage).question])
            label = parts[0].partition(" ")[2].capitalize()
            layers.append(replace(fit, label=label, role="model"))
            break
    shown = replace(data, label="Observed", role="muted" if layers else "data")
    if forecast and _same_record(record, forecast):
        own = [each for each in forecast.layers if getattr(each, "role", "") == "forecast"]
        layers += [each for each in own if not isinstance(each, Labels)]
        banded = any(isinstance(each, Band) for each in own)
        parts.append("the forecast" + " within its prediction intervals" * banded)
    return Panel(record.x_label, record.y_label, [shown, *layers], wide=True), parts


def _unlabelled(layer: Layer) -> Layer:
    """Leave a layer out of the legend, since the panel above has it."""
    return replace(layer, label="") if isinstance(layer, Line | Points | Band) else layer
