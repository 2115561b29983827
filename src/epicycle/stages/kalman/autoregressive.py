"""The kalman stage's autoregression: its order by AIC, its weights by maximum likelihood.

A long one is fitted by Burg's method, which is nearly as exact and many times quicker.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.arima.fit import ArimaEstimate, fit_exactly, fit_from, predict
from epicycle.methods.arima.likelihood import has_few_gaps
from epicycle.methods.arima.orders import Orders
from epicycle.methods.arima.sample import Sample
from epicycle.methods.correlation import acf, pacf
from epicycle.methods.noise.autoregression import fit_autoregression
from epicycle.methods.noise.burg import burg, truncate
from epicycle.methods.rounding import is_line
from epicycle.methods.state_space.kalman import System, kalman_filter
from epicycle.methods.state_space.smoother import States
from epicycle.stage import AnalysisError, Series
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.common.unobserved import unobserved_seasons
from epicycle.stages.kalman.fit import KalmanFit, fit_of

MAX_WORK = 3e6
"""The most for the length times the squared order, where gaps make the likelihood slow."""
MAX_FILTER_WORK = 2e9
"""The same for any autoregression, whose filter must run once."""
MAX_SHORT_SEASON = 24
"""A longer season calls for a long autoregression."""
MAX_EXACT_ORDER = 60
"""With gaps, the likelihood of more lags would take minutes to maximise."""


def fit_autoregressive(
    series: Series, order: int | None, max_order: int | None, smooth: bool
) -> KalmanFit:
    y, n, season, most = series.values, series.n, series.axis.season or 0, 0
    series.require(f"an autoregression of order {order}", at_least=(order or 0) + 3)
    if is_line(y) and not series.constant:
        return _line(series)
    if order is None and max_order is None and season > MAX_SHORT_SEASON:
        max_order = season + 10
    try:
        fit = fit_exactly(Sample.of(y), Orders(order or 0, mean=True))
        if fit is None and max_order:
            most = min(max_order, n // 3, int(np.sqrt(MAX_FILTER_WORK / len(y))))
            fit = _about_mean(y, fit_autoregression(y, most, "aicc"))
        elif fit is None:
            fit = _estimate(y, _order_by_aic(y, n, season) if order is None else order)
        run = predict(Sample.of(y), fit)
    except np.linalg.LinAlgError:
        fit = None
    if fit is None or not fit.converged:
        raise AnalysisError(
            "The autoregression did not converge. Give a lower order, or remove the trend with a "
            "transform stage (method: difference). A series of pure sinusoids needs harmonic_fit."
        )
    p, scale = fit.orders.p, run.profile.scale if fit.sigma2 else 0.0
    if max_order:  # Akaike's final prediction error: so many weights have errors of their own.
        scale *= (n + p + 1) / (n - p - 1)
    label = f"the AR({p}) model" if p else "the constant-level model"
    unobserved = unobserved_seasons(series)
    model = StateSpaceModel.of(series, label, run, scale, (fit.intercept, 0), unobserved=unobserved)
    found = fit_of(model, run, {"value": run.system.design}, smooth and n < len(y), scale)
    values, zeros = y[:, None], np.zeros((len(y), 1))
    return replace(
        found,
        # Without gaps the first state is the value itself.
        states=found.states if n < len(y) else States(values, zeros, zeros + 1, values, zeros),
        parameters={**found.parameters, "order": p},
        value=replace(model, lag_terms=p),
        coefficients=dict(zip(fit.orders.terms, [*fit.coefficients, fit.intercept], strict=True)),
        by_burg=bool(np.isnan(fit.loglik)),
        max_order=most,
    )


def _order_by_aic(y: Floats, n: int, season: int) -> int:
    most = min(max(int(10 * np.log10(n)), season + 1), n // 3)
    if n < len(y):
        return len(burg(y, most, "aic"))
    # Yule and Walker's variances, as in R and SAS. Across gaps they cannot be trusted.
    return len(truncate(np.nan_to_num(pacf(acf(y, most))), n, "aic"))


def _estimate(y: Floats, p: int) -> ArimaEstimate:
    sample, orders = Sample.of(y), Orders(p, mean=True)
    affordable = has_few_gaps(y, orders) or len(y) * p**2 <= MAX_WORK
    if sample.n < len(y) and (p > MAX_EXACT_ORDER or not affordable):
        return _about_mean(y, fit_autoregression(y, p))
    start = np.arcsin(np.r_[burg(y, p), np.zeros(p)][:p])
    return fit_from(sample, orders, start, 1e-6 * max(1, sample.n / 1000))


def _about_mean(y: Floats, partials: Floats) -> ArimaEstimate:
    """Complete an estimate by Burg's method, which has no likelihood."""
    orders, n = Orders(len(partials), mean=True), int(np.isfinite(y).sum())
    mean, variance = float(np.nanmean(y)), float(np.nanvar(y) * np.prod(1 - partials**2))
    return ArimaEstimate(orders, np.arcsin(partials), mean, 0.0, np.zeros(0), variance, np.nan, n)


def _line(series: Series) -> KalmanFit:
    """Continue a straight line by y[t] = 2 y[t-1] - y[t-2], which no stationary model can."""
    y, first = series.values, np.array([1.0, 0.0])
    transition, unknown = np.array([[2.0, 1.0], [-1.0, 0.0]]), -np.eye(2, 3)
    system = System(transition, first[:, None], first, 0.0, unknown, np.eye(2), diffuse=2)
    run = kalman_filter(system, y - y[0])
    model = StateSpaceModel.of(series, "the AR(2) model", run, 0, (y[0], 0))
    fit = fit_of(model, run, {"value": first}, smooth=True, scale=0)
    weights = {"ar1": 2.0, "ar2": -1.0}
    return replace(fit, parameters={**fit.parameters, "order": 2}, coefficients=weights)
