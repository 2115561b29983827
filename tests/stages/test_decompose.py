import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from support import ROOT, monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import inverse_transform, make_series
from epicycle.stages.arima import Arima
from epicycle.stages.decompose import Decompose
from epicycle.stages.forecast import Forecast

AIRLINE = np.loadtxt(ROOT / "data" / "airline.csv", delimiter=",", skiprows=1, usecols=-1)
PATTERN = np.array([3.0, -1, 0, -2])
every_way = pytest.mark.parametrize(
    "stage",
    [
        Decompose(method=method, mode=mode, season=4)
        for method in ("classical", "stl")
        for mode in ("additive", "multiplicative")
    ],
    ids=lambda stage: f"{stage.method}-{stage.mode}",
)


def clean(stage, n):
    t = np.arange(n)
    if stage.mode == "additive":
        return 20 + 0.5 * t + np.resize(PATTERN, n)
    return 20 * 1.01**t * np.resize(1 + PATTERN / 10, n)


def test_the_airline_figure_is_rs():
    output = Decompose(mode="multiplicative").run(monthly(AIRLINE, "1949-01"))
    table = output.tables["components"]
    assert list(table.columns) == ["time", "trend", "seasonal", "remainder"]
    assert table["seasonal"][:3] == pytest.approx([0.9102303674, 0.8836253207, 1.007366288])
    assert "July (1.23 times the trend)" in output.findings[0]
    assert "November (0.801 times" in output.findings[0]


def test_months_are_named_wherever_the_record_starts():
    output = Decompose().run(monthly(AIRLINE[4:], "1949-05"))
    assert "highest for July" in output.findings[0]
    mean = output.figures[1].panels[0].layers[-2]
    assert mean.x[np.argmax(mean.y)] == 7


def test_days_are_named():
    days = np.datetime64("2024-01-03") + np.arange(70)
    weekend = np.resize([1.0, 1, 1, 5, 0, 1, 1], 70)
    finding = Decompose().run(make_series(days, weekend)).findings[0]
    assert "highest for Saturday" in finding
    assert "lowest for Sunday" in finding


@every_way
def test_the_parts_make_the_whole_around_gaps(stage):
    y = AIRLINE.copy()
    y[[20, 70]] = np.nan
    table = stage.run(numbered(y)).tables["components"]
    parts = [table[name] for name in ("trend", "seasonal", "remainder")]
    whole = (np.sum if stage.mode == "additive" else np.prod)(parts, axis=0)
    known = np.isfinite(whole)
    assert known.sum() >= 130
    np.testing.assert_allclose(whole[known], y[known])


@every_way
@pytest.mark.parametrize("side", ["adjusted", "remainder"])
def test_a_forecast_is_carried_back_to_the_whole_series(stage, side):
    y = clean(stage, 68)
    noisy = y[:62] + np.random.default_rng(0).normal(0, 0.02, 62)
    model = Arima(order=[0, 2, 1] if side == "adjusted" else [0, 0, 0])
    fit = model.run(stage.run(numbered(noisy)).sides[side]).value
    table = Forecast(horizon=6).run(fit).tables["forecast"]
    assert table["time"].tolist() == list(range(63, 69))
    np.testing.assert_allclose(table["forecast"], y[62:], rtol=0.015)


@every_way
def test_limits_from_the_remainder_allow_for_the_trend(stage):
    rng, inside = np.random.default_rng(1), []
    for _ in range(60):
        y = 200 + rng.normal(size=208).cumsum() + np.resize(PATTERN, 208) + rng.normal(size=208)
        remainder = stage.run(numbered(y[:200])).sides["remainder"]
        model = Arima(order=[0, 0, 0]).run(remainder).value
        table = Forecast(horizon=8).run(model).tables["forecast"]
        inside.append((table["lower"] < y[200:]) & (y[200:] < table["upper"]))
    assert 0.9 < np.mean(inside) < 0.99


@pytest.mark.parametrize("side", ["adjusted", "remainder"])
def test_the_baseline_reaches_before_the_start(side):
    stage = Decompose(season=4)
    y = clean(stage, 50)
    series = numbered(y[7:])
    removed = stage.run(series).sides[side].operation.baseline(series.axis.before(7), series)
    expected = y[:7] if side == "remainder" else np.resize(PATTERN, 7)
    np.testing.assert_allclose(removed, expected, atol=1e-9)


@pytest.mark.parametrize(("side", "name"), [("trend", "trend of y"), ("seasonal", "season of y")])
def test_a_forecast_of_one_part_says_so(side, name):
    part = Decompose().run(monthly(AIRLINE, name="y")).sides[side]
    assert inverse_transform(part).observed.name == name


@every_way
def test_a_constant_has_no_season(stage):
    output = stage.run(numbered(np.full(30, 0.7)))
    assert output.results == {"seasonal_strength": 0, "trend_strength": 0, "seasonal_p_value": 1}
    assert "no seasonal pattern" in output.findings[0]


@every_way
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_unit_changes_no_strength(stage, factor):
    plain, scaled = (stage.run(numbered(AIRLINE * each)).results for each in (1, factor))
    assert scaled == pytest.approx(plain)


@pytest.mark.parametrize(
    ("keys", "series", "words"),
    [
        ({}, monthly(AIRLINE[:23]), "too short for its season of 12 steps.*at least 24"),
        ({}, numbered(AIRLINE), "Set season"),
        ({"mode": "multiplicative"}, monthly(AIRLINE - 112), "is 0 at 2000-01.*mode: additive"),
        ({"season": 4}, make_series(np.sqrt(np.arange(144.0)), AIRLINE), "uneven.*resample"),
        (
            {},
            monthly(np.where(np.arange(144) % 12 == 3, np.nan, AIRLINE)),
            "for April.*harmonic_fit",
        ),
    ],
)
def test_refusals(keys, series, words):
    with pytest.raises(AnalysisError, match=words):
        Decompose(**keys).run(series)


def test_a_fractional_season_is_refused():
    with pytest.raises(ValidationError, match=r"365\.25.*harmonic_fit"):
        Decompose(season=365.25)


def sampled(rule, values):
    return make_series(
        pd.date_range("2001-01-01", periods=len(values), freq=rule).to_numpy(), values
    )


@pytest.mark.parametrize("method", ["classical", "stl"])
def test_forty_years_of_weeks_keep_their_place_in_the_year(method):
    truth = 10 * np.cos(2 * np.pi * (7 * np.arange(2191) + 6 - 196) / 365.25)
    series = sampled("W", truth[:2087] + 0.3 * np.random.default_rng(0).normal(size=2087))
    output = Decompose(method=method).run(series)
    assert output.tables["components"]["seasonal"] == pytest.approx(truth[:2087], abs=1)
    assert "July" in output.findings[0].split("lowest")[0]
    later = output.sides["adjusted"].operation.baseline(series.axis.after(104), series)
    assert later == pytest.approx(truth[2087:], abs=1)


def test_hours_have_a_week_if_their_days_differ():
    hours = np.arange(168 * 5)
    day = 5 * np.cos(2 * np.pi * (hours - 14) / 24) + 0.01 * np.random.default_rng(0).normal(
        size=840
    )
    assert (
        "a day (24 steps), value is highest for hour 14"
        in (Decompose().run(sampled("h", day)).findings[0])
    )
    output = Decompose().run(sampled("h", day + 3 * (hours // 24 % 7 == 5)))
    assert "a week (168 steps), value is highest for Saturday 14:00" in output.findings[0]
    assert output.results["seasonal_strength"] > 0.999


def test_an_outlier_is_named_and_robust_stl_is_not_bent_by_it():
    y = AIRLINE * np.where(np.arange(144) == 69, 10, 1)
    keys = {"method": "stl", "mode": "multiplicative"}
    clean, bent = (Decompose(**keys).run(monthly(each)) for each in (AIRLINE, y))
    robust = Decompose(**keys, robust=True).run(monthly(y))
    assert robust.sides["trend"].values == pytest.approx(clean.sides["trend"].values, rel=0.03)
    assert "the largest is at 2005-10" in robust.notes[0]
    assert robust.results == pytest.approx(clean.results, abs=0.02)
    assert "2005-10" in bent.warnings[0]
    assert not clean.warnings


@pytest.mark.parametrize("method", ["classical", "stl"])
def test_no_trend_is_invented_in_a_long_gap(method):
    output = Decompose(method=method).run(monthly(np.r_[AIRLINE[:50], [np.nan] * 40, AIRLINE[90:]]))
    assert np.isnan(output.tables["components"]["trend"][52:88]).all()
    assert "empty in 1 long gap" in output.warnings[0]
