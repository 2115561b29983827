import sys
import warnings

import numpy as np
import pytest

from epicycle.errors import SourceError

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    pytest.importorskip("netCDF4")
    xarray = pytest.importorskip("xarray")

LATITUDES, LONGITUDES = np.arange(80.0, -81, -20), np.arange(0.0, 360, 30)
FIELD = np.random.default_rng(3).normal(20, 3, (4, 2, 9, 12))
FIELD[:, :, 3, 6] = np.nan


@pytest.fixture
def netcdf(tmp_path):
    def write(variables, times, units="days since 2001-01-01", calendar="standard", **coords):
        time = ("time", times, {"units": units, "calendar": calendar})
        dataset = xarray.Dataset(variables, {"time": time, **coords})
        if "time_bnds" in dataset:
            dataset["time"].attrs["bounds"] = "time_bnds"
        dataset.to_netcdf(tmp_path / "f.nc", engine="netcdf4")
        return (tmp_path / "f.nc").read_bytes()

    return write


@pytest.fixture
def grid(netcdf):
    variables = {"sst": (("time", "depth", "lat", "lon"), FIELD, {"units": "degC"})}
    return netcdf(variables, [15.5, 45, 74.5, 105], depth=[5, 50], lat=LATITUDES, lon=LONGITUDES)


@pytest.mark.parametrize(
    ("longitude", "columns"),
    [([-180, -120], [6, 7, 8]), ([300, 30], [10, 11, 0, 1]), ([], range(12))],
)
def test_a_box_is_averaged_by_area(load, grid, longitude, columns):
    output = load(grid, latitude=[0, 60], longitude=longitude, where={"depth": 50})
    box = xarray.DataArray(FIELD[:, 1, 1:5][:, :, list(columns)], dims=("t", "y", "x"))
    weights = xarray.DataArray(np.cos(np.radians(LATITUDES[1:5])), dims="y")
    assert output.value.values == pytest.approx(box.weighted(weights).mean(("y", "x")).values)
    assert (output.value.label, output.results["end"]) == ("sst (degC)", "2001-04")


def test_a_point_is_the_nearest_cell(load, grid):
    output = load(grid, latitude=-37, longitude=-28, where={"depth": 5})
    assert output.value.values == pytest.approx(FIELD[:, 0, 6, 11])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "where: {depth: 5}"),
        ({"where": {"depth": 5}}, "is a grid .latitude -80 to 80.*Choose a box"),
        ({"where": {"depth": 7}}, "choose from 5, 50"),
        ({"where": {"depth": 5}, "latitude": [1, 2]}, "No cell's centre"),
        ({"value": "ssst"}, "Did you mean sst"),
    ],
)
def test_what_is_open_is_asked(load, grid, keys, message):
    with pytest.raises(SourceError, match=message):
        load(grid, **keys)


@pytest.mark.parametrize(
    ("times", "units", "calendar", "expected"),
    [
        ([15, 45, 75], "days since 0001-01-01", "360_day", ("0001-01", "0001-03", 0)),
        ([0.5, 1.5, 2.5], "months since 1960-01-01", "360", ("1960-01", "1960-03", 0)),
        ([57, 58, 59], "days since 2004-01-01", "noleap", ("2004-02-27", "2004-03-01", 1)),
        ([0, 90, 91], "days since 2004-01-01", "360_day", (2004, 2004.25277778, 89)),
        (
            [0, 6, 12],
            "hours since 1800-1-1 00:00:0.0",
            "gregorian",
            ("1800-01-01 00:00", "1800-01-01 12:00", 0),
        ),
        ([0, 1, 2], "days since 1582-10-03", "standard", ("1582-10-13", "1582-10-15", 0)),
    ],
)
def test_calendars(load, netcdf, times, units, calendar, expected):
    results = load(netcdf({"v": ("time", [1.0, 2, 3])}, times, units, calendar)).results
    assert (results["start"], results["end"], results["n_missing"]) == expected


def test_a_mean_stamped_with_its_end_belongs_to_the_month_before(load, netcdf):
    bounds = (("time", "two"), [[0, 31], [31, 59], [59, 90]])
    data = netcdf(
        {"v": ("time", [1.0, 2, 3]), "time_bnds": bounds}, [31, 59, 90], calendar="noleap"
    )
    assert load(data).results["start"] == "2001-01"


def test_a_cut_off_file_and_a_missing_extra(load, grid, monkeypatch):
    with pytest.raises(SourceError, match="cut off or damaged"):
        load(grid[:3000])
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(SourceError, match="needs the extra netcdf"):
        load(grid)


@pytest.mark.parametrize(
    ("labels", "wanted"),
    [([72502, 72503], 72503), ([72502.0, 72503.0], 72503), ([1000.01, 1000.02], 1000.02)],
)
def test_where_takes_the_very_label_and_not_a_neighbour(load, netcdf, labels, wanted):
    data = netcdf({"v": (("time", "site"), [[1.0, 5], [2, 6], [3, 7]])}, [0, 1, 2], site=labels)
    assert load(data, where={"site": wanted}).value.values.tolist() == [5, 6, 7]
    with pytest.raises(SourceError, match="site is never 72504"):
        load(data, where={"site": 72504})


def test_a_depth_may_be_rounded(load, netcdf):
    data = netcdf({"v": (("time", "z"), [[1.0, 5], [2, 6]])}, [0, 1], z=[5.02159, 15.07854])
    assert load(data, where={"z": 15.079}).value.values.tolist() == [5, 6]


def test_missing_applies_to_each_cell_before_the_mean(load, netcdf):
    def grid(mark):
        field = np.float32([[[10, 12, mark]], [[11, 13, 15]], [[12, mark, 16]]])
        return netcdf({"v": (("time", "lat", "lon"), field)}, [0, 1, 2], lat=[0], lon=[0, 10, 20])

    for mark in (-1.8, -999):
        output = load(grid(mark), longitude=[0, 20], missing=mark)
        assert output.value.values == pytest.approx([11, 13, 14])
    with pytest.raises(SourceError, match=r"grid holds -999.*Set missing: .-999."):
        load(grid(-999), longitude=[0, 20])
    real = load(grid(-999), longitude=[0, 20], missing=[])
    assert real.value.values[0] == pytest.approx(-977 / 3)
