"""Fitting each smoothing method to a series."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods.smoothing import ets, holt_winters, moving_average, theta
from epicycle.methods.smoothing.recursion import WEIGHTS
from epicycle.methods.smoothing.smoother import SmootherFit
from epicycle.series.operations import Power
from epicycle.stage import AnalysisError, Series, words
from epicycle.stages.common import season as _season
from epicycle.stages.common.earlier import Resumable
from epicycle.stages.smoothing.model import MovingAverage, SmoothingModel

MAX_GAPS = 0.25
"""The share of its values that ETS or the Theta method may lack."""
MAX_VALUES = 10_000
"""ETS is fitted to at most this many of the latest values, or to a few long seasons."""
_SCORES = ("loglik", "aicc", "converged")
_ARBITRARY_ZERO = re.compile(r"(°|º|deg(rees?)?[ _]?)?(c|f|celsius|fahrenheit)|℃", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sample:
    """The values that a smoother is fitted to."""

    series: Series
    rows: Ints
    """The rows that count as consecutive steps, ending with the last."""
    season: int = 1
    """The season that is considered, whether or not the model comes to have it."""
    warnings: tuple[str, ...] = ()
    shortened: bool = False

    @property
    def values(self) -> Floats:
        return self.series.values[self.rows]

    def on_series(self, values: Floats) -> Floats:
        """Line up values that end with the series. A skipped row takes that of the next."""
        rows = np.arange(len(self.series))
        from_end = np.maximum(self.rows[0] - rows, 0) + len(self.rows) - 1
        from_end -= np.searchsorted(self.rows, rows)
        return np.append(values[::-1], np.full(len(rows), np.nan))[from_end]


@dataclass(frozen=True, eq=False)
class SmoothingFit(Resumable):
    sample: Sample
    states: Mapping[str, Floats]
    """Those of level, slope and seasonal that the method has, after each observation."""
    margin: Floats
    """Half the width of the 95% prediction interval of each fitted value."""
    parameters: Mapping[str, float | str]
    candidates: Mapping[str, Any] = field(default_factory=dict)
    converged: bool = True
    chosen: ets.Candidate | None = None
    """The form and the estimates of ETS."""
    value: SmoothingModel = field(kw_only=True)

    def results(self) -> dict[str, Any]:
        errors = self.sample.series.values - self.value.fitted
        errors = errors[~np.isnan(errors)]
        sse = float(errors @ errors)
        return {"sse": sse, **self.parameters, "rmse": float(np.sqrt(sse / len(errors)))}


def average(series: Series, window: int | None, double: bool) -> SmoothingFit:
    name = "double moving average" if double else "moving average"
    least = max(moving_average.span(window or 2, double) + 1, 4 if double else 3)
    if window and series.n < least:
        raise AnalysisError(
            f"A {name} of {window} steps needs at least {least} values, and {series.name} has "
            f"{series.n}. Shorten window, or use a longer record."
        )
    series.require(f"a {name}", at_least=least)
    y = series.values
    window = window or moving_average.best_window(y, double)
    level, slope = moving_average.level_and_slope(y, window, double)
    # The smoother that follows what the average does gives the spread of its errors.
    found = ets.estimate(y, ets.Form("A", "A" if double else "N", "N"))
    like = ets.make_fit(y, found) if found else holt_winters.fit(y, [None] * (1 + double))
    model = MovingAverage(
        series,
        f"a {name} of {words.count(window, 'step')}",
        np.append(np.nan, (level + slope)[:-1]),
        like.smoother,
        float(level[-1]),
        float(slope[-1]),
        moving_average.coefficients(window, double),
    )
    squares = (y - model.fitted) ** 2
    margin = scipy.special.stdtrit(np.sum(~np.isnan(squares)), 0.975) * np.sqrt(np.nanmean(squares))
    states = {"level": level, "slope": slope} if double else {"level": level}
    return SmoothingFit(
        Sample(series, np.arange(len(series))),
        states,
        np.full(len(y), margin),
        {"window": window},
        value=model,
    )


def classical(
    series: Series,
    choices: holt_winters.Choices,
    initial: int,
    season: int | None,
    mode: str | None,
) -> SmoothingFit:
    """Fit simple smoothing, Holt's method or Winters', for one, two or three `choices`."""
    if len(choices) == 3:
        sample = _seasonal_sample(series, season, "Winters' method", required=True)
        label = f"Winters' {mode or 'additive'} method"
    else:
        sample = Sample(series, np.arange(len(series)))
        label = "Holt's method" if len(choices) == 2 else "simple exponential smoothing"
        series.require(label, at_least=max(2 + len(choices), initial))
    fit = holt_winters.fit(sample.values, choices, sample.season, mode == "multiplicative", initial)
    return _result(sample, label, fit)


def automatic(
    series: Series, season: int | None, mode: str | None, earlier: SmoothingFit | None
) -> SmoothingFit:
    series.require("ets", at_least=5)
    sample = _seasonal_sample(series, season, "ets", required=mode is not None, extra=3)
    m = sample.season
    if earlier and earlier.chosen and earlier.sample.season == m:
        longer = _latest(sample, int(np.sum(sample.rows >= earlier.sample.rows[0])), "ets")
        if kept := ets.resume(longer.values, earlier.chosen):
            return _ets_result(longer, [kept], earlier.chosen_on)
    sample = _latest(sample, max(MAX_VALUES, min(10 * m, 3 * MAX_VALUES), 3 * m), "ets")
    seasons = "N" if m == 1 else "NAM" if mode is None else mode[0].upper()
    errors = "AM" if mode == "multiplicative" or _has_true_zero(series) else "A"
    return _ets_result(sample, ets.select(sample.values, m, seasons, errors), series.n)


def _ets_result(sample: Sample, found: list[ets.Candidate], chosen_on: int) -> SmoothingFit:
    tried = {"model": [str(each.form) for each in found]}
    tried |= {key: [getattr(each, key) for each in found] for key in _SCORES}
    fit = _result(sample, tried["model"][0], ets.make_fit(sample.values, found[0]))
    return replace(fit, candidates=tried, chosen=found[0], chosen_on=chosen_on)


def theta_method(series: Series, season: int | None, mode: str | None) -> SmoothingFit:
    name = "the Theta method"
    series.require(name, at_least=5)
    sample = _seasonal_sample(series, season, name, required=mode is not None, extra=1)
    sample = _latest(sample, len(series), name)
    y = sample.values
    m = sample.season if mode or theta.is_seasonal(y, sample.season) else 1
    if m > 1 and mode is None and _has_true_zero(series):
        return _result(sample, name, theta.likelier(y, m))
    return _result(sample, name, theta.theta(y, m, mode == "multiplicative"))


def _result(sample: Sample, label: str, fit: SmootherFit) -> SmoothingFit:
    history, smoother, n = fit.states, fit.smoother, len(fit.states.fitted)
    fitted, terms = sample.on_series(history.fitted), len(fit.parameters.keys() & WEIGHTS)
    model = SmoothingModel(sample.series, label, fitted, smoother, lag_terms=terms)
    states = {"level": sample.on_series(history.level)}
    if "beta" in fit.parameters or history.slope.any():
        states["slope"] = sample.on_series(history.slope)
    if len(history.state) > 3:
        states["seasonal"] = sample.on_series(history.seasonal)
    sizes = {"forecast": history.fitted, "season": history.seasonal[:n]}
    spread = smoother.sigma * np.abs(sizes.get(smoother.noise, np.ones(n)))
    margin = sample.on_series(scipy.special.stdtrit(smoother.df, 0.975) * spread)
    return SmoothingFit(
        sample, states, margin, fit.parameters, fit.candidates, fit.converged, value=model
    )


def _has_true_zero(series: Series) -> bool:
    """Whether ratios of the values may mean something: not after a log, nor in °C or °F."""
    powered = any(isinstance(each.operation, Power) for each in series.lineage)
    arbitrary = powered or _ARBITRARY_ZERO.fullmatch(series.unit)
    return not arbitrary and bool(np.nanmin(series.values) > 0)


def _seasonal_sample(
    series: Series, given: int | None, method: str, *, required: bool, extra: int = 0
) -> Sample:
    """Choose the season, 1 for none. One that is given or `required` must fit the record."""
    season, rows = _season.whole_season(series, given)
    if season and len(rows) >= 2 * season + extra:
        return Sample(series, rows, season)
    if required:
        season = _season.required_season(series, given or season, method, extra=extra)
        return Sample(series, np.arange(len(series)), season)
    season, warnings = _season.affordable_season(series, given, method, extra=extra)
    return Sample(series, np.arange(len(series)), season, tuple(warnings))


def _latest(sample: Sample, count: int, method: str) -> Sample:
    """Keep at most the last `count` rows, starting with a value.

    Refuse too many gaps in those, or a season with a part that was never observed.
    """
    rows, series = sample.rows[-count:], sample.series
    rows = rows[np.argmax(series.present[rows]) :]
    # The harmonics of a long season bridge a step or two.
    if never := _season.unobserved(series, sample.season, rows, least=sample.season // 25 + 1):
        raise AnalysisError(
            f"{series.name} has no value for {never}, so {method} cannot estimate the season "
            "there. Use harmonic_fit, whose prediction intervals widen where nothing was observed."
        )
    if (share := float(np.mean(~series.present[rows]))) > MAX_GAPS:
        raise AnalysisError(
            f"{words.percent(share)} of the values are missing, and {method} takes gaps of at most "
            f"{words.percent(MAX_GAPS)}. Use arima or kalman, or resample to longer steps."
        )
    return replace(sample, rows=rows, shortened=len(sample.rows) > count)
