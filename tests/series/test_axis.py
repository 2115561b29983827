import numpy as np
import pytest
from support import monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.series.rounding import with_error


def daily(start, n, step=1, **keys):
    return make_series(np.datetime64(start) + step * np.arange(n), np.ones(n), **keys).axis


def test_months_are_equal_steps_unless_days_are_asked_for():
    axis = monthly(np.ones(4), "1700-01").axis
    assert (list(axis.t), axis.even, axis.season, axis.label(axis.origin)) == (
        [1, 2, 3, 4],
        True,
        12,
        "1699-12",
    )
    in_days = monthly(np.ones(4), "1700-01", time_unit="days").axis
    assert (list(in_days.t), in_days.regular, in_days.even) == ([31, 62, 90, 121], True, False)
    assert in_days.label(in_days.after(2).times[-1]) == "1700-06"
    in_years = monthly(np.ones(4), time_unit="years").axis
    assert (in_years.t[-1], in_years.season) == (pytest.approx(1 / 3), 12)


def test_lengths_with_a_unit_are_converted_where_the_unit_is_known():
    assert monthly(np.ones(3)).axis.length("11 years") == 132
    assert numbered(np.ones(3), time_unit="years").axis.length("18 months") == 1.5
    assert daily("2000-01-01", 5, step=5).length("30 days") == 6
    assert daily("2000-01-01", 5).length("3 steps") == 3
    with pytest.raises(AnalysisError, match="name the axis's unit with time_unit"):
        numbered(np.ones(3)).axis.length("2 years")
    with pytest.raises(AnalysisError, match="Did you mean years"):
        monthly(np.ones(3)).axis.length("2 yaers")


@pytest.mark.parametrize(
    ("start", "end", "days"),
    [("2000-02", "2000-02", 29), (2000, 2000, 366), ("2000-Q2", "2000-04-10", 10), (None, 1999, 1)],
)
def test_bounds_include_the_whole_of_their_year_month_or_day(start, end, days):
    assert daily("1999-12-31", 400).within(start, end).sum() == days


def test_a_bound_of_the_wrong_kind_is_refused():
    with pytest.raises(AnalysisError, match="times are numbers"):
        numbered(np.ones(3)).axis.moment("2000-01")
    with pytest.raises(AnalysisError, match="is no year"):
        daily("2000-01-01", 3).moment(20000101)


@pytest.mark.parametrize(
    "axis", [monthly(np.ones(5)).axis, daily("0001-01-09", 5, 7), numbered(np.ones(5)).axis]
)
def test_measuring_times_and_finding_them_are_inverses(axis):
    t = np.array([0.5, 1, 37.25])
    np.testing.assert_allclose(axis.since(axis.origin, axis.time_at(t, axis.origin)), t)
    assert list(axis.rows(axis.after(2).times)) == [5, 6]


@pytest.mark.parametrize(
    ("unit", "arguments", "text"),
    [
        ("month", (131.9,), "11.0 years"),
        ("month", (132,), "11 years"),
        ("month", (132, 1.2), "11.00 ± 0.10 years"),
        ("month", (131.9, None, 2), "11 years"),
        ("month", (28.2,), "28.2 months"),
        ("month", (-5,), "-5 months"),
        ("month", (0,), "0 months"),
        ("year", (0.5,), "6 months"),
        ("year", (18.613,), "18.613 years"),
        ("quarter", (4,), "12 months"),
        ("day", (0.517525,), "12.42 hours"),
        ("day", (1.087,), "1.087 days"),
        ("day", (4000,), "11.0 years"),
        ("hour", (354.37,), "14.77 days"),
        ("minute", (1440,), "24 hours"),
        ("ka", (41.03,), "41,000 years"),
        ("ka", (100.2, 1.5), "100,200 ± 1,500 years"),
        ("ka", (2400,), "2.4 Myr"),
        ("tides", (6.5,), "6.5 tides"),
        (None, (6.5,), "6.5 time units"),
    ],
)
def test_periods_are_worded_in_the_unit_that_people_use(unit, arguments, text):
    assert numbered(np.ones(3), time_unit=unit).axis.say(*arguments) == text


def test_numbers_have_the_digits_that_their_error_allows():
    assert daily("2000-01-01", 5, step=5).say(3) == "15 days"
    assert [with_error(11.0123, e) for e in (0.3, 0.012, 3, 0)] == [
        "11.0 ± 0.3",
        "11.012 ± 0.012",
        "11 ± 3",
        "11.012",
    ]


@pytest.mark.parametrize(
    ("values", "needs", "message"),
    [
        ([1, 2], {"at_least": 5}, "too short: it needs at least 5 values, and value has 2"),
        ([3, 3, 3], {"varying": True}, "constant"),
        ([1, np.nan, 2], {"complete": True, "instead": "arima"}, "first at 2.*Use arima, or fill"),
    ],
)
def test_an_unusable_series_is_refused_with_the_remedy(values, needs, message):
    with pytest.raises(AnalysisError, match=message):
        numbered(values).require("it", **needs)


def every(start, step):
    return np.datetime64(start) + step * np.arange(40)


@pytest.mark.parametrize(
    ("times", "middle"),
    [
        (every("2001-04", 1), "2001-04-16"),
        (every("2001-04", 1) + np.timedelta64(14, "D"), "2001-04-16"),
        (every("2001-01", 3), "2001-02-15"),
        (every("2001-02", 3), "2001-02-15"),
        (every("2001-01", 12), "2001-07-01"),
        (every("2001-04", 12), "2001-04-16"),
        ((every("2001-01", 1)[:, None] + np.array([0, 10, 20], "m8[D]")).ravel(), "2001-01-06"),
        (every("2001-01-01", 1), "2001-01-01T12"),
        (every("2001-01-01T12", 24), "2001-01-01T12"),
        (every("2001-01-01T00", 1), "2001-01-01"),
        (every("2001-01-03", 7), "2001-01-03"),
    ],
)
def test_a_mean_stands_for_the_middle_of_its_period(times, middle):
    axis = make_series(times, np.ones(len(times))).axis
    assert axis.centred(axis.times)[0] == np.datetime64(middle)


def test_numbers_stand_for_themselves():
    axis = numbered(np.ones(5)).axis
    assert np.array_equal(axis.centred(axis.times), axis.times)
