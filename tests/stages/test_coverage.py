"""Series simulated from each kind of model fall within its 95% limits about 95% of the time."""

import numpy as np
import pytest
from support import monthly

from epicycle.series import inverse_transform
from epicycle.stage import Context
from epicycle.stage.base import computing_method, signature
from epicycle.stages.combine import Combine
from epicycle.stages.harmonic_fit import HarmonicFit
from epicycle.stages.mixed_fourier import MixedFourier
from epicycle.stages.periodic_ar import PeriodicAr
from epicycle.stages.smoothing import Smoothing
from epicycle.stages.transform import Transform

PAST, AHEAD = 120, 12
T = np.arange(1, PAST + AHEAD + 1)
WAVE = np.cos(2 * np.pi * T / 12)
QUIET = Context(refitting=True)


def smoothed(e, alpha, beta=0.0, gamma=0.0, slope=0.0, swing=0.0):
    level, seasons, y = 100.0, list(swing * WAVE[:12]), []
    for error in e:
        y.append(level + slope + seasons[-12] + error)
        level, slope = level + slope + alpha * error, slope + beta * error
        seasons.append(seasons[-12] + gamma * error)
    return np.array(y)


def scaled(e):
    level, slope, seasons, y = 100.0, 1.0, list(1 + 0.3 * WAVE[:12]), []
    for error in 0.03 * e:
        base = level + slope
        y.append(base * seasons[-12] * (1 + error))
        level, slope = base * (1 + 0.4 * error), slope + 0.01 * base * error
        seasons.append(seasons[-12] * (1 + 0.1 * error))
    return np.array(y)


def remembered(e, memory):
    y, memory = e.copy(), np.broadcast_to(memory, e.shape)
    for t in range(1, len(y)):
        y[t] += memory[t] * y[t - 1]
    return y


def fit(*stages):
    def fitted(series):
        for stage in stages:
            needs = dict.fromkeys(signature(type(stage))[1], QUIET)
            series = getattr(series, "residuals", series)
            series = computing_method(type(stage))(stage, series=series, **needs).value
        return series

    return fitted


def combined(series):
    models = {method: fit(Smoothing(method=method))(series) for method in ("ses", "theta")}
    return Combine().fit(models).value


CASES = {
    "moving_average": (
        lambda e: smoothed(e, 0.3),
        fit(Smoothing(method="moving_average", window=6)),
    ),
    "double_moving_average": (
        lambda e: smoothed(e, 0.4, 0.05),
        fit(Smoothing(method="double_moving_average", window=8)),
    ),
    "ses": (lambda e: smoothed(e, 0.4), fit(Smoothing(method="ses"))),
    "holt": (lambda e: smoothed(e, 0.5, 0.1), fit(Smoothing(method="holt"))),
    "winters": (
        lambda e: smoothed(e, 0.4, 0.02, 0.2, 0.2, 8),
        fit(Smoothing(method="holt_winters")),
    ),
    "winters_scaled": (scaled, fit(Smoothing(method="holt_winters", mode="multiplicative"))),
    "ets": (lambda e: smoothed(e, 0.4, 0.0, 0.1, 0.2, 8) - 100, fit(Smoothing())),
    "ets_scaled": (scaled, fit(Smoothing())),
    "theta": (
        lambda e: smoothed(e, 0.5, slope=0.1) * (1 + 0.2 * WAVE),
        fit(Smoothing(method="theta")),
    ),
    "periodic_ar": (lambda e: remembered(e, 0.6 + 0.35 * WAVE), fit(PeriodicAr())),
    "combine": (lambda e: smoothed(e, 0.4), combined),
    "harmonic_fit": (
        lambda e: 3 * WAVE + 0.1 * T + e,
        fit(HarmonicFit(periods=[12, 7], trend=True)),
    ),
    "harmonic_fit_with_errors": (
        lambda e: 3 * WAVE + remembered(e, 0.7),
        fit(HarmonicFit(periods=[12], errors=[1, 0])),
    ),
    "mixed_fourier": (lambda e: (50 + 0.2 * T) * (1 + 0.4 * WAVE) + e, fit(MixedFourier())),
    "on_residuals": (
        lambda e: 3 * WAVE + remembered(e, 0.7),
        fit(HarmonicFit(periods=[12]), PeriodicAr(order=1)),
    ),
    "through_log_and_differences": (
        lambda e: np.exp(0.05 * remembered(e, 0.5).cumsum()),
        fit(Transform(method="log"), Transform(method="difference"), PeriodicAr(order=1)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_limits_cover_what_they_claim(case):
    simulate, fitted = CASES[case]
    random, inside = np.random.default_rng(5), []
    for _ in range(250):
        y = simulate(random.normal(size=len(T)))
        past = monthly(y[:PAST])
        model = fitted(past)
        lower, upper = (
            inverse_transform(model.series).predict(model, past.axis.after(AHEAD)).limits(0.95)
        )
        inside.append((lower <= y[PAST:]) & (y[PAST:] <= upper))
    by_lead = np.mean(inside, axis=0)
    assert 0.92 <= by_lead.mean() <= 0.975
    assert by_lead.min() >= 0.89
