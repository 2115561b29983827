"""Fitting each smoothing method to a series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.smoothing import ets, holt_winters, moving_average, theta
from epicycle.methods.smoothing.smoother import Fit, Smoother
from epicycle.series.operations import Power
from epicycle.stage import AnalysisError, Series, Table, words
from epicycle.stages.common.season import affordable_season, required_season
from epicycle.stages.smoothing.model import MovingAverage, SmoothingModel

MAX_VALUES = 10_000
"""ETS is fitted to at most this many of the latest values, or to ten seasons if that is more."""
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
    return _classical(series, "simple exponential smoothing", "Brown 1963", start, choices[:1])


def holt(series: Series, choices: holt_winters.Choices) -> Fitted:
    series.require("Holt's method", at_least=4)
    start = holt_winters.holt_start(series.values)
    return _classical(series, "Holt's method", "Holt 2004", start, choices[:2])


def winters(
    series: Series, choices: holt_winters.Choices, season: int | None, mode: str | None
) -> Fitted:
    m, mode = required_season(series, season, "Winters' method"), mode or "additive"
    start = holt_winters.winters_start(series.values, m, mode == "multiplicative")
    return _classical(series, f"Winters' {mode} method", "Winters 1960", start, choices)


def automatic(series: Series, season: int | None, mode: str | None) -> Fitted:
    series.require("ets", at_least=5)
    m, caveats = _season(series, season, mode, "ets", extra=3)
    y = series.values[-max(MAX_VALUES, 10 * m) :]
    if len(y) < len(series):
        caveats += (f"ETS was fitted to the latest {len(y):,} of the {len(series):,} values.",)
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
        SmoothingModel(series, str(form), _padded(fit.states.fitted, series), fit.smoother),
        fit,
        {**results, "model": str(form), "aicc": best.aicc},
        f"as {form}, fitted by maximum likelihood and chosen by AICc (Hyndman et al. 2002)",
        {"candidates": table},
        caveats,
    )


def theta_method(series: Series, season: int | None, mode: str | None) -> Fitted:
    series.require("the Theta method", at_least=5)
    y = series.values
    m, caveats = _season(series, season, mode, "the Theta method", extra=1)
    if mode is None and not theta.is_seasonal(y, m):
        m = 1
    mode = mode or ("multiplicative" if _has_true_zero(series) else "additive")
    fit = theta.theta(y, m, mode == "multiplicative")
    return _result(
        SmoothingModel(series, "the Theta method", fit.states.fitted, fit.smoother),
        fit,
        {"alpha": fit.smoother.weights.alpha},
        "by the Theta method (Assimakopoulos and Nikolopoulos 2000; Hyndman and Billah 2003)"
        + (f", with a fixed {mode} season of {m} steps" if m > 1 else ""),
        {},
        caveats,
    )


def _error_model(y: Floats, trend: bool) -> Smoother:
    """Fit the smoother that follows what a moving average does, for the spread of its errors."""
    form = ets.Form("A", "A" if trend else "N", "N")
    if len(y) >= form.size + 3 and (found := ets.estimate(y, form)):
        return ets.make_fit(y, found).smoother
    start = holt_winters.holt_start(y) if trend else holt_winters.simple_start(y)
    return holt_winters.fit(y, start, [None, None if trend else [0.0], [0.0]])[0].smoother


def _classical(
    series: Series,
    label: str,
    by: str,
    start: holt_winters.InitialState,
    choices: holt_winters.Choices,
) -> Fitted:
    names = _WEIGHTS[: len(choices)]
    fit, trials = holt_winters.fit(series.values, start, [*choices, [0.0], [0.0]][:3])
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
    model = SmoothingModel(series, label, _padded(fit.states.fitted, series), fit.smoother)
    return _result(model, fit, results, how, tables, ())


def _result(
    model: SmoothingModel,
    fit: Fit,
    results: Mapping[str, object],
    how: str,
    tables: Mapping[str, Table],
    caveats: tuple[str, ...],
) -> Fitted:
    history, series = fit.states, model.series
    states = {"level": _padded(history.level, series)}
    if "beta" in results or history.slope.any():
        states["slope"] = _padded(history.slope, series)
    if len(history.state) > 3:
        states["seasonal"] = _padded(history.seasonal, series)
    if not fit.converged:
        caveats += (
            "The search for the weights did not converge, so the fit may not be the best one. "
            "Give the weights, try a simpler method, or take logs if the swings keep growing.",
        )
    margin = _padded(scipy.special.stdtrit(fit.smoother.df, 0.975) * fit.spread, series)
    multiplicative = fit.smoother.weights.multiplicative
    return Fitted(model, states, margin, results, how, tables, caveats, multiplicative)


def _season(
    series: Series, given: int | None, mode: str | None, method: str, extra: int
) -> tuple[int, tuple[str, ...]]:
    """Return the season to consider, 1 for none. One that the user asked for must fit."""
    if mode is not None:
        return required_season(series, given, method, extra=extra), ()
    m, caveats = affordable_season(series, given, method, extra=extra)
    return m, tuple(caveats)


def _has_true_zero(series: Series) -> bool:
    """Whether ratios of the values mean something. After a log they depend on the unit."""
    powered = any(isinstance(each.operation, Power) for each in series.lineage)
    return not powered and bool(series.values.min() > 0)


def _padded(values: Floats, series: Series) -> Floats:
    """Line up values that end with the series, with NaN before they begin."""
    return np.concatenate([np.full(len(series), np.nan), values])[-len(series) :]
