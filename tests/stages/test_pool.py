import re

import numpy as np
import pandas as pd
import pytest
import scipy.signal

import epicycle as ep

NOISE = np.random.default_rng(4).normal(size=400)
RED = scipy.signal.lfilter([1], [1, -0.9], NOISE)


def pooled(values, **keys):
    series = ep.load(values)
    return ep.pool(
        {"last": ep.baseline(series), "usual": ep.baseline(series, method="mean")}, **keys
    )


def test_the_last_value_counts_at_short_leads_and_the_mean_at_long_ones():
    weights = pooled(RED, horizon=40).tables["weights"].query("model == 'last'")["weight"]
    assert weights.iloc[0] > 0.95
    assert weights.iloc[-1] < 0.2


def test_each_origin_is_scored_on_the_forecast_that_the_pool_would_have_issued():
    growing, keys = RED * np.linspace(1, 4, 400) ** 2, {"horizon": 6, "start": 201, "every": 10}
    scored = pooled(growing, **keys).tables["forecasts"].query("model == 'pool' and origin == 381")
    then = pooled(growing[:381], **keys)
    assert then.results["widening"] > 1
    columns = ["forecast", "lower", "upper"]
    np.testing.assert_allclose(
        scored[columns], ep.forecast(then, horizon=6).tables["forecast"][columns]
    )


def test_intervals_that_were_too_narrow_are_widened_and_it_is_said():
    pool = pooled(NOISE * np.linspace(1, 3, 400) ** 3, horizon=5)
    wide, plain = (ep.forecast(pool, calibrate=each).tables["forecast"] for each in (True, False))
    assert pool.results["widening"] > 1.3
    assert np.all(wide["upper"] - wide["lower"] > 1.3 * (plain["upper"] - plain["lower"]))
    assert "own, widened by" in pool.notes[-1]
    assert pooled(NOISE * np.linspace(3, 1, 400), horizon=5).results["widening"] == 1


def last_interval(values):
    model = ep.baseline(ep.load(values))
    made = (ep.forecast(each, horizon=10) for each in (ep.pool([model], horizon=10), model))
    return [each.tables["forecast"][["lower", "upper"]].iloc[-1].tolist() for each in made]


def test_the_intervals_of_a_cycle_keep_near_its_range():
    values = 130 + 60 * np.cos(2 * np.pi * np.arange(80) / 11) + 2 * NOISE[:80]
    (low, high), (plain_low, plain_high) = last_interval(values)
    assert plain_low < 30 < 55 < low < values.min()
    assert plain_high > 230 > 210 > high > values.max()


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_trend_keeps_room_to_go_on(sign):
    values = sign * (np.arange(90) + 0.3 * NOISE[:90])
    low, high = last_interval(values[:80])[0]
    assert low < values[-1] < high


def test_a_stock_that_has_only_ever_halved_is_not_forecast_to_vanish():
    values = 100 * np.exp(0.25 * RED[:80])
    (low, _), (plain_low, _) = last_interval(values[: np.argmin(values[40:]) + 41])
    assert plain_low == 0 < values.min() / 10 < low < values.min()


def test_a_model_that_fails_at_early_origins_costs_the_pool_none():
    series = ep.load(pd.Series(RED[:120], pd.date_range("2000-01", periods=120, freq="MS")))
    pool = ep.pool([ep.baseline(series), ep.periodic_ar(series)], start="2004-01", horizon=2)
    assert (pool.results["n_failed"], pool.results["start"]) == (0, "2004-01")


def test_a_pool_that_loses_still_speaks_of_itself():
    pool = ep.pool([ep.baseline(NOISE)], horizon=3)
    assert re.match(r"In a backtest, this forecast had \d\d% more error than", pool.findings[0])
    assert "repeating the last value" in pool.figures["forecasts"]


def test_a_loss_within_chance_is_no_failure():
    pool = ep.pool([ep.smoothing(NOISE[:40], method="theta")], horizon=3)
    assert -0.15 < pool.results["skill"] < -0.02
    assert re.search(r"did about as well as .* \([\d.]+% more error\)", pool.findings[0])


def test_a_large_gain_that_is_unproven_does_not_disown_the_forecast():
    wave = np.cos(2 * np.pi * np.arange(30) / 6) + 0.5 * NOISE[:30]
    pool = ep.pool([ep.harmonic_fit(wave, periods=[6])], horizon=12)
    assert (pool.results["skill"] > 0.15, pool.results["beats_baseline"]) == (True, False)
    assert "rely on" not in " ".join(pool.findings)


def test_intervals_that_missed_often_are_said_to_be_wider_now():
    pool = pooled(NOISE[:60] * np.exp(np.arange(60) / 8), horizon=5)
    assert "which is too few, so they are now wider" in pool.findings[0]


@pytest.mark.parametrize(("period", "seasonal"), [(365.25, True), (410, False)])
def test_adjust_takes_no_other_period_for_the_year(period, seasonal):
    days = 7 * np.arange(150)
    times = pd.Timestamp("2000-01-03") + pd.to_timedelta(days, "D")
    values = pd.Series(np.cos(2 * np.pi * days / period) + 0.1 * NOISE[:150], times)
    assert ep.adjust(values).results["seasonal"] == seasonal


def test_adjust_carries_on_a_season_that_has_grown():
    rows = np.arange(252)
    values = (1 + rows / 60) * np.cos(2 * np.pi * rows / 12)
    series = pd.Series(
        values[:240] + 0.3 * NOISE[:240], pd.date_range("2000", periods=240, freq="MS")
    )
    ahead = ep.forecast(ep.baseline(ep.adjust(series), method="mean"), horizon=12)
    assert list(ahead.series) == pytest.approx(values[240:], abs=0.3)


@pytest.mark.parametrize(
    ("values", "scale"), [(np.exp(NOISE), "sqrt"), (30 - np.exp(NOISE / 2), "none"), (RED, "none")]
)
def test_adjust_takes_roots_only_of_amounts_with_a_long_upper_tail(values, scale):
    assert ep.adjust(values).results["scale"] == scale


def test_the_trend_of_a_collapsed_stock_is_not_carried_into_zero():
    stock = ep.adjust(1e4 * np.exp(-0.12 * np.arange(45) + 0.2 * NOISE[:45]))
    ahead = ep.forecast(ep.smoothing(stock, method="theta"), horizon=10)
    assert ahead.series.min() > 10


def test_intervals_that_miss_only_by_chance_are_left_alone():
    noises = np.random.default_rng(0).normal(size=(10, 60))
    factors = [ep.pool([ep.baseline(x, method="mean")]).results["widening"] for x in noises]
    assert np.sum(np.array(factors) > 1) <= 3
    assert max(factors) < 1.25


BOOM = 500 + 1900 * np.linspace(0, 1, 38) ** 3 + 10 * NOISE[:38]


@pytest.mark.parametrize("since", [[900], [900, 925]])
def test_a_stock_that_has_just_crashed_is_forecast_from_where_it_is(since):
    stock = ep.adjust(np.r_[BOOM, since])
    assert list(ep.forecast(ep.baseline(stock), horizon=1).series) == pytest.approx(since[-1:])


@pytest.mark.parametrize("slip", [24, 9000])
def test_a_last_value_far_beyond_the_record_is_still_set_aside(slip):
    stock = ep.adjust(np.r_[BOOM, slip])
    assert list(ep.forecast(ep.baseline(stock), horizon=1).series) == pytest.approx(BOOM[-1:])
