from dataclasses import replace

import numpy as np
import pytest
from support import monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.series.align import known_before, row_offset, values_at
from epicycle.stage import align

NAN = np.nan
TWENTY = np.arange(20.0)


def years(first, step=1.0, decimals=3):
    return make_series(np.round(first + step * TWENTY, decimals), TWENTY, time_unit="year")


def dated(first, unit, step=1, n=20):
    times = np.datetime64(first) + np.timedelta64(step, unit) * np.arange(n)
    return make_series(times, np.arange(float(n)))


@pytest.mark.parametrize(
    ("rows", "first", "expected"),
    [
        ("shared", "2000-02", [[2, 5], [NAN, 6], [4, 7]]),
        ("own", "2000-01", [[1, NAN], [2, 5], [NAN, 6], [4, 7]]),
        ("all", "2000-01", [[1, NAN], [2, 5], [NAN, 6], [4, 7], [NAN, 8]]),
    ],
)
def test_the_rows_that_are_kept(rows, first, expected):
    other = monthly([5, 6, 7, 8], start="2000-02")
    axis, values = align(monthly([1, 2, NAN, 4]), {"x": other}, rows=rows)
    np.testing.assert_equal(values, expected)
    assert (axis.label(axis.times[0]), len(axis), axis.regular) == (first, len(expected), True)


@pytest.mark.parametrize(
    ("series", "other", "offset"),
    [
        (years(1950), years(1953.5), 3),
        (years(1950.5), dated("1948", "Y"), -2),
        (dated("1950-07", "M", 12), years(1951), 1),
        (monthly(TWENTY), years(2000 + 2.5 / 12, 1 / 12), 2),
        (monthly(TWENTY), years(2000 + 1 / 12, 1 / 12), 1),
        (dated("2000-01", "M", 3), dated("2000-06", "M", 3), 1),
        (dated("2000-01-01", "D"), dated("2000-01-03T12", "h", 24), 2),
        (numbered(TWENTY), make_series(TWENTY + 5, TWENTY), 4),
    ],
)
def test_times_match_by_their_calendar_period(series, other, offset):
    assert (row_offset(other, "x", series), row_offset(series, "x", other)) == (offset, -offset)


def test_uneven_times_match_where_they_are_equal():
    times = np.array([0.13, 1.7, 2.11, 5.93, 9.4])
    one, other = make_series(times[:4], TWENTY[:4]), make_series(times[1:], TWENTY[5:9])
    axis, values = align(one, {"x": other})
    assert (axis.times.tolist(), values.tolist()) == ([1.7, 2.11, 5.93], [[1, 5], [2, 6], [3, 7]])
    assert len(align(one, {"x": other}, rows="all")[0]) == 5


def test_lagged_values_reach_beyond_the_record():
    series = monthly(TWENTY)
    np.testing.assert_equal(values_at(series, "x", series, series.axis.after(3), 2), [18, 19, NAN])


@pytest.mark.parametrize(
    ("series", "other", "message"),
    [
        (years(2000), monthly(TWENTY), r"Put x on the longer .* resample, step: 1 year"),
        (dated("2000-01-01", "D"), monthly(TWENTY), r"Put value on .* step: 1 month"),
        (dated("2000-01-01", "D", 7), dated("2000-01-03", "D", 7), "fall between"),
        (monthly(TWENTY), monthly(TWENTY, start="2005-01"), "not overlap.*x runs from 2005-01"),
        (monthly(TWENTY), numbered(TWENTY), "are dates .* are time units"),
        (numbered(TWENTY), make_series(TWENTY**1.5, TWENTY), "x has uneven times"),
    ],
)
def test_what_cannot_be_aligned_is_refused_with_the_remedy(series, other, message):
    with pytest.raises(AnalysisError, match=message):
        align(series, {"x": other})


@pytest.mark.parametrize(
    ("other", "last"),
    [
        (dated("1995", "Y"), "2004-01"),
        (years(1995.5), "2004.5"),
        (monthly(np.arange(99)), "2005-02"),
        (replace(monthly(np.arange(99)), lookahead=1), "2005-01"),
        (dated("2005-02-20", "D"), "2005-02-28"),
        (dated("2005-02-02", "D", 7), "2005-02-16"),
    ],
)
def test_a_value_is_known_when_its_period_has_ended(other, last):
    known = known_before(other, "x", monthly(np.arange(99)), np.datetime64("2005-03-01", "us"))
    assert known.axis.label(known.axis.times[-1]) == last


def test_a_year_that_is_dated_by_its_middle_shows_nothing_of_the_next():
    known = known_before(dated("2004-12-25", "D"), "x", years(1995.5), 2005.5 - 1e-6)
    assert known.axis.label(known.axis.times[-1]) == "2004-12-31"


@pytest.mark.parametrize("years", [np.arange(0.0, 3000, 100), np.array([30.0, 1100, 1170, 2345.6])])
def test_ages_in_years_and_in_kyr_are_matched(years):
    one = make_series(years, years, time_unit="years", ages=True)
    other = make_series(np.round(years[1:] / 1000, 4), -years[1:], time_unit="kyr", ages=True)
    for first, second in ((one, other), (other, one)):
        axis, values = align(first, {"other": second})
        assert (len(axis), axis.unit) == (len(years) - 1, first.axis.unit)
        assert values[:, 0].tolist() == (-values[:, 1]).tolist()
