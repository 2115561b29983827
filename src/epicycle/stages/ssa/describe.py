"""The tables, figures and sentences of ssa."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Flags
from epicycle.methods.ssa.significance import SURROGATES
from epicycle.stage import Figure, Line, Output, Panel, Points, Table, views, words
from epicycle.stage.figures import Layer
from epicycle.stages.common.plots import shown_unit
from epicycle.stages.ssa.stage import LEADING, Group, Ssa, SsaFit

_LISTED = 3
_REFERENCES = (
    "Broomhead, D. S. and King, G. P. (1986). Extracting qualitative dynamics from experimental "
    "data. Physica D 20, 217-236.",
    "Allen, M. R. and Smith, L. A. (1996). Monte Carlo SSA: detecting irregular oscillations in "
    "the presence of colored noise. Journal of Climate 9, 3373-3404.",
)


def describe(stage: Ssa, fit: SsaFit) -> Output:
    series, window = fit.series, len(fit.shares)
    chances, partners = np.empty(window), np.zeros(window, dtype=int)
    for group in fit.groups:
        rows = np.array(group.numbers) - 1
        chances[rows], partners[rows] = group.false_alarm, (rows[::-1] + 1) * (len(rows) > 1)
    spectrum = {
        "component": np.arange(1, window + 1),
        "share": fit.shares,
        "period": fit.periods,
        "false_alarm": chances,
        "partner": partners,
        "noise_share": fit.noise_shares,
    }
    parts = {
        "_".join(["component", *map(str, group.numbers)]): group.values
        for group in fit.groups
        if group.values is not None
    }
    return Output(
        tables={
            "spectrum": Table(
                f"The components, largest first. Period is in {series.axis.unit.plural}; a trend "
                "has the record's length. false_alarm allows for all components together.",
                spectrum,
            ),
            "components": Table(
                f"The components of {series.label}, as departures from its mean.",
                {"time": series.axis.times, **parts},
                show=False,
            ),
            "series": views.series_table(fit.value),
        },
        figures=[_components_figure(fit), _spectrum_figure(fit, chances <= stage.alpha)],
        findings=list(_findings(fit)),
        method=f"{series.name} was decomposed by singular spectrum analysis (Broomhead and King "
        f"1986) with a window of {window:,} steps"
        f"{', after an autoregression had filled its gaps' * bool(series.n_missing)}. Components "
        f"were tested against {SURROGATES} surrogates of red noise (after Allen and Smith 1996), "
        "whose spectrum was fitted to the series and had no peak, at a level of "
        f"{words.percent(stage.alpha)} for all components together.",
        references=_REFERENCES,
    )


def _numbers(numbers: tuple[int, ...]) -> str:
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"components {numbers[0]} to {numbers[-1]}"
    return f"component{'s' * (len(numbers) > 1)} {words.listing(map(str, numbers))}"


def _slow(fit: SsaFit, group: Group) -> bool:
    return group.period > len(fit.shares) * fit.series.axis.spacing


def _course(fit: SsaFit, group: Group) -> str:
    period = fit.series.axis.say(group.period, digits=3)
    return "a trend or slow swing" if _slow(fit, group) else f"a period of {period}"


def _findings(fit: SsaFit) -> Iterator[str]:
    def told(group: Group) -> str:
        chance = words.probability(group.false_alarm, "false-alarm probability")
        return (
            f"{_course(fit, group)} ({_numbers(group.numbers)}, with "
            f"{words.percent(group.share)} of the variance; {chance})"
        )

    name, found = fit.series.name, fit.significant
    if found:
        listed = [*map(told, found[:_LISTED])]
        listed += [f"{len(found) - _LISTED} more"] * (len(found) > _LISTED)
        count = words.count(len(found), "oscillation")
        yield f"{name} has {count} beyond red noise: {words.listing(listed)}."
    else:
        yield f"No component of {name} stands out from red noise."
    if fit.groups[0] not in found:
        if _slow(fit, fit.groups[0]):
            yield (
                f"Its largest part is a trend or slow swing ({_numbers(fit.groups[0].numbers)}, "
                f"with {words.percent(fit.groups[0].share)} of the variance), which is longer than "
                "the window and so not tested."
            )
        else:
            yield f"Its largest part, which such noise could give, has {told(fit.groups[0])}."
    yield (
        f"The reconstruction is the mean plus {_numbers(fit.passed)}, with "
        f"{words.percent(fit.results()['share'])} of the variance."
    )


def _components_figure(fit: SsaFit) -> Figure:
    series, times = fit.series, fit.series.axis.times
    panels = [views.time_panel(series, Line(times, fit.value.values, "Reconstructed", "model"))]
    shown = list(dict.fromkeys([*fit.significant, *fit.groups[:LEADING]]))[:_LISTED]
    for group in sorted(shown, key=lambda each: each.numbers):
        assert group.values is not None
        line = Line(times, group.values, role="model" if group in fit.significant else "muted")
        title = f"{_numbers(group.numbers).capitalize()}: {_course(fit, group)}"
        panels.append(
            Panel(views.time_label(series.axis), series.unit or "Departure", [line], title)
        )
    return Figure(
        "components",
        f"The record of {series.name} with the mean plus {_numbers(fit.passed)}, and below it the "
        "main components. Grey ones are not significant. Within a window of either end, all are "
        "less sure.",
        panels,
    )


def _spectrum_figure(fit: SsaFit, clear: Flags) -> Figure:
    unit, factor = shown_unit(fit.series.axis, fit.periods[np.argmax(clear)])
    x, y, order = factor * fit.periods, 100 * np.maximum(fit.shares, 1e-8), np.argsort(fit.periods)
    layers: list[Layer] = [
        Line(x[order], 100 * np.maximum(fit.noise_shares[order], 1e-8), "Red noise", "muted"),
        Points(x[~clear], y[~clear], "Components"),
    ]
    layers += [Points(x[clear], y[clear], "Significant", "level")] * bool(clear.any())
    return Figure(
        "spectrum",
        "Each component's share of the variance against its period, and the share that the fitted "
        "noise would give it on average.",
        [Panel(f"Period ({unit})", "Share of variance (%)", layers, x_log=True, y_log=True)],
    )
