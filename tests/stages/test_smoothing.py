import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from support import ROOT, monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.methods import optimisers
from epicycle.series import make_series
from epicycle.stages.smoothing import Smoothing, fit
from epicycle.stages.transform import Transform

AIRLINE = monthly(np.loadtxt(ROOT / "data/airline.csv", delimiter=",", skiprows=1, usecols=1))
NILE = numbered(np.loadtxt(ROOT / "data/nile.csv", delimiter=",", skiprows=1, usecols=1))
TRENDING = ["double_moving_average", "holt", "holt_winters", "ets", "theta"]
METHODS = ["moving_average", "ses", *TRENDING]
WINTERS = {"method": "holt_winters", "alpha": 0.3, "beta": 0.1, "gamma": 0.2}


def smooth(series, **keys):
    return Smoothing(**keys).run(series=series)


@pytest.mark.parametrize(
    ("series", "keys", "sse", "first"),
    [
        (NILE, {"method": "ses", "alpha": 0.3}, 2043113.631, 788.4401256),
        (NILE, {"method": "holt", "alpha": 0.4, "beta": 0.1}, 2289933.593, 742.1270793),
        (AIRLINE, WINTERS, 98448.993, 474.4577723),
        (AIRLINE, {**WINTERS, "mode": "multiplicative"}, 34270.37772, 455.6061851),
    ],
)
def test_fixed_weights_give_the_numbers_of_r(series, keys, sse, first):
    output = smooth(series, **keys)
    assert output.results["sse"] == pytest.approx(sse, rel=1e-8)
    assert output.value.ahead(1).centre[0] == pytest.approx(first, rel=1e-8)


@pytest.mark.parametrize(
    ("series", "keys", "sse"),
    [
        (NILE, {"method": "ses"}, 2038871.83),
        (NILE, {"method": "holt"}, 2267504.07),
        (AIRLINE, {"method": "holt_winters"}, 21860.18),
        (AIRLINE, {"method": "holt_winters", "mode": "multiplicative"}, 16570.78),
    ],
)
def test_optimised_weights_reach_the_least_error_that_r_finds(series, keys, sse):
    assert smooth(series, **keys).results["sse"] == pytest.approx(sse, rel=1e-5)


def test_the_lowest_error_of_a_grid_wins_and_the_rest_is_optimised():
    output = smooth(NILE, method="ses", alpha="0.1:0.9(0.1)")
    assert output.results["alpha"] == 0.2
    assert len(output.tables["candidates"]) == 9
    assert output.tables["candidates"]["rmse"][0] == pytest.approx(output.results["rmse"])
    assert output.results["rmse"] ** 2 == pytest.approx(output.results["sse"] / 99)
    mixed = smooth(NILE, method="holt", alpha=[0.4, 0.9]).results
    assert mixed["alpha"] == 0.4
    assert mixed["sse"] < 2289933


def test_ses_may_start_from_a_mean():
    fitted = smooth(numbered([2, 4, 6, 8]), method="ses", alpha=0.5, initial=3).value.fitted
    np.testing.assert_equal(fitted, [np.nan, 3, 3.5, 4.75])


def test_moving_averages_by_hand():
    series = numbered([1, 3, 2, 6, 4, 8])
    single = smooth(series, method="moving_average", window=2).value
    np.testing.assert_equal(single.fitted, [np.nan, np.nan, 2, 2.5, 4, 5])
    assert single.ahead(2).centre.tolist() == [6, 6]
    double = smooth(series, method="double_moving_average", window=2).value
    assert double.ahead(2).centre.tolist() == [7.5, 8.5]


def test_ets_finds_the_airlines_growing_season():
    output = smooth(AIRLINE)
    assert output.results["model"] in ("ETS(M,A,M)", "ETS(M,Ad,M)")
    assert np.all(np.diff(output.tables["candidates"]["aicc"]) >= 0)
    assert "times the level" in output.findings[0]
    assert smooth(AIRLINE, mode="additive").results["model"].endswith(",A)")
    assert smooth(AIRLINE, season=1).results["model"].endswith(",N)")


def test_theta_gives_the_numbers_of_r():
    found = smooth(AIRLINE, method="theta").value.ahead(12).centre
    np.testing.assert_allclose(found[[0, 6, 11]], [440.07819, 602.752, 447.64491], rtol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [7.5, 0.0, -0.1, 1e12 / 3])
def test_a_constant_is_forecast_as_itself(method, value):
    output = smooth(monthly(np.full(40, value)), method=method)
    prediction = output.value.ahead(14)
    np.testing.assert_allclose([prediction.centre, *prediction.limits(0.95)], value, rtol=1e-12)
    assert not output.warnings


@pytest.mark.parametrize("method", TRENDING)
@pytest.mark.parametrize(("start", "slope"), [(1, 1), (5, -0.3), (1e9, 0.7)])
def test_a_line_is_continued(method, start, slope):
    line = start + slope * np.arange(64)
    found = smooth(monthly(line[:50]), method=method).value.ahead(14).centre
    np.testing.assert_allclose(found, line[50:], rtol=0, atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_unit_changes_no_choice(method):
    plain = smooth(AIRLINE[:72], method=method).value
    for factor in (1e-12, 1e12):
        scaled = smooth(monthly(factor * AIRLINE.values[:72]), method=method).value
        assert scaled.label == plain.label
        found, expected = scaled.ahead(9).quantile(0.9), plain.ahead(9).quantile(0.9)
        np.testing.assert_allclose(found / factor, expected, rtol=1e-4)


@pytest.mark.parametrize("method", ["ets", "theta"])
def test_the_unit_changes_no_choice_after_a_log(method):
    found = []
    for factor in (1e-3, 1e3):
        log = Transform(method="log").run(series=monthly(factor * AIRLINE.values)).value
        found.append(smooth(log, method=method).value.ahead(9).quantile(0.9) - np.log(factor))
    np.testing.assert_allclose(*found, rtol=1e-6)


@pytest.mark.parametrize("method", ["holt_winters", "ets", "theta"])
def test_zeros_rule_out_a_multiplicative_season(method):
    series = monthly(AIRLINE.values - 104)
    with pytest.raises(AnalysisError, match=r"above zero.*is 0 at 2000-11.*mode: additive"):
        smooth(series, method=method, mode="multiplicative")
    assert not smooth(series, method=method).value.smoother.weights.multiplicative


@pytest.mark.parametrize(
    ("series", "keys", "message"),
    [
        (AIRLINE[:20], {"method": "holt_winters"}, "too short for its season of 12 steps"),
        (AIRLINE[:20], {"season": 12}, "too short for its season of 12 steps"),
        (NILE, {"method": "holt_winters"}, "Set season"),
        (NILE[:2], {"method": "ses"}, "at least 3 values"),
        (NILE[:4], {}, "at least 5 values"),
        (NILE[:9], {"method": "double_moving_average", "window": 5}, "Shorten window"),
        (numbered([1, 2, np.nan, 4, 5, 6]), {"method": "ses"}, "gaps .* Use ets, theta, arima"),
        (numbered(np.resize([1, 2, np.nan], 40)), {}, "32.5% of the values are missing"),
        (
            monthly(np.resize([1, 2, *[np.nan] * 2, *range(8)], 60)),
            {},
            "no value for March to April",
        ),
        (make_series(np.arange(9.0) ** 1.5, np.arange(9.0)), {}, "uneven.*resample"),
    ],
)
def test_what_cannot_be_smoothed_is_refused(series, keys, message):
    with pytest.raises(AnalysisError, match=message):
        smooth(series, **keys)


def test_wrong_keys_are_found_before_any_work():
    with pytest.raises(ValidationError, match=r"12\.1.*harmonic_fit"):
        Smoothing(method="holt_winters", season=12.1)
    faults = dict(Smoothing(method="holt", alpha=[0.2, 1.5], beta=[]).check())
    assert "from 0 to 1, but got 1.5" in faults["alpha"]
    assert "empty" in faults["beta"]


@pytest.mark.parametrize("method", ["ets", "theta"])
def test_an_automatic_method_says_when_it_leaves_the_season_out(method):
    assert "too short for its season" in smooth(AIRLINE[:15], method=method).warnings[0]


@pytest.mark.parametrize("method", ["holt", "ets"])
def test_a_search_that_does_not_converge_says_so(method, monkeypatch):
    monkeypatch.setattr(optimisers, "MAX_ITERATIONS", 1)
    assert "did not converge" in smooth(AIRLINE, method=method).warnings[0]


def test_ets_fits_the_end_of_a_very_long_record(monkeypatch):
    monkeypatch.setattr(fit, "MAX_VALUES", 60)
    output = smooth(NILE)
    assert "latest 60 of the 100" in output.notes[0]
    assert np.isnan(output.value.fitted).sum() == 40


def test_ets_takes_a_long_season():
    random = np.random.default_rng(0)
    pattern = np.resize(random.normal(size=52), 260 + 52)
    model = smooth(numbered(pattern[:260] + 0.1 * random.normal(size=260)), season=52).value
    assert np.abs(model.ahead(52).centre - pattern[260:]).max() < 0.3


@pytest.mark.parametrize("method", METHODS)
def test_awkward_series_give_a_forecast_or_a_message(method):
    random = np.random.default_rng(2)
    for n in (3, 4, 5, 6, 8, 24, 27, 50):
        shapes = [
            random.poisson(0.3, n),
            np.exp(4 * random.normal(size=n)),
            1.0 + (np.arange(n) == n - 1),
            np.resize([1, 9], n),
            2.0 ** -np.arange(n),
        ]
        for values in shapes:
            try:
                prediction = smooth(monthly(values), method=method).value.ahead(13)
            except AnalysisError:
                assert n < 24
                continue
            assert np.isfinite(prediction.limits(0.95)).all()


def sampled(rule, values):
    return make_series(
        pd.date_range("2001-01-01", periods=len(values), freq=rule).to_numpy(), values
    )


@pytest.mark.parametrize("method", ["holt_winters", "ets", "theta"])
@pytest.mark.parametrize(
    ("rule", "period", "seasons"),
    [
        ("W", 365.25 / 7, 4),
        ("W", 365.25 / 7, 40),
        ("10D", 36.525, 9),
        ("15min", 96, 6),
        ("B", 5, 30),
    ],
)
def test_every_calendar_has_its_season_by_default(method, rule, period, seasons):
    n, ahead = round(period * seasons), round(period)
    truth = 50 + 20 * np.cos(2 * np.pi * np.arange(n + ahead) / period)
    y = truth[:n] + np.random.default_rng(0).normal(size=n)
    output = smooth(sampled(rule, y), method=method)
    errors = output.value.ahead(ahead).centre - truth[n:]
    assert np.sqrt(np.mean(errors**2)) < (2.5 if method == "holt_winters" else 1.1)
    assert not np.isnan(output.value.fitted[ahead + 1 :]).any()


@pytest.mark.parametrize("method", ["ets", "theta"])
def test_hours_have_a_day_and_a_week(method):
    hours = np.arange(168 * 7)
    truth = 30 + 5 * np.cos(2 * np.pi * hours / 24) - 8.0 * (hours // 24 % 7 > 4)
    y = truth[:-168] + 0.5 * np.random.default_rng(0).normal(size=168 * 6)
    output = smooth(sampled("h", y), method=method)
    assert np.abs(output.value.ahead(168).centre - truth[-168:]).mean() < 0.4
    assert "a week (168 steps)" in output.method


def test_a_season_that_is_not_found_and_a_year_that_is_not_modelled_are_named():
    noise = np.random.default_rng(0).normal(size=1200)
    assert "a year (52 steps) was considered" in smooth(sampled("W", noise[:300])).notes[0]
    annual = noise + 5 * np.cos(2 * np.pi * np.arange(1200) / 365.25)
    assert "annual cycle" in smooth(sampled("D", annual), method="theta").warnings[0]
    assert not smooth(sampled("D", noise), method="theta").warnings


@pytest.mark.parametrize("method", ["ets", "theta"])
def test_a_few_gaps_hardly_move_the_forecast(method):
    holed = AIRLINE.values.copy()
    holed[[1, 30, 31, 77, 120]] = np.nan
    whole, output = (smooth(monthly(y), method=method) for y in (AIRLINE.values, holed))
    for p in (0.5, 0.9):
        found, expected = (each.value.ahead(12).quantile(p) for each in (output, whole))
        np.testing.assert_allclose(found, expected, rtol=0.03)
    assert output.results["rmse"] == pytest.approx(whole.results["rmse"], rel=0.15)


def test_theta_adds_a_season_where_zero_is_arbitrary():
    months = np.arange(145)
    truth = 10.5 - 9 * np.cos(2 * np.pi * months / 12)
    y = np.maximum(truth + 0.9 * np.random.default_rng(0).normal(size=145), 0.1)
    y[132] = 3.5  # A mild January, twice the usual.
    forecast = smooth(monthly(y[:133]), method="theta").value.ahead(12).centre
    assert forecast == pytest.approx(truth[133:], abs=1.5)
    in_degrees = monthly(AIRLINE.values, unit="°C")
    assert not smooth(in_degrees, method="theta").value.smoother.weights.multiplicative


def test_months_that_were_never_observed_are_named_without_an_annual_season_too():
    days = pd.date_range("2001-01-01", periods=1095)
    y = np.where(days.month == 2, np.nan, np.random.default_rng(0).normal(size=1095))
    warnings = smooth(sampled("D", y), method="theta").warnings
    assert "no value for 1 February to 28 February" in warnings[0]
