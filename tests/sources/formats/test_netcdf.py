import sys
import warnings

import numpy as np
import pytest
from support.files import netcdf

from epicycle.errors import SourceError

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    netCDF4 = pytest.importorskip("netCDF4")
    xarray = pytest.importorskip("xarray")

LATITUDES, LONGITUDES = np.arange(80.0, -81, -20), np.arange(0.0, 360, 30)
FIELD = np.random.default_rng(3).normal(20, 3, (4, 2, 9, 12))
FIELD[:, :, 3, 6] = np.nan


@pytest.fixture
def grid():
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
        (
            [0, 31, 60],
            "days since 2000-01-01 00:00:00 +09:00",
            "standard",
            ("2000-01", "2000-03", 0),
        ),
        (
            [0, 1, 2],
            "days since 2000-01-01T00:00:00+0900",
            "standard",
            ("2000-01-01", "2000-01-03", 0),
        ),
        (
            [0, 1, 2],
            "hours since 2000-1-1 0:0:0 -6:00",
            "standard",
            ("2000-01-01 06:00", "2000-01-01 08:00", 0),
        ),
        (
            [20011231.5, 20011231.75, 20020101],
            "day as %Y%m%d.%f",
            "standard",
            ("2001-12-31 12:00", "2002-01-01 00:00", 0),
        ),
        ([20010130, 20010230, 20010330], "day as %Y%m%d.%f", "360_day", ("2001-01", "2001-03", 0)),
        ([200111.5, 200112.5, 200201.5], "month as %Y%m.%f", "standard", ("2001-11", "2002-01", 0)),
    ],
)
def test_calendars(load, times, units, calendar, expected):
    results = load(netcdf({"v": ("time", [1.0, 2, 3])}, times, units, calendar)).results
    assert (results["start"], results["end"], results["n_missing"]) == expected


def test_a_mean_stamped_with_its_end_belongs_to_the_month_before(load):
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
def test_where_takes_the_very_label_and_not_a_neighbour(load, labels, wanted):
    data = netcdf({"v": (("time", "site"), [[1.0, 5], [2, 6], [3, 7]])}, [0, 1, 2], site=labels)
    assert load(data, where={"site": wanted}).value.values.tolist() == [5, 6, 7]
    with pytest.raises(SourceError, match="site is never 72504"):
        load(data, where={"site": 72504})


def test_a_depth_may_be_rounded(load):
    data = netcdf({"v": (("time", "z"), [[1.0, 5], [2, 6]])}, [0, 1], z=[5.02159, 15.07854])
    assert load(data, where={"z": 15.079}).value.values.tolist() == [5, 6]


def test_missing_applies_to_each_cell_before_the_mean(load):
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


@pytest.mark.parametrize(
    ("kind", "attributes"),
    [
        ("f4", {"valid_range": np.float32([0, 50])}),
        ("f8", {"valid_min": 0.0}),
        ("i2", {"valid_max": np.int16(50), "scale_factor": 0.1, "add_offset": 273.15}),
        ("i2", {"valid_range": np.int16([0, 50]), "scale_factor": -0.5}),
        ("i4", {"scale_factor": 0.01}),
        ("u2", {}),
    ],
)
def test_what_netcdf4_masks_is_missing(load, tmp_path, kind, attributes):
    with netCDF4.Dataset(tmp_path / "f.nc", "w") as file:
        file.createDimension("time", 7)
        file.createVariable("time", "f8", "time").units = "days since 2001-01-01"
        file["time"][:] = range(7)
        variable = file.createVariable("v", kind, "time")
        variable[:5], variable[6] = [1, 0 if kind == "u2" else -3, 50, 51, 0], 7
        variable.setncatts(attributes)
    with netCDF4.Dataset(tmp_path / "f.nc") as file:
        expected = file["v"][:].astype(float).filled(np.nan)
    assert np.isnan(expected[5])
    np.testing.assert_allclose(load((tmp_path / "f.nc").read_bytes()).value.values, expected)


def test_a_valid_range_in_unpacked_units(load):
    about = {"scale_factor": 0.1, "add_offset": 200.0, "valid_range": np.float32([150, 300])}
    data = netcdf({"v": ("time", np.int16([500, 2000, 600]), about)})
    output = load(data)
    np.testing.assert_allclose(output.value.values, [250, np.nan, 260])
    assert "outside the range that the file calls valid (150 to 300)" in output.warnings[0]
    assert load(data, missing=[]).results["n"] == 3


def test_groups_inherit_the_time(load, tmp_path):
    with netCDF4.Dataset(tmp_path / "f.nc", "w") as file:
        file.createDimension("time", 3)
        file.createVariable("time", "f8", "time").units = "days since 2001-01-01"
        file["time"][:] = range(3)
        for k, path in enumerate(("/sea/temp", "/air/temp", "/air/high/wind")):
            file.createVariable(path, "f8", "time")[:] = [k, 5, 6]
            file[path].units = "K"
    data = (tmp_path / "f.nc").read_bytes()
    with pytest.raises(SourceError, match=r"variables: sea/temp, air/temp. Choose"):
        load(data, value="temp")
    assert load(data, value="air/temp").value.values.tolist() == [1, 5, 6]
    output = load(data, value="wind")
    assert load(data, **output.manifest["understood"]).value.values.tolist() == [2, 5, 6]
