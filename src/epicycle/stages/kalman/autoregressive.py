"""The kalman stage's autoregression: its order by AIC, its weights by maximum likelihood."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.arima.fit import Fit, ScaledData, fit_exactly, fit_from, predict
from epicycle.methods.arima.likelihood import PresampleLikelihood, likelihood_for
from epicycle.methods.arima.orders import Orders
from epicycle.methods.burg import burg
from epicycle.methods.correlation import acf, pacf
from epicycle.methods.rounding import is_line
from epicycle.methods.state_space.kalman import System, kalman_filter
from epicycle.stage import AnalysisError, Series, Table
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.kalman.fit import Fitted

MAX_WORK = 3e6
"""The most for the length times the squared order, where gaps make the likelihood slow."""
CAPTION = "The weight of each earlier value, and the mean."
AKAIKE = (
    "Akaike, H. (1974). A new look at the statistical model identification. IEEE Transactions on "
    "Automatic Control 19, 716-723."
)


def fit_autoregressive(series: Series, order: int | None) -> Fitted:
    y = series.values
    series.require(f"an autoregression of order {order}", at_least=(order or 0) + 3)
    if is_line(y) and not series.constant:
        return _line(series)
    try:
        fit, how = _estimate(y, order, series.axis.season or 0)
        system, filtered = predict(y, fit)
    except np.linalg.LinAlgError:
        fit = None
    if fit is None or not fit.converged:
        raise AnalysisError(
            "The autoregression did not converge. Give a lower order, or remove the trend with a "
            "transform stage (method: difference). A series of pure waves needs harmonic_fit."
        )
    p, profile = fit.orders.p, filtered.profile
    scale = profile.scale if fit.sigma2 else 0.0
    model = StateSpaceModel.of(
        series, f"the AR({p}) model", system, filtered, scale=scale, line=(fit.intercept, 0.0)
    )
    estimates = np.r_[fit.coefficients, fit.intercept]
    chosen = " Its order was chosen by AIC (Akaike 1974)." if order is None else ""
    return Fitted(
        model,
        system,
        profile,
        scale,
        -profile.deviance / 2,
        {"value": system.design},
        f"An autoregression of order {p} was fitted by {how} and put in state-space form.{chosen}",
        terms=p,
        results={"order": p},
        tables={"coefficients": Table(CAPTION, {"term": fit.orders.terms, "estimate": estimates})},
        references=[AKAIKE] if chosen else [],
    )


def _estimate(y: Floats, order: int | None, season: int) -> tuple[Fit, str]:
    """Return the fit, and the name of the method that gave it."""
    if (exact := fit_exactly(y, Orders(order or 0, mean=True))) is not None:
        return exact, "exact maximum likelihood"
    n = int(np.isfinite(y).sum())
    maximum = min(max(int(10 * np.log10(n)), season + 1), n // 3)
    partials, aic = burg(y, maximum if order is None else order)
    if order is None and n == len(y):
        # Yule and Walker's variances, as in R and SAS. Across gaps they cannot be trusted.
        aic = np.cumsum(np.r_[0, n * np.log1p(-(np.nan_to_num(pacf(acf(y, maximum))) ** 2)) + 2])
    p = int(np.argmin(aic)) if order is None else order
    orders, angles = Orders(p, mean=True), np.arcsin(np.r_[partials, np.zeros(p)][:p])
    quick = isinstance(likelihood_for(ScaledData.of(y, orders).data, orders), PresampleLikelihood)
    if quick or len(y) * p**2 <= MAX_WORK or p > len(partials):
        return fit_from(y, orders, angles, 1e-6 * max(1, n / 1000)), "exact maximum likelihood"
    start = fit_from(y, replace(orders, p=0), np.zeros(0))
    return replace(start, orders=orders, angles=angles), "Burg's method, between the gaps,"


def _line(series: Series) -> Fitted:
    """Continue a straight line by y[t] = 2 y[t-1] - y[t-2], which no stationary model can."""
    y, first = series.values, np.array([1.0, 0.0])
    transition, unknown = np.array([[2.0, 1.0], [-1.0, 0.0]]), -np.eye(2, 3)
    system = System(transition, first[:, None], first, 0.0, unknown, np.eye(2), diffuse=2)
    filtered = kalman_filter(system, y - y[0])
    return Fitted(
        StateSpaceModel.of(series, "the AR(2) model", system, filtered, scale=0, line=(y[0], 0)),
        system,
        filtered.profile,
        0.0,
        np.nan,
        {"value": first},
        "The series is a straight line, which is an autoregression of order 2.",
        results={"order": 2},
        tables={"coefficients": Table(CAPTION, {"term": ["ar1", "ar2"], "estimate": [2.0, -1.0]})},
    )
