"""The table, figure and sentences of cross_correlation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.relation.lags import SMOOTHING, ccf
from epicycle.stage import Band, Bars, Figure, Heat, Output, Panel, Rule, Table, words
from epicycle.stages.common.calendar import season_name
from epicycle.stages.common.leads import lag_length
from epicycle.stages.common.relation_text import (
    HAUGH,
    NO_CAUSE,
    NO_EVIDENCE,
    WHITENING,
    in_common,
    lagged,
    pair_notes,
    pair_panel,
    sentence_start,
    shared_cycles,
)
from epicycle.stages.cross_correlation.seasons import YEAR_SHARE, SeasonSearch
from epicycle.stages.cross_correlation.stage import CrossCorrelation, CrossCorrelationFit

_NOTABLE = 0.1
"""Correlations that differ by less than this are not both quoted."""


def describe(stage: CrossCorrelation, fit: CrossCorrelationFit) -> Output:
    both, pair, test = fit.both, fit.pair, fit.lags
    adjusted = np.full(len(test.lags), np.nan)
    if not pair.empty:
        adjusted = ccf(np.c_[pair.series.anomalies, pair.driver.anomalies], test.lags)
    columns = {"lag": test.lags, "correlation": fit.correlation, "adjusted": adjusted}
    caption = (
        f"Correlations of {both.name} with {both.driver} so many steps earlier. adjusted leaves "
        "out trend, season and steady cycles, and whitened autocorrelation too. z is the whitened "
        "correlation in standard errors."
    )
    findings = [_related(fit, adjusted) if fit.related else _unrelated(fit)]
    if fit.other_way and fit.related:
        findings.append(f"The relation also runs the other way: {_other_way(fit)}.")
    tables = {"lags": Table(caption, {**columns, "whitened": test.whitened, "z": test.z})}
    figures, searched = [_figure(fit)], ""
    if fit.search:
        tables["months"], figure = _months(fit, fit.search)
        figures.append(figure)
        searched = (
            f" The driver's yearly mean had {words.percent(YEAR_SHARE)} of that level, and its "
            "means over three months shared the rest, allowing for their overlap."
        )
    return Output(
        tables=tables,
        figures=figures,
        findings=[*findings, *(() if fit.cycle else shared_cycles(both, pair))],
        warnings=list(both.warnings(pair)),
        notes=[*pair_notes(both, pair), *_notes(fit)],
        method=f"{WHITENING} Their cross-correlations at lags of {test.lags[0]} to "
        f"{test.lags[-1]} steps, and those of their running sums of {SMOOTHING}, were tested at a "
        f"joint level of {words.percent(stage.alpha)}.{searched}",
        references=[HAUGH],
    )


def _related(fit: CrossCorrelationFit, adjusted: Floats) -> str:
    """Give the plain correlation or the shared cycle, and then what lies beyond it."""
    both, test, plain, sign = fit.both, fit.lags, fit.correlation, 1 if fit.lags.positive else -1
    row, zero = test.reverse(fit.alpha), np.flatnonzero(test.lags == 0).tolist()
    unsure = 0 < abs(test.lag) < SMOOTHING and not all(map(test.clearer_than, zero))
    mutual = unsure or fit.row != test.best or test.lags[-1] <= 0
    relation = lagged(both, test.lag, positive=test.positive, rough=test.spread, mutual=mutual)
    relation += ", or perhaps at the same time" * (unsure and not fit.cycle)
    opening, shown = "", plain
    if fit.cycle:
        # At much the same lag, one correlation is enough.
        alike = abs(fit.cycle.lag - test.lag) < 1.5 and fit.cycle.opposite != test.positive
        cycle = in_common(both, fit.cycle) if alike else _cycle(fit)
        opening, shown = f"{cycle}; apart from trend and steady cycles, ", adjusted
    elif not abs(adjusted[test.best] - plain[test.best]) < _NOTABLE:
        opening = (
            f"The correlation of {both.name} with {both.driver} is {_at(fit, plain, test.best)}; "
            "in their variations about trend and season, "
        )
        shown = adjusted
    size = f"correlation {shown[test.best]:.2f}"
    if not sign * shown[test.best] > 0:
        size = f"whitened correlation {test.whitened[test.best]:.2f}"
    text = f"{sentence_start(both, opening + relation)} ({size}; {_chance(fit)})."
    if row is not None:
        other = lagged(
            both, int(test.lags[row]), positive=test.z[row] > 0, rough=False, mutual=True
        )
        text += f" The relation also runs the other way: {other}."
    top = int(np.nanargmax(sign * shown))
    if not fit.cycle and sign * (shown[top] - shown[test.best]) > _NOTABLE:
        text += f" The correlation builds up to {_at(fit, shown, top)}."
    return f"{text} {NO_CAUSE}"


def _unrelated(fit: CrossCorrelationFit) -> str:
    both, lags = fit.both, fit.lags.lags
    verdict = f"({_chance(fit)})"
    if fit.other_way:
        return (
            f"There is no sign that {both.name} follows {both.driver} {verdict}, but there is a "
            f"relation the other way: {_other_way(fit)}. {NO_CAUSE}"
        )
    if fit.cycle:
        beyond = f"beyond that cycle there is no significant relation {verdict}"
        return f"{_cycle(fit)}; {beyond}. {NO_EVIDENCE}"
    within = f"lags of {lags[0]} to {lags[-1]} steps" if len(lags) > 1 else f"lag {lags[0]}"
    if lags[0] in (0, -lags[-1]) and lags[-1]:
        within = f"lags of up to {lag_length(both.axis, lags[-1])}"
    text = (
        f"The correlation of {both.name} with {both.driver} reaches "
        f"{_at(fit, fit.correlation, fit.row)}, but there is no significant relation at {within} "
        f"{verdict}."
    )
    if abs(fit.correlation[fit.row]) > 2 / np.sqrt(both.n):
        text += " Unrelated series with such trends and autocorrelation can reach that too."
    return text


def _chance(fit: CrossCorrelationFit) -> str:
    chance = words.probability(fit.false_alarm, "false-alarm probability")
    among = fit.passed_on().among
    allowed = ["the search over months"] * bool(fit.search) + [f"{among} drivers"] * (among > 1)
    return f"{chance}, allowing for {words.listing(allowed)}" if allowed else chance


def _other_way(fit: CrossCorrelationFit) -> str:
    assert fit.other_way
    return lagged(fit.both, fit.other_way[0], positive=fit.other_way[1], rough=False, mutual=True)


def _months(fit: CrossCorrelationFit, search: SeasonSearch) -> tuple[Table, Figure]:
    names, lags = [season_name(x) if x else "whole year" for x in search.months], fit.lags.lags
    columns = {
        "months": np.repeat(names, len(lags)),
        "lag": np.tile(lags, len(names)),
        "correlation": search.correlation.ravel(),
        "whitened": search.whitened.ravel(),
    }
    caption = (
        f"Correlations of {fit.both.name} with the driver's mean over each season, so many years "
        "earlier. A season belongs to the year in which it ends. Whitened ones leave out trend "
        "and autocorrelation."
    )
    best = names[search.months.index(search.best)]
    verdict = f"The best ({best}) is {'' if fit.related else 'not '}significant."
    heat = Heat([str(lag) for lag in lags], names, search.whitened, "Whitened correlation", True)
    panel = Panel("Lead of the driver (years)", "Months", [heat])
    return Table(caption, columns), Figure("months", f"{caption} {verdict}", [panel])


def _cycle(fit: CrossCorrelationFit) -> str:
    assert fit.cycle
    text, row = in_common(fit.both, fit.cycle), fit.cycle_row
    if row is None:
        return text
    if abs(fit.lags.lags[row] - fit.cycle.lag) > 0.5:  # The cycle's lag was not searched.
        return f"{text} (correlation {_at(fit, fit.correlation, row)})"
    return f"{text} (correlation {fit.correlation[row]:.2f} at that lag)"


def _at(fit: CrossCorrelationFit, correlations: Floats, row: int) -> str:
    """Word a correlation with its lag."""
    both, lag = fit.both, int(fit.lags.lags[row])
    lead = f"with {both.driver if lag > 0 else both.name} leading by {lag_length(both.axis, lag)}"
    return f"{correlations[row]:.2f} {lead if lag else 'at the same time'}"


def _notes(fit: CrossCorrelationFit) -> Iterator[str]:
    test, correlation = fit.lags, fit.correlation
    top = int(np.nanargmax(np.abs(correlation)))
    if not fit.related:
        least = np.sqrt(-np.expm1(-(test.critical(fit.alpha) ** 2) / max(fit.both.n - 4, 1)))
        yield (
            f"A weak relation is not ruled out: with so many values, a whitened correlation at one "
            f"lag must pass about {least:.2f} to be significant."
        )
        return
    if fit.search and fit.search.best:
        yield "Neighbouring seasons share months, so the season that is named is approximate."
    if test.spread:
        yield "The relation is spread over several lags, so the lag that is named is approximate."
    if top != test.best:
        yield (
            f"The ordinary correlation is largest, {_at(fit, correlation, top)}. "
            "Autocorrelation spreads it over many lags, so the whitened one gives the lag."
        )
    if test.lag and test.best in (0, len(test.lags) - 1) and len(test.lags) > 1:
        yield "The best lag is the last that was searched. Widen lags to look beyond it."


def _figure(fit: CrossCorrelationFit) -> Figure:
    both, test, correlation = fit.both, fit.lags, fit.correlation
    axis = both.axis
    unit = axis.unit.customary(axis.spacing)
    step = unit.convert(axis.spacing, axis.unit)
    x, label = step * test.lags, f"Lead of {both.driver} ({unit.plural})"
    level, ends = np.full(2, test.critical(fit.alpha)), x[[0, -1]] + [-step / 2, step / 2]
    band = Band(ends, -level, level, "Unrelated series, at all lags together", "muted")
    return Figure(
        "lags",
        f"The records of {both.name} and {both.driver}; their ordinary correlation at each lag; "
        "and the test, without trend, season and autocorrelation. A bar outside the grey band is "
        "significant, and so may be a run of bars close to its edge.",
        [
            pair_panel(both),
            Panel(label, "Correlation", [Rule(y=0.0), Bars(x, correlation, role="muted")]),
            Panel(label, "Whitened (z)", [band, Rule(y=0.0), Bars(x, test.z)]),
        ],
    )
