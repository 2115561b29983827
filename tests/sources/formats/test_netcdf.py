import sys
import warnings

import numpy as np
import pytest
from support.files import netcdf

from epicycle.errors import SourceError
from epicycle.sources.source import Source
from epicycle.stages.load import Load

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
        assert output.value.values == pytest.approx([12, 13, 14])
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


def test_a_box_that_goes_the_long_way_round_must_say_so(load, grid):
    keys = {"latitude": [0, 60], "where": {"depth": 5}}
    with pytest.raises(
        SourceError, match=r"Write \[-170, -120\] for the short way, or \[-120, 190\]"
    ):
        load(grid, longitude=[-120, -170], **keys)
    assert "44 cells" in " ".join(load(grid, longitude=[-120, 190], **keys).notes)


def box(load, values):
    """Load a box of equal cells, (months, cells), along the equator."""
    variables = {"v": (("time", "lon"), values)}
    data = netcdf(variables, range(len(values)), "months since 2001-01", lon=range(values.shape[1]))
    return load(data, longitude=[0, 90])


def test_a_box_is_whole_when_its_valid_cells_change(load):
    rng, months = np.random.default_rng(1), np.arange(120)[:, None]
    warmth, season = np.linspace(0, 25, 20), np.linspace(10, 0, 20) * np.cos(np.pi * months / 6)
    whole = warmth + season + 0.02 * months + rng.normal(size=(120, 1))
    seen = whole.copy()
    seen[:60, :8] = seen[rng.uniform(size=seen.shape) < 0.2] = np.nan
    seen[100, :-2] = np.nan
    output = box(load, seen)
    expected = np.where(months[:, 0] == 100, np.nan, whole.mean(axis=1))
    np.testing.assert_allclose(output.value.values, expected, atol=1e-5)
    assert "1 of the times count as missing" in output.warnings[0]


def test_cells_under_ice_each_winter_make_no_season(load):
    values = np.tile(np.linspace(0, 9, 10), (48, 1))
    values[np.arange(48) % 12 < 3, :4] = np.nan
    assert box(load, values).value.values == pytest.approx(4.5)


def test_cells_that_are_never_valid_together_are_not_joined(load):
    values = np.tile(np.linspace(0, 9, 10), (48, 1))
    values[:24, :4] = values[24:, 4:] = np.nan
    assert box(load, values).value.values == pytest.approx([6.5] * 24)


OCEAN_SITES = "no_qc_performed good_data probably_good_data correctable_bad_data bad_data"
QARTOD = "PASS NOT_EVALUATED SUSPECT FAIL"


@pytest.mark.parametrize(
    ("flags", "about"),
    [
        ([1, 4, 2, 3, 0], {"flag_values": [0, 1, 2, 3, 4], "flag_meanings": OCEAN_SITES}),
        ([1, 4, 2, 3, 1], {"flag_values": "1, 2, 3, 4", "flag_meanings": QARTOD}),
        ([0, 2, 1, 7, 4], {"flag_masks": [1, 2, 4], "flag_meanings": "day sensor_fault no_error"}),
        (list("14141"), {"flag_values": "1 4", "flag_meanings": "good bad"}),
    ],
)
@pytest.mark.parametrize(("name", "link"), [("q", {"ancillary_variables": "q"}), ("v_QC", {})])
def test_values_that_fail_the_files_checks_are_gaps(load, flags, about, name, link):
    data = netcdf({"v": ("time", [5.0, 6, 7, 8, 9], link), name: ("time", flags, about)}, range(5))
    np.testing.assert_array_equal(load(data).value.values, [5, np.nan, 7, np.nan, 9])
    assert load(data, missing=[]).results["n"] == 5


def test_flags_apply_to_each_cell_at_the_chosen_depth(load):
    dims, about = ("time", "z", "lon"), {"flag_values": [0, 1], "flag_meanings": "good bad"}
    values, flags = np.ones((3, 2, 2)), np.zeros((3, 2, 2), int)
    values[1, 1, 0], flags[1, 1, 0] = 7, 1
    data = netcdf({"v": (dims, values), "v_qc": (dims, flags, about)}, z=[0, 5], lon=[0, 1])
    assert load(data, where={"z": 5}, longitude=[0, 1]).value.values == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("minutes", [60, 10])
@pytest.mark.parametrize("store", [np.float32, lambda days: days.round(4)])
def test_hours_stored_as_fractions_of_a_day_are_even(load, store, minutes):
    days = store(25000 + np.arange(200) * minutes / 1440)
    data = netcdf({"v": ("time", np.sin(np.arange(200)))}, days, "days since 1950-01-01")
    assert load(data).value.axis.tick.seconds == 60 * minutes


NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
ROW, COLUMN = np.mgrid[0:12, 0:12]


def curved(**positions):
    """A file whose values are the latitudes, given the positions."""
    values = np.tile(ROW + 0.01 * COLUMN, (3, 1, 1))
    values[:, 6:9, :4] = np.nan
    about = {"coordinates": "tlat tlon"}
    placed = {k: (("y", "x"), v, NORTH if "lat" in k else EAST) for k, v in positions.items()}
    return netcdf({**placed, "v": (("time", "y", "x"), values, about)})


@pytest.mark.parametrize("mark", [-1, 0, np.nan, 1e20])
def test_land_tiles_without_positions_spoil_no_weights(load, mark):
    north, east = ROW + 0.01 * COLUMN, 175 + COLUMN + 0.01 * ROW
    keys = {"latitude": [-5, 9], "longitude": [170, 190]}
    whole = load(curved(tlat=north, tlon=east), **keys).value.values
    north[6:9, :4] = east[6:9, :4] = mark
    assert load(curved(tlat=north, tlon=east), **keys).value.values == pytest.approx(whole)


def test_a_variable_takes_its_own_set_of_positions(load):
    own = {"tlat": ROW + 0.0, "tlon": COLUMN + 20.0}
    data = curved(ulat=ROW + 2.0, ulon=COLUMN + 22.0, **own)
    assert load(data, latitude=3, longitude=25).value.values == pytest.approx(3.05)
    with pytest.raises(SourceError, match="latitude could be alat, blat"):
        load(curved(alat=ROW + 0.0, blat=ROW + 2.0, alon=COLUMN + 20.0), latitude=3)


DAYS, ID = {"units": "days since 2001-01-01"}, {"cf_role": "timeseries_id"}
PLACES = {"name": ("s", ["Å".encode(), b"B"], ID), "lat": ("s", [1.0, 2]), "lon": ("s", [3.0, 4])}
STATION_TABLES = {
    "rows": {
        "name": ("r", list("ÅBÅBB"), ID),
        "lat": ("r", [1.0, 2, 1, 2, 2]),
        "time": ("r", [0, 0, 1, 1, 2], DAYS),
        "v": ("r", [1.0, 5, 2, 6, 7]),
    },
    "contiguous": {
        **PLACES,
        "count": ("s", [2, 3], {"sample_dimension": "r"}),
        "time": ("r", [-2, -1, 0, 1, 2], DAYS),
        "v": ("r", [1.0, 2, 5, 6, 7]),
    },
    "indexed": {
        **PLACES,
        "index": ("r", [1, 0, 1, 0, 1], {"instance_dimension": "s"}),
        "time": ("r", [0, 0, 1, 1, 2], DAYS),
        "v": ("r", [5.0, 1, 6, 2, 7]),
    },
    "padded": {
        **PLACES,
        "time": (("s", "r"), [[8, 9, np.nan], [0, 1, 2]], DAYS),
        "v": (("s", "r"), [[1, 2, np.nan], [5, 6, 7]]),
    },
    "shared times": {
        **PLACES,
        "time": ("time", [0, 1, 2], DAYS),
        "v": (("s", "time"), [[1.0, 2, 3], [5, 6, 7]]),
    },
}


@pytest.mark.parametrize("form", STATION_TABLES)
def test_a_table_of_stations_is_split_and_never_joined(load, tmp_path, form):
    xarray.Dataset(STATION_TABLES[form]).to_netcdf(tmp_path / "f.nc")
    data = (tmp_path / "f.nc").read_bytes()
    output = load(data, where={"name": "B"})
    assert (output.value.values.tolist(), output.results["start"]) == ([5, 6, 7], "2001-01-01")
    with pytest.raises(SourceError, match=r"along name \([ÅB], [ÅB]\). Choose one"):
        load(data)
    assert set(Load(source="f").values_of(Source(data, "f"), "name")) == {"Å", "B"}
