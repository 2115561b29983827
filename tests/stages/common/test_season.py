import numpy as np
import pandas as pd
import pytest
from support import monthly

from epicycle.series import make_series
from epicycle.stages.common import season

RNG = np.random.default_rng(0)


def sampled(rule, values):
    return make_series(
        pd.date_range("2001-01-01", periods=len(values), freq=rule).to_numpy(), values
    )


@pytest.mark.parametrize(
    ("rule", "whole", "exact"),
    [
        ("W", 52, 365.25 / 7),
        ("14D", 26, 365.25 / 14),
        ("10D", None, 36.525),
        ("D", 7, 7),
        ("B", 5, 5),
        ("3h", 8, 8),
        ("15min", 96, 96),
        ("30s", None, 2880),
        ("QS", 4, 4),
        ("YS", None, None),
    ],
)
def test_the_default_season(rule, whole, exact):
    series = sampled(rule, np.ones(30))
    assert season.season_or_none(series, None) == whole
    assert season.exact_season(series, None) == pytest.approx(exact)
    assert season.exact_season(series, 1) is None


def test_seven_days_are_a_week_of_working_days():
    assert season.season_or_none(sampled("B", np.ones(30)), 7) == 5


@pytest.mark.parametrize(
    ("rule", "n", "words"),
    [("W", 80, "too short"), ("10D", 200, "36.525 steps, no whole"), ("30s", 6000, "too many")],
)
def test_a_season_is_never_left_out_in_silence(rule, n, words):
    series = sampled(rule, np.ones(n))
    found, warnings = season.affordable_season(series, None, "it")
    assert found == 1
    assert words in warnings[0]
    assert season.affordable_season(series, 1, "it") == (1, [])


def test_hours_have_a_week_only_if_they_show_one():
    hours = np.arange(24 * 42)
    day = 5 * np.cos(2 * np.pi * hours / 24) + 0.3 * RNG.normal(size=len(hours)).cumsum()
    tide = 9 * np.cos(2 * np.pi * hours / 12.42)
    weekend = 4.0 * (hours // 24 % 7 > 4)
    found = [season.weekly_season(sampled("h", y), None) for y in (day, day + tide, day + weekend)]
    assert found == [None, None, 168]
    assert season.weekly_season(sampled("h", day + weekend), 24) is None


def test_months_that_are_never_observed_are_named():
    month = (np.arange(60) + 6) % 12 + 1
    summer = np.where((month >= 5) & (month <= 9), 1.0, np.nan)
    assert season.unobserved(monthly(summer, "2000-07"), 12) == "October to April"
    two = np.where(np.isin(month, [2, 6]), np.nan, 1.0)
    assert season.unobserved(monthly(two, "2000-07"), 12) == "February and June"
    assert season.unobserved(monthly(np.ones(30)), 12) == ""
