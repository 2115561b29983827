"""The table, figure and sentences of cross_correlation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.relation.lags import SMOOTHING, ccf
from epicycle.stage import Band, Bars, Figure, Output, Panel, Rule, Table, words
from epicycle.stages.common.leads import lag_length
from epicycle.stages.common.relation_text import (
    HAUGH,
    NO_CAUSE,
    WHITENING,
    lagged,
    pair_notes,
    pair_panel,
    shared_cycles,
)
from epicycle.stages.cross_correlation.stage import CrossCorrelation, CrossCorrelationFit


def describe(stage: CrossCorrelation, fit: CrossCorrelationFit) -> Output:
    both, pair, test, correlation = fit.both, fit.pair, fit.lags, fit.correlation
    lags = len(correlation) // 2
    columns = {"lag": np.arange(-lags, lags + 1), "correlation": correlation}
    caption = (
        f"Correlations of {both.name} with {both.driver} so many steps earlier. z is the whitened "
        "correlation in standard errors."
    )
    return Output(
        tables={"lags": Table(caption, {**columns, "whitened": test.whitened, "z": test.z})},
        figures=[_figure(fit)],
        findings=[_finding(fit), *shared_cycles(both, pair)],
        warnings=list(both.warnings(pair)),
        notes=[*pair_notes(both, pair), *_notes(fit)],
        method=f"{WHITENING} Their cross-correlations at up to {words.count(lags, 'step')} "
        f"each way, and those of their running sums of {SMOOTHING}, were tested at a joint "
        f"level of {words.percent(stage.alpha)}.",
        references=[HAUGH],
    )


def _finding(fit: CrossCorrelationFit) -> str:
    both, pair, test, correlation = fit.both, fit.pair, fit.lags, fit.correlation
    chance = words.probability(test.false_alarm, "false-alarm probability")
    if fit.related:
        sign, lags = 1 if test.positive else -1, len(correlation) // 2
        adjusted = ccf(np.c_[pair.series.anomalies, pair.driver.anomalies], lags)
        shown, apart = correlation, ""
        if not abs(adjusted[test.best] - correlation[test.best]) < 0.1:
            shown, apart = adjusted, " apart from trend and season"
        size = f"correlation {shown[test.best]:.2f}{apart}"
        if not sign * shown[test.best] > 0:
            size = f"whitened correlation {test.whitened[test.best]:.2f}"
        finding, top = f"{lagged(both, test)} ({size}; {chance}).", int(np.nanargmax(sign * shown))
        if sign * (shown[top] - shown[test.best]) > 0.1:
            lead = lag_length(both.axis, abs(top - lags))
            finding += (
                f" The correlation builds up to {shown[top]:.2f} with {both.driver} "
                f"{'leading' if top >= lags else 'lagging'} by {lead}."
            )
        return f"{finding} {NO_CAUSE}"
    reach = lag_length(both.axis, len(correlation) // 2)
    within = f"at lags of up to {reach}" if len(correlation) > 1 else "at lag 0"
    finding = (
        f"There is no significant relation of {both.name} to {both.driver} {within} ({chance})."
    )
    largest = correlation[np.nanargmax(np.abs(correlation))]
    if abs(largest) > 2 / np.sqrt(both.n):
        finding += (
            f" Their correlation reaches {largest:.2f}, but unrelated series with such trends, "
            "seasons and autocorrelation can reach that too."
        )
    return finding


def _notes(fit: CrossCorrelationFit) -> Iterator[str]:
    test, correlation = fit.lags, fit.correlation
    lags, top = len(correlation) // 2, int(np.nanargmax(np.abs(correlation)))
    if not fit.related:
        least = np.sqrt(-np.expm1(-(test.critical(fit.alpha) ** 2) / max(fit.both.n - 4, 1)))
        yield (
            f"A weak relation is not ruled out: with so many values, a whitened correlation at one "
            f"lag must pass about {least:.2f} to be significant."
        )
        return
    if test.spread:
        yield "The relation is spread over several lags, which are clearer together than alone."
    if top != test.best:
        yield (
            f"The ordinary correlation is largest at lag {top - lags} ({correlation[top]:.2f}). "
            "Autocorrelation spreads it over many lags, so the whitened one gives the lag."
        )
    if abs(test.lag) == lags > 0:
        yield "The best lag is the last that was searched. Raise lags to look beyond it."


def _figure(fit: CrossCorrelationFit) -> Figure:
    both, test, correlation = fit.both, fit.lags, fit.correlation
    axis, lags = both.axis, len(correlation) // 2
    unit = axis.unit.customary(axis.spacing)
    step = unit.convert(axis.spacing, axis.unit)
    x, label = step * np.arange(-lags, lags + 1), f"Lead of {both.driver} ({unit.plural})"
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
