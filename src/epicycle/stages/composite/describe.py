"""The tables, figure and sentences of composite."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.composite import DRAWS
from epicycle.series.rounding import significant
from epicycle.stage import Band, Figure, Line, Output, Panel, Points, Rule, Table, views, words
from epicycle.stage.figures import Layer
from epicycle.stages.common.plots import shown_unit
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.text import with_unit
from epicycle.stages.composite.stage import Composite, CompositeFit


def describe(stage: Composite, fit: CompositeFit) -> Output:
    series, axis, found = fit.series, fit.series.axis, fit.course
    events = words.count(len(fit.rows), "event")
    if fit.source:
        episodes = f"{len(fit.rows):,} {f'{stage.kind} ' if stage.kind else ''}episodes"
        events = f"{stage.anchor}s of {episodes} of {fit.source}"
    columns = {
        "lag": fit.lags,
        "mean": found.mean,
        "lower": found.mean - found.margin,
        "upper": found.mean + found.margin,
        "n": found.n,
        "effect": found.effect,
        "false_alarm": found.false_alarms if fit.tested else np.full(len(fit.lags), np.nan),
    }
    caption = (
        f"The mean of {series.label} about the {events}, less the record's mean, with its "
        f"{words.percent(1 - stage.alpha)} confidence interval. Lag is in steps. effect is the "
        "mean without the season and slow changes, and false_alarm allows for all the lags."
    )
    outside = f"The record ({axis.span}) leaves out {words.count(fit.n_outside, 'event')}."
    test = (
        f" Without the season and slow changes of level, the largest standardised mean was "
        f"compared with that of {DRAWS:,} sets of random events, each drawn near its own event and "
        "in its part of the season, allowing for autocorrelation between the events."
    )
    return Output(
        tables={
            "composite": Table(caption, columns),
            "events": Table("The step of each event.", {"time": axis.times[fit.rows]}, show=False),
        },
        figures=[_figure(stage, fit, events)],
        findings=list(_findings(stage, fit, events)),
        warnings=[f"{outside} Check the times under at."] * bool(fit.n_outside and stage.at),
        notes=[outside] * bool(fit.n_outside and not stage.at),
        method=f"{series.name} was averaged from {-fit.lags[0]} steps before the {events} to "
        f"{fit.lags[-1]} after (superposed epoch analysis).{test * fit.tested}",
    )


def _findings(stage: Composite, fit: CompositeFit, events: str) -> Iterator[str]:
    series, axis, results = fit.series, fit.series.axis, fit.results()

    def size(value: float) -> str:
        return (
            f"{amplitude(series, significant(abs(value), 3))} {'below' if value < 0 else 'above'}"
        )

    def when(lag: int) -> str:
        length = axis.say(abs(lag) * axis.spacing)
        return f"{length} {'after' if lag > 0 else 'before'}" if lag else "at"

    then, chance = when(results["lag"]), results["false_alarm"]
    amount = (
        f"on average {size(results['effect'])} its usual level for the time, and "
        f"{size(results['mean'])} the record's mean"
    )
    if not fit.tested:
        yield f"{series.name} departs most clearly {then} the {events}: it is {amount}."
        yield "The events were chosen by these same values, so there is nothing to test."
        return
    probability = words.probability(chance, "false-alarm probability")
    if chance > stage.alpha:
        yield (
            f"{series.name} departs no more around the {events} than around random times "
            f"({probability})."
        )
        yield f"Its largest departure, which chance could give, comes {then} them: it is {amount}."
        return
    yield f"{series.name} stands out {then} the {events}: it is {amount} ({probability})."
    clear = fit.lags[fit.course.false_alarms <= stage.alpha]
    if len(clear) > 1:
        first, last = when(clear[0]), when(clear[-1])
        yield f"It is significant at {len(clear)} lags: first {first} them, and last {last} them."


def _figure(stage: Composite, fit: CompositeFit, events: str) -> Figure:
    series, axis, found = fit.series, fit.series.axis, fit.course
    unit, factor = shown_unit(axis, axis.spacing * max(np.abs(fit.lags).max(), 1))
    x, usual = fit.lags * axis.spacing * factor, found.mean - found.effect
    layers: list[Layer] = [
        Rule(y=0.0),
        Rule(x=0.0),
        Band(x, found.mean - found.margin, found.mean + found.margin, "Confidence interval"),
        Line(x, found.mean, "Mean", "model"),
    ]
    caption = f"The mean of {series.name} about the {events}, and below it the record with those."
    if fit.tested:
        limits = np.r_[usual - found.limit, np.nan, usual + found.limit]
        layers.append(Line(np.r_[x, x[-1], x], limits, "Range of chance", "muted", dashed=True))
        if (clear := found.false_alarms <= stage.alpha).any():
            layers.append(Points(x[clear], found.mean[clear], "Significant", "level"))
        caption += (
            " With random events, the mean stays between the dashed lines at every lag in "
            f"{words.percent(1 - stage.alpha)} of cases."
        )
    marks = Points(axis.times[fit.rows], series.values[fit.rows], "Events", "level")
    label = with_unit("Departure", series.unit)
    panels = [
        Panel(f"Time after the event ({unit})", label, layers),
        views.time_panel(series, marks),
    ]
    return Figure("composite", caption, panels)
