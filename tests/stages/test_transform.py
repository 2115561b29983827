import numpy as np
import pandas as pd
import pytest
import scipy.stats
from support import monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import Normal, make_series
from epicycle.stages.transform import Transform

RNG = np.random.default_rng(2)
POSITIVE = np.exp(RNG.normal(2, 0.5, 120))
NAN = np.nan


def run(series, method, **keys):
    return Transform(method=method, **keys).run(series)


def undone(result, values, when):
    exact = Normal(np.asarray(values, float), np.zeros(len(when)))
    return result.operation.undo(exact, when, result.parent).centre


def daily(values, start="2001-01-01"):
    return make_series(np.datetime64(start) + np.arange(len(values)), np.asarray(values, float))


@pytest.mark.parametrize(
    ("method", "keys", "values", "expected"),
    [
        ("log", {}, POSITIVE, np.log(POSITIVE)),
        ("log", {"offset": 1}, np.arange(5.0), np.log1p(np.arange(5))),
        ("log10", {}, POSITIVE, np.log10(POSITIVE)),
        ("sqrt", {}, np.arange(5.0), np.sqrt(np.arange(5))),
        ("square", {}, -POSITIVE, POSITIVE**2),
        ("reciprocal", {}, POSITIVE, 1 / POSITIVE),
        ("reciprocal", {}, -POSITIVE, -1 / POSITIVE),
        ("reciprocal_sqrt", {}, POSITIVE, POSITIVE**-0.5),
        ("reciprocal_square", {}, POSITIVE, POSITIVE**-2),
        ("box_cox", {"power": 0.3}, POSITIVE, scipy.stats.boxcox(POSITIVE, 0.3)),
        ("box_cox", {"power": 0}, POSITIVE, np.log(POSITIVE)),
        ("box_cox", {"power": -2}, 1e9 * POSITIVE, -0.5e-18 / POSITIVE**2),
        ("standardize", {}, POSITIVE, scipy.stats.zscore(POSITIVE, ddof=1)),
    ],
)
def test_scales_and_their_way_back(method, keys, values, expected):
    result = run(numbered(values), method, **keys).value
    np.testing.assert_allclose(result.values, expected, rtol=1e-10)
    assert undone(result, result.values, result.axis) == pytest.approx(values)


@pytest.mark.parametrize("exponent", [1, 0.5, -2])
def test_the_likeliest_power_matches_scipy(exponent):
    values = (POSITIVE + 3) ** exponent
    found = run(numbered(values), "box_cox").results["power"]
    assert found == pytest.approx(scipy.stats.boxcox(values)[1], abs=1e-5)


@pytest.mark.parametrize(
    ("values", "power"),
    [
        ([1e-300, 1e-299, 1e-298, 1e300], -0.002605),
        (1e9 + POSITIVE, -2),
        (1e9 - POSITIVE, 2),
        ([*[1] * 99, 2], -2),
    ],
)
def test_the_likeliest_power_of_values_that_vary_vastly_or_hardly(values, power):
    output = run(numbered(values), "box_cox")
    assert output.results["power"] == power
    assert len(output.warnings) == (abs(power) == 2)


def test_measurement_errors_follow_the_scale():
    series = numbered([0, 4, 100], errors=np.array([0.25, 1, 1]))
    assert run(series, "sqrt").value.errors == pytest.approx([0.5, 0.25, 0.05])


def test_differences_are_taken_in_turn_and_undone():
    values = np.arange(40.0) + np.tile([3, 1, 4, 1], 10)
    result = run(numbered(values[:36]), "difference", lags=[1, 4]).value
    assert result.values.tolist() == [0] * 31
    assert undone(result, np.zeros(4), result.axis.after(4)) == pytest.approx(values[36:])


@pytest.mark.parametrize("base", [[2002, 2005], "2002-2005", "2002:2005", ["2002-01", "2005-12"]])
def test_monthly_anomalies_match_pandas(base):
    series = monthly(POSITIVE, "2000-04")
    table = pd.Series(POSITIVE, pd.DatetimeIndex(series.axis.times))
    part = table["2002":"2005"]
    normals = part.groupby(part.index.month).mean()
    result = run(series, "anomaly", base=base).value
    assert result.values == pytest.approx(POSITIVE - normals[table.index.month].to_numpy())
    assert undone(result, [0, 0], result.axis.after(2)) == pytest.approx(normals[[4, 5]].to_numpy())


def test_daily_anomalies_remove_the_year_and_not_the_week():
    days = np.arange(1095)
    week = np.cos(2 * np.pi * days / 7)
    result = run(daily(10 + 5 * np.sin(2 * np.pi * days / 365) + week), "anomaly").value
    assert result.values == pytest.approx(week, abs=0.02)


def test_yearly_anomalies_are_against_one_mean_and_a_thin_base_is_doubted():
    series = make_series(np.arange(2000.0, 2006), np.arange(6.0), time_unit="year")
    output = run(series, "anomaly", base=[1990, 2002])
    assert output.value.values.tolist() == [-1, 0, 1, 2, 3, 4]
    assert "covers only 25% of the base period" in output.warnings[0]


@pytest.mark.parametrize("statistic", ["mean", "sum", "median", "min", "max"])
@pytest.mark.parametrize(
    ("step", "rule"), [("month", "MS"), ("quarterly", "QS"), ("10 days", "10D")]
)
def test_resampling_matches_pandas(statistic, step, rule):
    series = daily(POSITIVE, "2001-01-20")
    expected = (
        pd.Series(POSITIVE, pd.DatetimeIndex(series.axis.times)).resample(rule).agg(statistic)
    )
    result = run(series, "resample", step=step, statistic=statistic, min_share=0).value
    assert result.values == pytest.approx(expected.to_numpy())
    assert np.array_equal(result.axis.times, expected.index.to_numpy())


def test_a_thin_bin_is_a_gap_and_a_partial_one_leaves_the_end():
    values = np.ones(42)
    values[12:16] = NAN
    output = run(monthly(values), "resample", step="1 year")
    np.testing.assert_array_equal(output.value.values, [1, NAN, 1])
    assert output.value.axis.unit.name == "year"
    assert "2 steps with less than 80%" in output.warnings[0]


def test_numbers_are_resampled_from_the_first_time_or_on_round_ones():
    assert run(numbered(np.arange(6)), "resample", step=3).value.values.tolist() == [1, 4]
    uneven = make_series(np.array([1.3, 2.9, 5.1, 17.7]), np.array([1.0, 3, 5, 7]))
    result = run(uneven, "resample", step=5).value
    assert result.axis.times.tolist() == [0, 5, 10, 15]
    np.testing.assert_array_equal(result.values, [2, 5, NAN, 7])


@pytest.mark.parametrize("longest", [2, "2 months"])
def test_only_short_gaps_are_filled_and_they_are_marked(longest):
    output = run(monthly([1, NAN, NAN, 4, NAN, NAN, NAN, 8]), "interpolate", max_gap=longest)
    np.testing.assert_allclose(output.value.values, [1, 2, 3, 4, NAN, NAN, NAN, 8])
    assert output.tables["series"]["filled"].tolist() == [0, 1, 1, 0, 0, 0, 0, 0]
    assert output.results["n_filled"] == 2


def test_uneven_times_are_interpolated_onto_a_grid():
    times = np.array([0.4, 1.0, 2.7, 4.2])
    result = run(make_series(times, 2 * times), "interpolate", step=1).value
    assert result.values == pytest.approx([2, 4, 6, 8])
    assert result.filled.tolist() == [False, True, True, True]
    assert result.axis.regular


def on_days(chosen, values=None):
    days = pd.date_range("2001-01-01", "2004-12-31")
    days = days[chosen(days)]
    return make_series(days.to_numpy(), (values or (lambda d: np.ones(len(d))))(days))


@pytest.mark.parametrize("step", ["month", "3 steps"])
def test_ten_day_values_make_whole_months(step):
    result = run(
        on_days(lambda d: d.day.isin([1, 11, 21]))[1:], "resample", step=step, statistic="sum"
    )
    assert result.value.values.tolist() == [3] * 47
    assert result.value.axis.label(result.value.axis.times[0]) == "2001-02"


def test_a_weekend_is_no_gap_to_resample_or_to_fill():
    series = on_days(lambda d: (d.day_of_week < 5) & (d != "2001-01-08"))
    sums = run(series, "resample", step="week", statistic="sum").value.values
    np.testing.assert_equal(sums[:4], [5, NAN, 5, 5])
    assert run(series, "interpolate", max_gap=1).results["n_filled"] == 1


def test_anomalies_on_a_calendar_remove_the_year():
    wave = lambda d: np.cos(2 * np.pi * d.day_of_year.to_numpy() / 365.25)  # noqa: E731
    result = run(on_days(lambda d: d.day_of_year % 16 == 1, wave), "anomaly").value
    assert np.abs(result.values).max() < 0.02


def test_months_that_were_never_observed_get_no_mean():
    output = run(monthly(np.resize([5.0, 6, 7, 8, 9, *[NAN] * 7], 41), "2000-05"), "anomaly")
    assert "no value for October to April" in output.warnings[0]
    back = undone(output.value, np.zeros(9), output.value.axis.after(9))
    np.testing.assert_equal(back, [*[NAN] * 7, 5, 6])


def test_ages_stay_ages_on_a_new_grid():
    assert run(numbered(np.arange(9), ages=True), "resample", step=3).value.axis.ages


def test_omitted_values_become_gaps_or_leave_uneven_times():
    output = run(monthly([1, 20, 3, 4]), "omit", at=["2000-02", "2009-01"])
    np.testing.assert_equal(output.value.values, [1, NAN, 3, 4])
    assert output.findings == ["The analysis goes on with all but 1 value of value (at 2000-02)."]
    assert "2009-01" in output.warnings[0]
    uneven = make_series(np.array([1.3, 2.9, 5.1, 17.7]), np.arange(4.0), errors=np.arange(4.0))
    result = run(uneven, "omit", at=5.1).value
    assert (result.axis.times.tolist(), result.errors.tolist()) == ([1.3, 2.9, 17.7], [0, 1, 3])


@pytest.mark.parametrize(
    ("series", "method", "keys", "message"),
    [
        (numbered([1, 2, 3]), "omit", {"at": 1.5}, "no such time. The nearest are 1 and 2"),
        (monthly([3, 0, 2]), "log", {}, "above zero, but value is 0 at 2000-02.*offset: 1.*sqrt"),
        (numbered([3, -1.5]), "sqrt", {}, "offset: 2"),
        (numbered([3, -1]), "square", {}, "of one sign"),
        (numbered([3, 3, 3]), "standardize", {}, "constant"),
        (numbered([1, 2, 4]), "difference", {"lags": 12}, "too short"),
        (monthly(POSITIVE), "anomaly", {"base": [1950, 1960]}, "holds no value"),
        (monthly(POSITIVE), "anomaly", {"base": ["2001-01", "2001-06"]}, "as 2000-07. Widen"),
        (daily(POSITIVE), "anomaly", {}, "does not cover all times of the year"),
        (monthly(POSITIVE), "resample", {}, "needs the new step"),
        (monthly(POSITIVE), "resample", {"step": "day"}, "shorter than the series' own"),
        (monthly(POSITIVE), "resample", {"step": 1.5}, "does not follow the calendar"),
        (monthly(POSITIVE), "interpolate", {"step": "1 ms"}, "the limit is"),
        (make_series(np.sort(POSITIVE), POSITIVE), "interpolate", {}, "Add step"),
    ],
)
def test_refusals(series, method, keys, message):
    with pytest.raises(AnalysisError, match=message):
        run(series, method, **keys)


def test_resampling_starts_its_steps_at_the_origin():
    stage = Transform(method="resample", step="year", origin="2010-10", statistic="sum")
    result = stage.run(monthly(np.arange(36.0), "2000-01")).value
    assert [result.axis.label(each) for each in result.axis.times] == ["2000-10", "2001-10"]
    assert list(result.values) == [sum(range(9, 21)), sum(range(21, 33))]
