"""The kalman stage's autoregression: its order by AIC, its weights by maximum likelihood.

A long one is fitted by Burg's method, which is nearly as exact and many times quicker.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.arima.fit import Fit, fit_exactly, fit_from, predict
from epicycle.methods.arima.likelihood import PresampleLikelihood, likelihood_for
from epicycle.methods.arima.orders import Orders
from epicycle.methods.arima.sample import Sample, ScaledData
from epicycle.methods.correlation import acf, pacf
from epicycle.methods.noise.autoregression import fit_autoregression
from epicycle.methods.noise.burg import burg, truncate
from epicycle.methods.rounding import is_line
from epicycle.methods.state_space.kalman import System, kalman_filter
from epicycle.methods.state_space.smoother import States
from epicycle.stage import AnalysisError, Series, Table
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.common.unobserved import unobserved_seasons
from epicycle.stages.kalman.fit import Fitted, common_results, states_of

MAX_WORK = 3e6
"""The most for the length times the squared order, where gaps make the likelihood slow."""
MAX_FILTER_WORK = 2e9
"""The same for any autoregression, whose filter must run once."""
MAX_SHORT_SEASON = 24
"""A longer season calls for a long autoregression."""
MAX_EXACT_ORDER = 60
"""With gaps, the likelihood of more lags would take minutes to maximise."""
IMPUTED = "with the gaps imputed by the EM algorithm"
CAPTION = "The weight of each earlier value, and the mean."
AKAIKE = (
    "Akaike, H. (1974). A new look at the statistical model identification. IEEE Transactions on "
    "Automatic Control 19, 716-723."
)


def fit_autoregressive(series: Series, order: int | None, max_order: int | None) -> Fitted:
    y, season = series.values, series.axis.season or 0
    series.require(f"an autoregression of order {order}", at_least=(order or 0) + 3)
    if is_line(y) and not series.constant:
        return _line(series)
    if order is None and max_order is None and season > MAX_SHORT_SEASON:
        max_order = season + 10
    try:
        if (fit := fit_exactly(Sample.of(y), Orders(order or 0, mean=True))) is not None:
            how = "exact maximum likelihood"
        else:
            fit, how = _long(y, max_order) if max_order else _estimate(y, order, season)
        system, filtered = predict(Sample.of(y), fit)
    except np.linalg.LinAlgError:
        fit = None
    if fit is None or not fit.converged:
        raise AnalysisError(
            "The autoregression did not converge. Give a lower order, or remove the trend with a "
            "transform stage (method: difference). A series of pure waves needs harmonic_fit."
        )
    p, profile = fit.orders.p, filtered.profile
    scale = profile.scale if fit.sigma2 else 0.0
    if max_order:  # Akaike's final prediction error: so many weights have errors of their own.
        scale *= (series.n + p + 1) / (series.n - p - 1)
    label = f"the AR({p}) model" if p else "the constant-level model"
    model = StateSpaceModel.of(
        series, label, system, filtered, scale=scale, line=(fit.intercept, 0.0)
    )
    model = model.allowing_for(unobserved_seasons(series))
    chosen = " Its order was chosen by AIC (Akaike 1974)." if order is None else ""
    columns = {"term": fit.orders.terms, "estimate": np.r_[fit.coefficients, fit.intercept]}
    selector = system.design[None]
    smooth = partial(states_of, system, y, profile, selector, scale=scale, centre=fit.intercept)
    return Fitted(
        model,
        ["value"],
        smooth if series.n_missing else partial(_observed, y),
        f"An autoregression of order {p} was fitted by {how} and put in state-space form.{chosen}",
        {**common_results(model, -profile.deviance / 2 if scale else np.nan), "order": p},
        exact=not scale,
        terms=p,
        tables={"coefficients": Table(CAPTION, columns)},
        references=[AKAIKE] if chosen else [],
    )


def _estimate(y: Floats, order: int | None, season: int) -> tuple[Fit, str]:
    """Return the fit, and the name of the method that gave it."""
    sample = Sample.of(y)
    n = sample.n
    maximum = min(max(int(10 * np.log10(n)), season + 1), n // 3)
    if order is not None:
        p = order
    elif n == len(y):
        # Yule and Walker's variances, as in R and SAS. Across gaps they cannot be trusted.
        p = len(truncate(np.nan_to_num(pacf(acf(y, maximum))), n, "aic"))
    else:
        p = len(burg(y, maximum, "aic"))
    partials = burg(y, p)
    if p > MAX_EXACT_ORDER and n < len(y):
        return _about_mean(y, fit_autoregression(y, p)), f"Burg's method, {IMPUTED},"
    orders, partials, found = Orders(p, mean=True), np.r_[partials, np.zeros(p)][:p], len(partials)
    quick = isinstance(
        likelihood_for(ScaledData.of(sample, orders).data, orders), PresampleLikelihood
    )
    if quick or len(y) * p**2 <= MAX_WORK or p > found:
        tolerance = 1e-6 * max(1, n / 1000)
        return fit_from(sample, orders, np.arcsin(partials), tolerance), "exact maximum likelihood"
    return _about_mean(y, partials), "Burg's method, between the gaps,"


def _long(y: Floats, max_order: int) -> tuple[Fit, str]:
    n = int(np.isfinite(y).sum())
    maximum = min(max_order, n // 3, int(np.sqrt(MAX_FILTER_WORK / len(y))))
    how = f"Burg's method, among orders up to {maximum}"
    how += "," if n == len(y) else f", {IMPUTED},"
    return _about_mean(y, fit_autoregression(y, maximum, "aicc")), how


def _about_mean(y: Floats, partials: Floats) -> Fit:
    orders, n = Orders(len(partials), mean=True), int(np.isfinite(y).sum())
    variance = float(np.nanvar(y) * np.prod(1 - partials**2))
    return Fit(
        orders, np.arcsin(partials), float(np.nanmean(y)), 0.0, np.zeros(0), variance, np.nan, n
    )


def _observed(y: Floats) -> States:
    """With no gaps, the first state is the value itself."""
    values, zeros = y[:, None], np.zeros((len(y), 1))
    return States(values, zeros, zeros + 1, values, zeros)


def _line(series: Series) -> Fitted:
    """Continue a straight line by y[t] = 2 y[t-1] - y[t-2], which no stationary model can."""
    y, first = series.values, np.array([1.0, 0.0])
    transition, unknown = np.array([[2.0, 1.0], [-1.0, 0.0]]), -np.eye(2, 3)
    system = System(transition, first[:, None], first, 0.0, unknown, np.eye(2), diffuse=2)
    filtered = kalman_filter(system, y - y[0])
    model = StateSpaceModel.of(series, "the AR(2) model", system, filtered, scale=0, line=(y[0], 0))
    return Fitted(
        model,
        ["value"],
        partial(states_of, system, y, filtered.profile, first[None], scale=0, centre=y[0]),
        "The series is a straight line, which is an autoregression of order 2.",
        {**common_results(model, np.nan), "order": 2},
        exact=True,
        tables={"coefficients": Table(CAPTION, {"term": ["ar1", "ar2"], "estimate": [2.0, -1.0]})},
    )
