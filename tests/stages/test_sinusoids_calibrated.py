"""Tests and forecasts of the stages for sinusoids. benchmarks/sinusoids.py has the full study."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support import monthly, numbered

from epicycle.series import make_series
from epicycle.stages.arima import Arima
from epicycle.stages.cyclic_descent import CyclicDescent
from epicycle.stages.decompose import Decompose
from epicycle.stages.detrend import Detrend
from epicycle.stages.forecast import Forecast
from epicycle.stages.harmonic_fit import HarmonicFit
from epicycle.stages.mixed_fourier import MixedFourier


def red(n, seed, coefficient=0.7):
    return lfilter([1], [1, -coefficient], np.random.default_rng(seed).standard_normal(n + 99))[99:]


def wave(t, period):
    return np.cos(2 * np.pi * t / period + 1)


def searched(series):
    return HarmonicFit().fit(series, CyclicDescent(support=False).fit(series).value)


def ahead(model, horizon, **keys):
    found = Forecast(horizon=horizon, **keys).fit(model)
    return found.centre, *found.intervals[0.95]


P_VALUES = {
    "given": lambda series: HarmonicFit(periods=[12]).fit(series).results()["p_value"],
    "searched": lambda series: searched(series).results()["p_value"],
    "mixed": lambda series: MixedFourier(season=12).fit(series).results()["p_value"],
    "decompose": lambda series: Decompose(season=12).fit(series).results()["seasonal_p_value"],
    "slope": lambda series: Detrend().fit(series).results()["slope_p_value"],
}


@pytest.mark.parametrize("name", P_VALUES)
def test_red_noise_is_seldom_significant_and_a_signal_is(name):
    t = np.arange(96)
    rejected = [P_VALUES[name](numbered(50 + red(96, seed))) < 0.05 for seed in range(40)]
    assert sum(rejected) <= 5  # A test of size 5% passes this 99 times in 100.
    signal = 0.1 * t if name == "slope" else 3 * wave(t, 12)
    assert all(P_VALUES[name](numbered(50 + signal + red(96, seed))) < 0.05 for seed in range(3))


def test_a_trend_is_no_evidence_of_a_sinusoid():
    series = numbered(0.2 * np.arange(60) + red(60, 0, 0))
    for trend in (False, True):
        output = HarmonicFit(periods=[60], trend=trend).run(series)
        assert output.tables["anova"]["p_value"][0] < 0.05 < output.results["p_value"]
        assert "may be chance" in output.findings[0]


def test_a_season_does_not_hide_a_trend():
    t = np.arange(120)
    assert Detrend().fit(monthly(10 * wave(t, 12) + 0.03 * t + red(120, 0, 0))).p_value < 0.01


def test_the_error_of_a_slope_in_a_sentence_allows_for_autocorrelation():
    output = HarmonicFit(periods=[12], trend=True).run(numbered(red(300, 0, 0.8)))
    plain, adjusted = output.tables["coefficients"], output.tables["adjusted"]
    assert adjusted["estimate"][0] == plain["estimate"][1]
    assert adjusted["std_error"][0] > 2.4 * plain["std_error"][1]


@pytest.mark.parametrize(
    "make",
    [
        red,
        lambda n, seed: np.cumsum(0.3 + red(n, seed, 0)),
        lambda n, seed: 2 * wave(np.arange(n), 8) + red(n, seed),
    ],
)
def test_intervals_hold_on_short_records(make):
    held = []
    for y in (100 + make(36, seed) for seed in range(40)):
        _, lower, upper = ahead(HarmonicFit(periods=[8]).fit(numbered(y[:30])).value, 6)
        held.append((lower <= y[30:]) & (y[30:] <= upper))
    assert 0.9 <= np.mean(held) <= 0.995


@pytest.mark.parametrize("fit", [searched, HarmonicFit(periods="100:106").fit])
def test_close_periods_do_not_explode(fit):
    y = red(400, 3, 0.95)
    model = fit(numbered(y)).value
    assert np.abs(ahead(model, 200, calibrate=False)[0]).max() > 3 * np.abs(y).max()
    for each in (model, Arima(order=[1, 0, 0]).fit(model.residuals).value):
        centre = ahead(each, 200)[0]
        assert np.abs(centre).max() < 1.5 * np.abs(y).max()
        assert centre[0] == pytest.approx(y[-1], abs=1.5)


def test_steady_sinusoids_go_on_even_between_the_points_of_the_grid():
    t = np.arange(260)
    clean = 3 * wave(t, 25) + 2 * wave(t, 10.3)
    centre = ahead(searched(numbered((clean + red(260, 0, 0))[:200])).value, 60)[0]
    assert np.sqrt(np.mean((centre - clean[200:]) ** 2)) < 0.5


def test_a_forecast_on_uneven_times_starts_where_the_series_is():
    t = np.cumsum(np.random.default_rng(0).exponential(size=3000))
    y = 3 * wave(t, 400) + np.interp(t, np.arange(4000), red(4000, 1, 0.99) / 7) + red(3000, 2) / 20
    y += np.clip((t - t[-1]) / 50 + 2, 0, 2)
    model = HarmonicFit(periods=[400]).fit(make_series(t, y)).value
    assert abs(ahead(model, 1, calibrate=False)[0][0] - y[-1]) > 1
    assert ahead(model, 1)[0][0] == pytest.approx(y[-1], abs=0.3)


def test_mixed_fourier_starts_from_its_last_residual():
    t = np.arange(120)
    y = 50 * (1 + 0.3 * wave(t, 12)) + red(120, 4, 0.9) + np.clip(t - 112, 0, 6)
    model = MixedFourier(trend=False).fit(monthly(y)).value
    carried = ahead(model, 1)[0] - ahead(model, 1, calibrate=False)[0]
    assert carried[0] == pytest.approx(y[-1] - model.fitted[-1], rel=0.3)


@pytest.mark.parametrize("keys", [{}, {"method": "loess"}, {"mode": "multiplicative"}])
def test_a_trend_is_put_back_with_its_error(keys):
    rest = Detrend(**keys).fit(numbered(50 + 0.3 * np.arange(40) + red(40, 0))).value
    _, lower, upper = ahead(Arima(order=[1, 0, 0]).fit(rest).value, 80)
    assert upper[-1] - lower[-1] > 2 * (upper[4] - lower[4])


def test_a_polynomial_of_high_degree_goes_on_straight():
    rest = Detrend(method="polynomial", degree=8).fit(numbered(red(100, 0))).value
    centre = ahead(Arima(order=[0, 0, 0]).fit(rest).value, 50)[0]
    np.testing.assert_allclose(np.diff(centre, 2), 0, atol=1e-9)


@pytest.mark.parametrize("n", [4, 5, 6, 9])
@pytest.mark.parametrize("periods", [[], [3], [2]])
def test_the_shortest_records_get_a_test_and_a_forecast(n, periods):
    output = HarmonicFit(periods=periods).run(numbered(red(n, 0)))
    assert np.isfinite(ahead(output.value, 3)).all()
    assert not periods or 0 < output.results["p_value"] <= 1
