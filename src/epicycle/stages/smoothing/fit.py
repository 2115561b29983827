"""Fitting each smoothing method to a series."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.smoothing import ets, holt_winters, moving_average, theta
from epicycle.methods.smoothing.smoother import Fit, Smoother
from epicycle.series.operations import Power
from epicycle.stage import AnalysisError, Series, Table, words
from epicycle.stages.common.season import season_length
from epicycle.stages.smoothing.model import MovingAverage, SmoothingModel
from epicycle.stages.smoothing.sample import Sample, check_gaps, latest, seasonal_sample

MAX_VALUES = 10_000
"""ETS is fitted to at most this many of the latest values, or to a few long seasons."""
_ARBITRARY_ZERO = re.compile(r"(°|º|deg(rees?)?[ _]?)?(c|f|celsius|fahrenheit)|℃", re.IGNORECASE)
_WEIGHTS = ("alpha", "beta", "gamma")


@dataclass(frozen=True, eq=False)
class Fitted:
    model: SmoothingModel | MovingAverage
    states: Mapping[str, Floats]
    """Those of level, slope and seasonal that the method has, after each observation."""
    margin: Floats
    """Half the width of the 95% limits about each fitted value."""
    results: Mapping[str, object]
    how: str
    """Ends the sentence "The series was modelled ..."."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    multiplicative: bool = False
    season: int = 1
    """The season that was considered, whether or not the model has it."""


def average(series: Series, window: int | None, double: bool) -> Fitted:
    name = "double moving average" if double else "moving average"
    least = max(moving_average.span(window or 2, double) + 1, 4 if double else 3)
    if window and series.n < least:
        raise AnalysisError(
            f"The series is too short for a window of {window}: a {name} needs at least {least} "
            f"values, and {series.name} has {series.n}. Shorten window, or use a longer record."
        )
    series.require(f"a {name}", at_least=least)
    y, chosen = series.values, window is None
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
    return Fitted(
        model,
        {"level": level, "slope": slope} if double else {"level": level},
        np.full(len(y), margin),
        {"window": window},
        f"by {model.label}"
        + (", the window with the least squared one-step error" if chosen else "")
        + (", and continued by Brown's (1963) formula" if double else ""),
    )


def simple(series: Series, choices: holt_winters.Choices, initial: int) -> Fitted:
    series.require("simple smoothing", at_least=max(3, initial))
    start = holt_winters.simple_start(series.values, initial)
    return _classical(
        Sample.whole(series), "simple exponential smoothing", "Brown 1963", start, choices[:1]
    )


def holt(series: Series, choices: holt_winters.Choices) -> Fitted:
    series.require("Holt's method", at_least=4)
    start = holt_winters.holt_start(series.values)
    return _classical(Sample.whole(series), "Holt's method", "Holt 2004", start, choices[:2])


def winters(
    series: Series, choices: holt_winters.Choices, season: int | None, mode: str | None
) -> Fitted:
    sample = seasonal_sample(series, season, "Winters' method", required=True)
    start = holt_winters.winters_start(sample.values, sample.season, mode == "multiplicative")
    return _classical(
        sample, f"Winters' {mode or 'additive'} method", "Winters 1960", start, choices
    )


def automatic(series: Series, season: int | None, mode: str | None) -> Fitted:
    series.require("ets", at_least=5)
    sample = seasonal_sample(series, season, "ets", required=mode is not None, extra=3)
    m = sample.season
    sample = check_gaps(
        latest(sample, max(MAX_VALUES, min(10 * m, 3 * MAX_VALUES), 3 * m), "ETS"), "ets"
    )
    y = sample.values
    seasons = "N" if m == 1 else "NAM" if mode is None else mode[0].upper()
    candidates = ets.select(
        y, m, seasons, "AM" if mode == "multiplicative" or _has_true_zero(series) else "A"
    )
    best, form = candidates[0], candidates[0].form
    fit = ets.make_fit(y, best)
    named = zip((*_WEIGHTS, "phi"), best.point, form.estimated, strict=False)
    results = {name: float(value) for name, value, used in named if used}
    table = Table(
        "The forms that were fitted, best first. The letters are the error, the trend and the "
        "season: N none, A additive, Ad additive and damped, M multiplicative.",
        {
            "model": [str(each.form) for each in candidates],
            "loglik": [each.loglik for each in candidates],
            "aicc": [each.aicc for each in candidates],
            "converged": [each.converged for each in candidates],
        },
    )
    return _result(
        sample,
        str(form),
        fit,
        {**results, "model": str(form), "aicc": best.aicc},
        f"as {form}, fitted by maximum likelihood and chosen by AICc (Hyndman et al. 2002)",
        {"candidates": table},
    )


def theta_method(series: Series, season: int | None, mode: str | None) -> Fitted:
    name = "the Theta method"
    series.require(name, at_least=5)
    sample = seasonal_sample(series, season, name, required=mode is not None, extra=1)
    sample = check_gaps(latest(sample, len(series), name), name)
    y = sample.values
    m = sample.season if mode or theta.is_seasonal(y, sample.season) else 1
    if m > 1 and mode is None and _has_true_zero(series):
        fit = theta.likelier(y, m)
    else:
        fit = theta.theta(y, m, mode == "multiplicative")
    how = f"by {name} (Assimakopoulos and Nikolopoulos 2000; Hyndman and Billah 2003)"
    return _result(sample, name, fit, {"alpha": fit.smoother.weights.alpha}, how, {})


def _error_model(y: Floats, trend: bool) -> Smoother:
    """Fit the smoother that follows what a moving average does, for the spread of its errors."""
    form = ets.Form("A", "A" if trend else "N", "N")
    if len(y) >= form.size + 3 and (found := ets.estimate(y, form)):
        return ets.make_fit(y, found).smoother
    start = holt_winters.holt_start(y) if trend else holt_winters.simple_start(y)
    return holt_winters.fit(y, start, [None, None if trend else [0.0], [0.0]])[0].smoother


def _classical(
    sample: Sample,
    label: str,
    by: str,
    start: holt_winters.InitialState,
    choices: holt_winters.Choices,
) -> Fitted:
    names = _WEIGHTS[: len(choices)]
    fit, trials = holt_winters.fit(sample.values, start, [*choices, [0.0], [0.0]][:3])
    results = dict(zip(names, trials.shares[trials.best].tolist(), strict=False))
    tables = {}
    if len(trials.sse) > 1:
        order = np.argsort(trials.sse, kind="stable")
        columns = {name: trials.shares[order, k] for k, name in enumerate(names)}
        mse = np.where(np.isfinite(trials.sse), trials.sse / len(fit.states.fitted), np.nan)
        tables["candidates"] = Table(
            "The weights that were tried, by the root mean square of their one-step errors.",
            {**columns, "rmse": np.sqrt(mse[order])},
        )
    chosen = [name for name, each in zip(names, choices, strict=True) if len(each or "..") > 1]
    how = f"by {label} ({by}), with " + words.listing(f"{k} = {v:.3g}" for k, v in results.items())
    if chosen:
        how += f" ({words.listing(chosen)} chosen for the least squared one-step error)"
    return _result(sample, label, fit, results, how, tables)


def _result(
    sample: Sample,
    label: str,
    fit: Fit,
    results: Mapping[str, object],
    how: str,
    tables: Mapping[str, Table],
) -> Fitted:
    history, series, warnings = fit.states, sample.series, sample.warnings
    model = SmoothingModel(series, label, sample.on_series(history.fitted), fit.smoother)
    multiplicative = fit.smoother.weights.multiplicative
    states = {"level": sample.on_series(history.level)}
    if "beta" in results or history.slope.any():
        states["slope"] = sample.on_series(history.slope)
    if len(history.state) > 3:
        states["seasonal"] = sample.on_series(history.seasonal)
        kind = "multiplicative" if multiplicative else "additive"
        how += f". Its season was {kind}, and {season_length(series, sample.season)} long"
    if not fit.converged:
        warnings += (
            "The search for the weights did not converge, so the fit may not be the best one. "
            "Give the weights, try a simpler method, or take logs if the swings keep growing.",
        )
    margin = sample.on_series(scipy.special.stdtrit(fit.smoother.df, 0.975) * fit.spread)
    return Fitted(
        model, states, margin, results, how, tables, warnings, multiplicative, sample.season
    )


def _has_true_zero(series: Series) -> bool:
    """Whether ratios of the values may mean something: not after a log, nor in °C or °F."""
    powered = any(isinstance(each.operation, Power) for each in series.lineage)
    arbitrary = powered or _ARBITRARY_ZERO.fullmatch(series.unit)
    return not arbitrary and bool(np.nanmin(series.values) > 0)
