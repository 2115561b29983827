"""No mean or sum over part of a step is passed off as the whole; and seasons."""

import numpy as np
import pandas as pd
import pytest
from support import monthly

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stages.common.calendar import parse_months
from epicycle.stages.transform import Transform

START = np.datetime64("1990-01-01", "m")


def resampled(series, step="year", **keys):
    return Transform(method="resample", step=step, **keys).run(series)


def climate(years, rng=None):
    return 5 - 14 * np.cos(2 * np.pi * years) + (rng.normal(0, 0.5, len(years)) if rng else 0)


def at_years(years, values):
    return make_series(START + np.rint(years * 365.25 * 1440).astype(int), values)


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_ten_months_are_adjusted_and_whole_years_stay(statistic, dated):
    years = (np.arange(120) + 0.5) / 12
    full = climate(years, np.random.default_rng(1)) + 0.3 * years
    values = np.where(np.isin(np.arange(120), [0, 1, 54, 55, 118, 119]), np.nan, full)
    series = monthly(values) if dated else make_series(1990 + years, values, time_unit="year")
    output = resampled(series, statistic=statistic)
    truth = getattr(np, statistic)(full.reshape(10, 12), axis=1)
    assert output.value.values == pytest.approx(truth, abs=0.5)
    assert output.value.values[1:4] == pytest.approx(truth[1:4])
    assert "3 adjusted for the times of the year" in output.findings[0]


def test_a_season_that_grows_with_the_level_is_adjusted_in_proportion():
    years = (np.arange(240) + 0.5) / 12
    full = np.exp(0.15 * years + climate(years, np.random.default_rng(1)) / 10)
    means = resampled(monthly(full[:-6]), min_share=0.5).value.values
    assert means[-1] == pytest.approx(full[-12:].mean(), rel=0.08)


def test_a_maximum_is_a_gap_only_if_its_season_is_missing():
    values = climate((np.arange(72) + 0.5) / 12, np.random.default_rng(1))
    values[[12, 13, 29, 30]] = np.nan
    peaks = resampled(monthly(values), statistic="max").value.values
    assert np.isnan(peaks).tolist() == [False, False, True, False, False, False]


def test_days_without_their_nights_are_adjusted():
    hours = np.arange(24 * 30)
    values = climate(hours / 24, np.random.default_rng(1))
    values[(hours > 360) & (hours % 24 < 10)] = np.nan
    series = make_series(START + 60 * hours, values)
    assert resampled(series, "day", min_share=0.5).value.values == pytest.approx(5, abs=0.5)


def test_surveys_that_moved_to_summer_show_no_warming():
    rng = np.random.default_rng(2)
    places = np.r_[rng.uniform(0, 1, (12, 8)), rng.uniform(0.45, 0.7, (12, 8))]
    years = np.sort((np.arange(24)[:, None] + places).ravel())
    means = resampled(at_years(years, climate(years, rng))).value.values
    assert means == pytest.approx(5, abs=0.8)


def test_seasons_that_never_overlap_are_not_joined():
    rng = np.random.default_rng(2)
    years = np.arange(20) + np.r_[rng.uniform(0.2, 0.3, 8), rng.uniform(0.52, 0.65, 12)]
    output = resampled(at_years(years, climate(years, rng)))
    assert (output.value.n, output.value.name) == (12, "Jul-Aug value")
    assert "8 steps became gaps" in output.warnings[0]


def test_a_record_of_summers_says_so():
    values = climate(np.arange(120) / 12)
    series = monthly(np.where(np.isin(np.arange(120) % 12, range(4, 9)), values, np.nan))
    with pytest.raises(AnalysisError, match=r"set months: \[5, 6, 7, 8, 9\]"):
        resampled(series)
    result = resampled(series[1:], min_share=0.2).value
    assert result.name.startswith("May-Sep")
    assert result.values == pytest.approx(values[4:9].mean(), abs=0.01)


@pytest.mark.parametrize(
    ("season", "end", "n"),
    [((0, 1), 7.2, 7), ((0, 1), 8, 8), ((0.3, 0.7), 8, 8), ((0.3, 0.7), 7.5, 7)],
)
def test_uneven_landings_are_summed_over_whole_seasons_only(season, end, n):
    rng = np.random.default_rng(3)
    years = np.unique((np.arange(8)[:, None] + rng.uniform(*season, (8, 100))).round(5))
    series = at_years(years[years < end], np.ones(np.sum(years < end)))
    assert resampled(series, statistic="sum").value.values == pytest.approx([100] * n, abs=2)
    assert resampled(series, statistic="sum", min_share=0).value.n == 8


@pytest.mark.parametrize("hours", [24, 6])
def test_a_calendar_without_leap_days_loses_no_sums(hours):
    times = pd.date_range("2003", "2009", freq=f"{hours}h", inclusive="left")
    times = times[times.strftime("%m%d") != "0229"]
    series = make_series(times.to_numpy(), np.full(len(times), hours / 24))
    assert resampled(series, statistic="sum").value.values.tolist() == [365] * 6
    assert resampled(series, "month", statistic="sum").value.n == 72


@pytest.mark.parametrize(
    ("written", "months"),
    [
        ("DJF", (12, 1, 2)),
        ("Nov-Mar", (11, 12, 1, 2, 3)),
        ("june to August", (6, 7, 8)),
        ("MAM", (3, 4, 5)),
        ("Mar", (3,)),
        (7, (7,)),
        ([12, "Jan"], (12, 1)),
    ],
)
def test_the_ways_to_write_a_season(written, months):
    assert parse_months(written) == months


@pytest.mark.parametrize("written", ["J", "DFJ", 13, [1, 1], [3, 1, 5], "winter", True, ""])
def test_what_is_no_season(written):
    with pytest.raises(ValueError, match=r"no season|each month once"):
        parse_months(written)


@pytest.mark.parametrize("form", ["months", "days", "decimal years"])
def test_a_winter_is_dated_by_the_year_in_which_it_ends(form):
    times = pd.date_range("2000", "2005-12-31", freq="D" if form == "days" else "MS")
    data = pd.Series(np.random.default_rng(4).normal(size=len(times)), times)
    winter = data[times.month.isin([11, 12, 1, 2, 3])]
    expected = winter.groupby(winter.index.year + (winter.index.month > 6)).sum()[1:-1]
    decimal = np.round(2000 + np.arange(len(times)) / 12, 3)
    series = make_series(
        decimal if form == "decimal years" else times.to_numpy(),
        data.to_numpy(),
        time_unit="year" if form == "decimal years" else None,
    )
    result = resampled(series, None, months="Nov-Mar", statistic="sum").value
    assert result.values == pytest.approx(expected.to_numpy())
    assert [result.axis.label(each)[:4] for each in result.axis.times] == list(
        map(str, expected.index)
    )
    assert result.name == "Nov-Mar value"


def test_seasons_that_cannot_be_had():
    summers = monthly(np.where(np.arange(60) % 12 == 6, 1.0, np.nan))
    with pytest.raises(AnalysisError, match=r"no value in Dec-Feb.*July"):
        resampled(summers, months="DJF")
    with pytest.raises(AnalysisError, match="one value a year"):
        resampled(summers, "5 years", months="JJA")
    with pytest.raises(AnalysisError, match="a month apart or less"):
        resampled(make_series(np.arange(1990.0, 2000), np.ones(10), time_unit="year"), months="JJA")
