"""filter keeps its band in phase, and nothing downstream takes the result for raw."""

import numpy as np
import pandas as pd
import pytest

import epicycle as ep

T = np.arange(400.0)
SLOW, MIDDLE, FAST = (np.cos(2 * np.pi * T / period) for period in (170, 30, 4))
Y = 10 + 0.02 * T + SLOW + MIDDLE + FAST
NOISE = np.random.default_rng(0).normal(size=(2, 200))


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"min_period": 10}, Y - FAST),
        ({"max_period": 10}, FAST),
        ({"min_period": 2, "max_period": 10}, FAST),
        ({"min_period": 15, "max_period": 60}, MIDDLE),
    ],
)
@pytest.mark.parametrize("missing", [0, 0.15])
def test_a_band_is_kept_with_no_shift_of_phase(keys, kept, missing):
    gaps = (np.random.default_rng(1).random(400) < missing) & (T % 399 > 0)
    table = ep.filter(np.where(gaps, np.nan, Y), **keys).tables["series"]
    sure = ~table["edge_affected"] & ~gaps
    assert sure.mean() > 0.5
    np.testing.assert_allclose(table["value"][sure], kept[sure], atol=0.03)


def test_the_values_that_a_longer_record_changes_are_the_marked_ones():
    noise = np.random.default_rng(2).normal(size=600)
    whole = ep.filter(noise, min_period=10, max_period=30).series.to_numpy()[200:400]
    part = ep.filter(noise[200:400], min_period=10, max_period=30).tables["series"]
    changes, edge = np.abs(part["value"] - whole) / whole.std(), part["edge_affected"]
    assert changes[~edge].max() < 0.25 < changes[edge].max()
    assert edge.mean() < 0.3


def test_a_short_gap_is_bridged_and_a_long_one_stays_and_marks_its_neighbours():
    y = np.where((T == 100) | ((T >= 200) & (T < 240)), np.nan, Y)
    table = ep.filter(y, min_period=10).tables["series"]
    assert list(table.index[table["filled"]]) == [100]
    assert table["value"][100] == pytest.approx((Y - FAST)[100], abs=0.03)
    assert list(table.index[table["value"].isna()]) == list(range(200, 240))
    assert list(table["edge_affected"][[100, 180, 198, 241]]) == [False, False, True, True]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "Give min_period"),
        ({"min_period": 1.5}, "below twice the sampling step.*at least 2"),
        ({"min_period": 2}, "nothing would be removed. Raise min_period"),
        ({"max_period": 2}, "band is empty.*Raise max_period"),
        ({"max_period": 500}, "longer than the record.*shorter period"),
        ({"min_period": 30, "max_period": 30}, "band is empty.*Raise max_period"),
    ],
)
def test_a_band_beyond_the_step_or_the_record_is_refused(keys, message):
    with pytest.raises(ep.EpicycleError, match=message):
        ep.filter(Y, **keys)


TESTS = {
    "detect_cycles": ep.detect_cycles,
    "cyclic_descent": ep.cyclic_descent,
    "periodogram": ep.periodogram,
    "wavelet": ep.wavelet,
    "ssa": ep.ssa,
    "change_points": ep.change_points,
    "diagnose": ep.diagnose,
    "detrend": ep.detrend,
    "harmonic_fit": lambda y: ep.harmonic_fit(y, periods=12),
    "mixed_fourier": lambda y: ep.mixed_fourier(y, season=12),
    "cross_correlation": lambda y: ep.cross_correlation(y, driver=NOISE[1]),
    "as a driver": lambda y: ep.coherence(NOISE[1], driver=y),
    "vector_ar": lambda y: ep.vector_ar(NOISE[1], others={"x": y}),
    "covariates": lambda y: ep.arima(y, covariates={"x": pd.Series(NOISE[1], np.arange(1, 201))}),
    "resampled": lambda y: ep.detect_cycles(ep.transform(y, method="resample", step=2)),
    "residuals": lambda y: ep.diagnose(ep.baseline(y).residuals),
    "forecast's target": lambda y: ep.forecast(ep.baseline(y), target=y),
    "backtest's target": lambda y: ep.backtest(ep.baseline(y), target=y),
}


@pytest.mark.parametrize("name", TESTS)
def test_no_test_takes_a_filtered_series_for_raw(name):
    parts = ep.ssa(NOISE[0], window=20)
    for made in (ep.filter(NOISE[0], min_period=8, max_period=16), parts, parts.rest):
        with pytest.raises(ep.EpicycleError, match=r"is filtered.*before the (filter|ssa) stage"):
            TESTS[name](made)


def smoothed_model(y):
    return ep.arima(ep.filter(y, min_period=10), order=[4, 0, 0])


def test_a_forecast_is_of_the_unfiltered_series_and_no_surer_than_that():
    table = ep.forecast(smoothed_model(50 + NOISE[0]), horizon=5).tables["forecast"]
    np.testing.assert_allclose(table["forecast"], 50, atol=1)
    np.testing.assert_allclose(table["upper"] - table["lower"], 4.4, atol=0.7)


def test_a_backtest_filters_the_past_alone_and_finds_no_skill_in_noise():
    def forecasts(y):
        table = ep.backtest(smoothed_model(y), horizon=3, start=150, every=100).tables["forecasts"]
        return table.query("model == 'arima'")["forecast"].tolist()

    assert forecasts(NOISE[0]) == forecasts(np.r_[NOISE[0, :150], 9 * NOISE[1, 150:]]) != []
    results = ep.backtest(smoothed_model(NOISE[0]), horizon=3, every=5).results
    assert results["skill"] < 0.02
    assert results["coverage"] > 0.9
