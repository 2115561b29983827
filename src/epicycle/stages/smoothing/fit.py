"""Fitting each smoothing method to a series."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.smoothing import ets, holt_winters, moving_average, theta
from epicycle.methods.smoothing.smoother import Smoother, SmootherFit
from epicycle.series.operations import Power
from epicycle.stage import AnalysisError, Fitted, Series, words
from epicycle.stages.smoothing.model import MovingAverage, SmoothingModel
from epicycle.stages.smoothing.sample import Sample, latest, seasonal_sample

MAX_VALUES = 10_000
"""ETS is fitted to at most this many of the latest values, or to a few long seasons."""
_ARBITRARY_ZERO = re.compile(r"(°|º|deg(rees?)?[ _]?)?(c|f|celsius|fahrenheit)|℃", re.IGNORECASE)
_WEIGHTS = ("alpha", "beta", "gamma")


@dataclass(frozen=True, eq=False)
class SmoothingFit(Fitted):
    sample: Sample
    states: Mapping[str, Floats]
    """Those of level, slope and seasonal that the method has, after each observation."""
    margin: Floats
    """Half the width of the 95% prediction interval of each fitted value."""
    parameters: Mapping[str, float | str]
    candidates: Mapping[str, Any] = field(default_factory=dict)
    """The columns of what was tried, best first, where there was a choice."""
    converged: bool = True
    value: SmoothingModel | MovingAverage = field(kw_only=True)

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
            f"The series is too short for a window of {window}: a {name} needs at least {least} "
            f"values, and {series.name} has {series.n}. Shorten window, or use a longer record."
        )
    series.require(f"a {name}", at_least=least)
    y = series.values
    window = window or moving_average.best_window(y, double)
    level, slope = moving_average.level_and_slope(y, window, double)
    model = MovingAverage(
        series,
        f"a {name} of {words.count(window, 'step')}",
        np.append(np.nan, (level + slope)[:-1]),
        float(level[-1]),
        float(slope[-1]),
        moving_average.coefficients(window, double),
        _error_model(y, double),
    )
    squares = (y - model.fitted) ** 2
    margin = scipy.special.stdtrit(np.sum(~np.isnan(squares)), 0.975) * np.sqrt(np.nanmean(squares))
    states = {"level": level, "slope": slope} if double else {"level": level}
    return SmoothingFit(
        Sample.whole(series), states, np.full(len(y), margin), {"window": window}, value=model
    )


def simple(series: Series, choices: holt_winters.Choices, initial: int) -> SmoothingFit:
    series.require("simple smoothing", at_least=max(3, initial))
    start = holt_winters.simple_start(series.values, initial)
    return _classical(Sample.whole(series), "simple exponential smoothing", start, choices[:1])


def holt(series: Series, choices: holt_winters.Choices) -> SmoothingFit:
    series.require("Holt's method", at_least=4)
    start = holt_winters.holt_start(series.values)
    return _classical(Sample.whole(series), "Holt's method", start, choices[:2])


def winters(
    series: Series, choices: holt_winters.Choices, season: int | None, mode: str | None
) -> SmoothingFit:
    sample = seasonal_sample(series, season, "Winters' method", required=True)
    start = holt_winters.winters_start(sample.values, sample.season, mode == "multiplicative")
    return _classical(sample, f"Winters' {mode or 'additive'} method", start, choices)


def automatic(series: Series, season: int | None, mode: str | None) -> SmoothingFit:
    series.require("ets", at_least=5)
    sample = seasonal_sample(series, season, "ets", required=mode is not None, extra=3)
    m = sample.season
    sample = latest(sample, max(MAX_VALUES, min(10 * m, 3 * MAX_VALUES), 3 * m), "ets")
    y = sample.values
    seasons = "N" if m == 1 else "NAM" if mode is None else mode[0].upper()
    candidates = ets.select(
        y, m, seasons, "AM" if mode == "multiplicative" or _has_true_zero(series) else "A"
    )
    best, form = candidates[0], candidates[0].form
    named = zip((*_WEIGHTS, "phi"), best.point, form.estimated, strict=False)
    parameters = {name: float(value) for name, value, used in named if used}
    chosen = {**parameters, "model": str(form), "aicc": best.aicc}
    tried = {
        "model": [str(each.form) for each in candidates],
        "loglik": [each.loglik for each in candidates],
        "aicc": [each.aicc for each in candidates],
        "converged": [each.converged for each in candidates],
    }
    return _result(sample, str(form), ets.make_fit(y, best), chosen, tried)


def theta_method(series: Series, season: int | None, mode: str | None) -> SmoothingFit:
    name = "the Theta method"
    series.require(name, at_least=5)
    sample = seasonal_sample(series, season, name, required=mode is not None, extra=1)
    sample = latest(sample, len(series), name)
    y = sample.values
    m = sample.season if mode or theta.is_seasonal(y, sample.season) else 1
    if m > 1 and mode is None and _has_true_zero(series):
        fit = theta.likelier(y, m)
    else:
        fit = theta.theta(y, m, mode == "multiplicative")
    return _result(sample, name, fit, {"alpha": fit.smoother.weights.alpha}, {})


def _error_model(y: Floats, trend: bool) -> Smoother:
    """Fit the smoother that follows what a moving average does, for the spread of its errors."""
    form = ets.Form("A", "A" if trend else "N", "N")
    if len(y) >= form.size + 3 and (found := ets.estimate(y, form)):
        return ets.make_fit(y, found).smoother
    start = holt_winters.holt_start(y) if trend else holt_winters.simple_start(y)
    return holt_winters.fit(y, start, [None, None if trend else [0.0], [0.0]])[0].smoother


def _classical(
    sample: Sample, label: str, start: holt_winters.InitialState, choices: holt_winters.Choices
) -> SmoothingFit:
    names, tried = _WEIGHTS[: len(choices)], {}
    fit, grid = holt_winters.fit(sample.values, start, [*choices, [0.0], [0.0]][:3])
    if len(grid.sse) > 1:
        order = np.argsort(grid.sse, kind="stable")
        mse = np.where(np.isfinite(grid.sse), grid.sse / len(fit.states.fitted), np.nan)
        tried = dict(zip(names, grid.shares[order].T, strict=False), rmse=np.sqrt(mse[order]))
    weights = dict(zip(names, grid.shares[grid.best].tolist(), strict=False))
    return _result(sample, label, fit, weights, tried)


def _result(
    sample: Sample,
    label: str,
    fit: SmootherFit,
    parameters: Mapping[str, Any],
    tried: Mapping[str, Any],
) -> SmoothingFit:
    history = fit.states
    model = SmoothingModel(sample.series, label, sample.on_series(history.fitted), fit.smoother)
    states = {"level": sample.on_series(history.level)}
    if "beta" in parameters or history.slope.any():
        states["slope"] = sample.on_series(history.slope)
    if len(history.state) > 3:
        states["seasonal"] = sample.on_series(history.seasonal)
    margin = sample.on_series(scipy.special.stdtrit(fit.smoother.df, 0.975) * fit.spread)
    return SmoothingFit(sample, states, margin, parameters, tried, fit.converged, value=model)


def _has_true_zero(series: Series) -> bool:
    """Whether ratios of the values may mean something: not after a log, nor in °C or °F."""
    powered = any(isinstance(each.operation, Power) for each in series.lineage)
    arbitrary = powered or _ARBITRARY_ZERO.fullmatch(series.unit)
    return not arbitrary and bool(np.nanmin(series.values) > 0)
