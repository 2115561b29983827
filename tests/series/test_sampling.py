import numpy as np
import pandas as pd
import pytest

from epicycle.errors import AnalysisError, SourceError
from epicycle.series import make_series


def axis_of(times, **keys):
    return make_series(np.asarray(times), np.ones(len(times)), **keys).axis


@pytest.mark.parametrize(
    ("rule", "tick"),
    [
        ("MS", "1 month"),
        ("ME", "1 month"),
        ("BME", "1 month"),
        ("BMS", "1 month"),
        ("QE", "1 quarter"),
        ("YE", "1 year"),
        ("28D", "4 weeks"),
        ("30D", "30 days"),
        ("90min", "90 minutes"),
    ],
)
def test_the_calendars_steps_are_found_despite_an_absent_row(rule, tick):
    times = pd.date_range("2001-01-01", periods=30, freq=rule).delete(7).to_numpy()
    axis = axis_of(times)
    assert str(axis.tick) == tick
    assert len(axis) == 30


@pytest.mark.parametrize(
    ("times", "step", "rows"),
    [
        (np.round(np.arange(100) / 10, 1), 0.1, 100),
        (np.round(np.arange(100) / 3, 3), 1 / 3, 100),
        (2e9 + 60 * np.array([0.0, 1, 2, 5]), 60, 6),
        ([1.0, 2.5, 3.1, 9.7], None, 4),
        ([0.0, 1, 50, 120, 400], None, 5),
        ([7.0], 1, 1),
    ],
)
def test_numbers(times, step, rows):
    axis = axis_of(times)
    assert (axis.step, len(axis)) == (step and pytest.approx(step), rows)


def test_times_stay_as_they_were_written():
    assert axis_of([0.0, 0.1, 0.2, 0.3]).times.tolist() == [0, 0.1, 0.2, 0.3]


def test_uneven_dates_are_in_days():
    times = np.array(["2001-01-05", "2001-02-20", "2001-06-02"], "datetime64[D]")
    assert axis_of(times).t.tolist() == [0, 46, 148]
    with pytest.raises(AnalysisError, match="cannot be measured"):
        axis_of(times, time_unit="tides")


def test_an_endless_axis_is_refused_before_it_is_made():
    with pytest.raises(SourceError, match="the limit is 20,000,000"):
        axis_of([1.0, 2, 3, 1e12])


def test_three_uneven_times_make_no_vast_grid():
    assert not make_series(np.array([0, 1e-9, 4.39]), np.ones(3)).axis.regular


@pytest.mark.parametrize("kind", [">f8", ">i2", "<f4"])
def test_masked_values_are_gaps_in_any_order_of_bytes(kind):
    values = np.ma.masked_equal(np.array([1, -999, 3], kind), -999)
    series = make_series(np.arange(3).astype(kind), values, errors=values)
    for found in (series.values, series.errors, series.detached(values, name="x").values):
        np.testing.assert_array_equal(found, [1, np.nan, 3])
        assert found.dtype.isnative
