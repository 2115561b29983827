import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epicycle.errors import SourceError
from epicycle.sources.caller_index import caller_index
from epicycle.sources.frames import is_data, to_source
from epicycle.stage.base import output_of
from epicycle.stages.load import Load

N, AHEAD = 40, 14
ALL = N + AHEAD
VALUES = np.random.default_rng(0).normal(10, 1, N)
INDEXES = {
    "rows": pd.RangeIndex(ALL),
    "sliced rows": pd.RangeIndex(7, 7 + ALL),
    "years": pd.Index(np.arange(1950, 1950 + ALL), name="year"),
    "tenths": pd.Index(np.arange(ALL) * 0.1, name="depth"),
    "decimal years": pd.Index(2000 + (np.arange(ALL) + 0.5) / 12),
    "mid-months": pd.date_range("2000", periods=ALL, freq="MS") + pd.Timedelta(days=14, hours=12),
    "dates": pd.Index(pd.date_range("2000", periods=ALL, freq="ME").date),
    "year and month": pd.period_range("2000", periods=ALL, freq="M").strftime("%Y%m").astype(int),
    "zoned nanoseconds": pd.date_range("2000", periods=ALL, freq="h", tz="Asia/Tokyo", unit="ns"),
    "durations": pd.timedelta_range(0, periods=ALL, freq="10min"),
    "nanoseconds": pd.date_range("2000", periods=ALL, unit="ns", name="when"),
    **{
        f"dates {freq}": pd.date_range("2001-03-20", periods=ALL, freq=freq)
        for freq in ("h", "D", "B", "W", "MS", "ME", "BME", "BMS", "QE", "YE")
    },
    **{
        f"zoned {freq}": pd.date_range("2001-03-23", periods=ALL, freq=freq, tz="Europe/Paris")
        for freq in ("h", "D", "ME")
    },
    **{
        f"periods {freq}": pd.period_range("2001-03-20", periods=ALL, freq=freq, name="p")
        for freq in ("D", "W", "M", "Q-NOV", "Y")
    },
}


def fit(data, **keys):
    return Load(source="data", **keys).fit_data(data)


def outcome(stage, fitting):
    try:
        output = output_of(stage, fitting())
    except SourceError as error:
        return type(error), str(error)
    with np.printoptions(threshold=10_000, floatmode="unique"):
        return repr(output)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    index=st.sampled_from([*INDEXES.values(), pd.Index(list("abc") * N)]),
    rows=st.one_of(st.just(list(range(N))), st.lists(st.integers(0, N - 1), max_size=N)),
    dtype=st.sampled_from(
        [float, "float32", int, bool, "Int64", "Float64", object, str, "category"]
    ),
    odd=st.sampled_from([10, None, -999, 1e200]),
    name=st.sampled_from([None, "Rain (mm)", "time", 3, ("a", "b")]),
    form=st.sampled_from([lambda x: x, pd.Series.to_frame, pd.Series.reset_index, np.asarray]),
    keys=st.sampled_from(
        [{}, {"duplicates": "mean"}, {"missing": -999}, {"time": 0}, {"sheet": 1}, {"end": 2001}]
    ),
)
def test_data_are_read_as_their_parquet_is(index, rows, dtype, odd, name, form, keys):
    values = pd.Series(np.rint(100 * VALUES), index[:N], name=name).astype(dtype)
    if dtype in (float, "Float64", object):
        values.iloc[5] = odd
    data = form(values.iloc[rows].rename(None if form is pd.Series.reset_index else name))
    stage = Load(source="data", **keys)
    direct = outcome(stage, lambda: stage.fit_data(data))
    assert direct == outcome(stage, lambda: stage.fit(to_source(data)))


@pytest.mark.parametrize("name", INDEXES)
def test_gaps_and_forecasts_are_labelled_as_the_caller_would(name):
    index = INDEXES[name]
    data = pd.Series(VALUES, index[:N])
    data = data.mask(np.arange(N) == 9) if name == "rows" else data.drop(index[9])[::-1]
    loaded = fit(data).value
    np.testing.assert_array_equal(loaded.values, np.where(np.arange(N) == 9, np.nan, VALUES))
    for axis, expected in ((loaded.axis, index[:N]), (loaded.axis.after(AHEAD), index[N:])):
        found = caller_index(data, loaded, axis.times)
        assert (found.name, found.dtype.kind) == (expected.name, expected.dtype.kind)
        assert getattr(found, "tz", None) == getattr(expected, "tz", None)
        rounded = found.dtype.kind == "f"
        assert list(found) == (pytest.approx(list(expected), 1e-12) if rounded else list(expected))


def test_uneven_times_with_nanoseconds_go_on_in_their_zone():
    hours = pd.to_timedelta(np.cumsum(VALUES), unit="h") + pd.Timedelta(7)
    data = pd.Series(VALUES, pd.Timestamp("2000", tz="Asia/Tokyo") + hours)
    loaded = fit(data).value
    ahead = caller_index(data, loaded, loaded.axis.after(1).times)[0] - data.index[-1]
    assert ahead / pd.Timedelta(hours=1) == pytest.approx(np.median(VALUES[1:]))


def test_other_grids_files_and_unknown_conventions_get_plain_labels():
    data = pd.Series(VALUES, INDEXES["periods M"][:N])
    loaded = fit(data).value
    yearly = loaded.axis.times[10::12]
    assert caller_index(data, loaded, yearly).tolist() == list(pd.DatetimeIndex(yearly))
    assert caller_index(None, loaded, np.array([1.0, 2.0])).dtype == np.int64
    assert caller_index(None, loaded, np.array([1.0, 2.5])).tolist() == [1, 2.5]
    data.index = data.index.astype(str)
    assert caller_index(data, loaded, loaded.axis.times).equals(data.index)
    assert caller_index(data, loaded, loaded.axis.after(1).times)[0] == datetime.datetime(
        2004, 7, 1
    )


@pytest.mark.parametrize("name", ["time", "year", "date", "month"])
def test_a_series_keeps_its_values_apart_from_its_times_under_any_name(name):
    rising = np.arange(1900.0, 1910)
    for index, first in ((None, 1), (pd.Index(np.arange(5, 15)), 5)):
        series = fit(pd.Series(rising, index, name=name)).value
        assert series.values.tolist() == rising.tolist()
        assert series.axis.times[0] == first


@pytest.mark.parametrize(
    "data",
    [
        [5, None, 8],
        (5.0, np.nan, 8.0),
        np.ma.masked_equal([5, 0, 8], 0),
        np.array([5, np.nan, 8], ">f8"),
        pd.Series([5, None, 8], dtype="Int64"),
    ],
)
def test_arrays_are_numbered_from_1_and_labelled_from_0(data):
    assert is_data(data)
    loaded = fit(data).value
    np.testing.assert_array_equal([loaded.axis.times, loaded.values], [[1, 2, 3], [5, np.nan, 8]])
    assert caller_index(data, loaded, np.array([3.0, 4.0])).tolist() == [2, 3]


@pytest.mark.parametrize("dtype", [None, float, "Float64"])
def test_the_callers_values_are_copied(dtype):
    data = VALUES.copy() if dtype is None else pd.Series(VALUES, dtype=dtype)
    loaded = fit(data).value
    data[0] = 0.0
    assert loaded.values[0] == VALUES[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [(np.ones((5, 2)), r"\(5, 2\).*data\[:, 0\]"), ([], "empty"), ({"a": 1}, "type dict")],
)
def test_what_is_no_series_is_refused_with_the_remedy(data, message):
    with pytest.raises(SourceError, match=message):
        to_source(data)


@pytest.mark.parametrize(
    ("calendar", "freq"),
    [("standard", "ME"), ("noleap", "MS"), ("noleap", "D"), ("360_day", "ME"), ("360_day", "D")],
)
def test_a_data_array_gives_its_name_unit_and_times(calendar, freq):
    xr = pytest.importorskip("xarray")
    times = xr.date_range("2001-01-01", periods=ALL + 9, freq=freq, calendar=calendar)
    grid = xr.DataArray(
        np.tile(VALUES, (2, 1)), {"time": times[:N]}, ("lat", "time"), "sst", {"units": "K"}
    )
    with pytest.raises(SourceError, match=r"isel\(lat=0\)"):
        fit(grid)
    data, stage = grid[:1], Load(source="data")
    loaded = fit(data).value
    assert (loaded.label, loaded.values.tolist()) == ("sst (K)", VALUES.tolist())
    assert outcome(stage, lambda: fit(data)) == outcome(stage, lambda: stage.fit(to_source(data)))
    assert list(caller_index(data, loaded, loaded.axis.times)) == list(times[:N])
    assert list(caller_index(data, loaded, loaded.axis.after(AHEAD + 9).times)) == list(times[N:])


def test_is_data_imports_nothing_heavy():
    assert not any(map(is_data, ("a.csv", ["a"], {"a": 1}, None, 3.0)))
    code = (
        "import sys; from epicycle.sources.frames import is_data; assert is_data([1]); "
        "assert not {'pandas', 'xarray', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
