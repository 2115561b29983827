import numpy as np
import pandas as pd
import pytest

from epicycle.series import make_series
from epicycle.series.sampling import regularity
from epicycle.stages.common.calendar import first_place, place_names
from epicycle.stages.common.text import every

DAYS = pd.date_range("2011-01-01", "2021-12-31")
NO_LEAP = DAYS.day_of_year - (DAYS.is_leap_year & (DAYS.month > 2))
LEAP_DAY = (DAYS.month == 2) & (DAYS.day == 29)
CALENDARS = {
    "ten-day": (DAYS.day.isin([1, 11, 21]), 36, "3 times a month"),
    "ten-day, middles": (DAYS.day.isin([5, 15, 25]), 36, "3 times a month"),
    "ten-day, ends": (DAYS.day.isin([10, 20]) | DAYS.is_month_end, 36, "3 times a month"),
    "half-monthly": (DAYS.day.isin([1, 16]), 24, "twice a month"),
    "15th and last": ((DAYS.day == 15) | DAYS.is_month_end, 24, "twice a month"),
    "four a month": (DAYS.day.isin([1, 8, 15, 22]), 48, "4 times a month"),
    "six a month": (DAYS.day.isin([1, 6, 11, 16, 21, 26]), 72, "6 times a month"),
    "16-day": (DAYS.day_of_year % 16 == 1, 23, "23 times a year"),
    "16-day, from day 9": (DAYS.day_of_year % 16 == 9, 23, "23 times a year"),
    "8-day": (DAYS.day_of_year % 8 == 1, 46, "46 times a year"),
    "52 a year": ((DAYS.day_of_year % 7 == 1) & (DAYS.day_of_year < 360), 52, "52 times a year"),
    "52 middles": (DAYS.day_of_year % 7 == 4, 52, "52 times a year"),
    "pentads": ((NO_LEAP % 5 == 3) & ~LEAP_DAY, 73, "73 times a year"),
    "working days": (DAYS.day_of_week < 5, 5, "every working day"),
    "Sunday to Thursday": (~DAYS.day_of_week.isin([4, 5]), 5, "every working day"),
    "six days": (DAYS.day_of_week < 6, 6, "every working day"),
    "three days": (DAYS.day_of_week.isin([0, 2, 4]), 3, "3 times a week"),
}


def axis_of(times, **keys):
    return make_series(np.asarray(times), np.ones(len(times)), **keys).axis


@pytest.mark.parametrize("name", CALENDARS)
@pytest.mark.parametrize("clock", ["0h", "12h"])
def test_a_calendar_is_found_despite_gaps_and_continued(name, clock):
    chosen, season, wording = CALENDARS[name]
    times = (DAYS[chosen] + pd.Timedelta(clock)).to_numpy()
    start, end = 7, len(times) * 2 // 3
    axis = axis_of(np.delete(times[start:end], [3, 20, 21, 90]))
    assert np.array_equal(axis.times, times[start:end])
    assert np.array_equal(axis.after(len(times) - end).times, times[end:])
    assert np.array_equal(axis.before(start).times, times[:start])
    assert np.array_equal(axis.rows(times), np.arange(len(times)) - start)
    assert (axis.regular, axis.even, axis.season, every(axis)) == (True, False, season, wording)
    assert np.array_equal(np.diff(axis.t), np.diff(axis.times) / np.timedelta64(1, "D"))
    assert axis.rows(axis.stepped(np.array([4.25]))) == pytest.approx(4.25)


@pytest.mark.parametrize("name", ["ten-day", "16-day", "8-day", "52 a year"])
def test_months_that_are_never_observed_are_gaps_of_the_calendar(name):
    chosen, season, _ = CALENDARS[name]
    summer = (DAYS.day_of_year > 125) & (DAYS.day_of_year < 270)
    assert axis_of(DAYS[chosen & summer]).season == season


@pytest.mark.parametrize(("name", "n"), [("ten-day", 9), ("16-day", 30), ("working days", 15)])
def test_a_short_record_shows_its_calendar(name, n):
    times = DAYS[CALENDARS[name][0]].to_numpy()
    assert np.array_equal(axis_of(times[:n]).after(40).times, times[n : n + 40])


def test_empty_weekend_rows_are_no_gaps_but_a_holiday_is():
    values = np.where((DAYS.day_of_week < 5) & (DAYS != "2011-01-17"), 1.0, np.nan)[:60]
    series = make_series(DAYS[:60].to_numpy(), values, errors=np.arange(60.0))
    assert (series.n, series.n_missing, series.errors[5]) == (41, 1, 9)
    assert series.axis.t[:6].tolist() == [1, 2, 3, 4, 5, 8]


def test_dates_that_follow_no_calendar_keep_their_axis():
    rng = np.random.default_rng(0)
    mondays = DAYS[DAYS.day_of_week == 0]
    for size in (6, 8, 12, 30, 200):
        for _ in range(20):
            scattered = np.sort(rng.choice(DAYS[DAYS.day_of_week < 5][: 12 * size], size, False))
            late = mondays[:size] + pd.to_timedelta(rng.integers(0, 2, size), "D")
            assert axis_of(scattered).calendar is axis_of(late).calendar is None
    assert str(axis_of(DAYS[rng.random(len(DAYS)) < 0.7]).tick) == "1 day"
    assert str(axis_of(DAYS[~LEAP_DAY]).tick) == "1 day"
    assert str(axis_of(DAYS[::16]).tick) == "16 days"
    assert not axis_of(DAYS[DAYS.day.isin([1, 3])]).regular


def test_a_calendar_counts_as_regular_where_dates_could_be_read_two_ways():
    assert regularity(DAYS[CALENDARS["ten-day"][0]].to_numpy()) == 1


@pytest.mark.parametrize(
    ("times", "season", "first", "name"),
    [
        (DAYS[CALENDARS["ten-day"][0]][4:], 36, 4, "11 February"),
        (DAYS[CALENDARS["16-day, from day 9"][0]][2:], 23, 2, "10 February"),
        (DAYS[DAYS.day_of_week < 5][2:], 5, 2, "Wednesday"),
        (DAYS[10::7], 52, 1, "11 January"),
        (pd.date_range("2024-01-02 08:30", periods=9, freq="30min"), 48, 17, "08:30"),
        (pd.date_range("2024-01-02 08:00", periods=9, freq="2h"), 12, 4, "08:00"),
        (pd.date_range("2024-01-02 08:00", periods=9, freq="h"), 168, 32, "Tuesday 08:00"),
        (pd.date_range("2024-07-01", periods=9, freq="QS"), 4, 2, "quarter 3"),
        (DAYS, 10, None, "step 1"),
    ],
)
def test_places_in_the_season_have_names(times, season, first, name):
    axis = axis_of(times)
    assert (first_place(axis, season), place_names(axis, season)[0]) == (first, name)
