"""Sweeps over all the cells of a field."""

import numpy as np
import pytest
from support import cli
from support.fields import LAT, LON, MONTHS, answer_of, maps_of, noise, sweep_cells, write_field
from support.files import netcdf

import epicycle as ep
from epicycle.errors import EpicycleError

SLOPES = np.arange(12).reshape(3, 4) / 100
FIELD = MONTHS[:, None, None] * SLOPES + 0.01 * noise()


def test_each_series_is_mapped_and_the_other_cells_are_counted(tmp_path):
    values = FIELD.copy()
    values[:, 0, 0], values[9:, 0, 1], values[:, 0, 2], values[:50, 1, 1] = (
        np.nan,
        np.nan,
        3,
        np.nan,
    )
    bundle = sweep_cells(write_field(tmp_path / "f.nc", values))
    maps, expected = maps_of(bundle), np.where(SLOPES < 0.025, np.nan, SLOPES)
    assert maps["slope"].values == pytest.approx(expected, abs=1e-4, nan_ok=True)
    assert maps["trend"].values == pytest.approx(12 * maps["slope"].values, nan_ok=True)
    assert (maps["slope"].units, maps["trend"].units) == ("K month-1", "K year-1")
    assert (maps["lat"].values == LAT).all()
    assert maps["lon"].units == "degrees_east"
    counts = {k: bundle.results["sweep"][f"n_{k}"] for k in ("ok", "failed", "sparse", "constant")}
    assert counts == {"ok": 9, "failed": 0, "sparse": 1, "constant": 1}

    row = int(maps["row"].sel(lat=30, lon=-150))
    assert bundle.table("sweep", "variants").loc[row, ["latitude", "longitude"]].tolist() == [
        30,
        -150,
    ]
    code, _, err = cli(
        "variant", bundle.path, row, "--engine", "local", "--output", tmp_path / "one"
    )
    assert code == 0, err
    (one,) = (tmp_path / "one").glob("*/latest")
    assert ep.open_bundle(one).results["trend"]["slope"] == maps["slope"].sel(lat=30, lon=-150)
    code, out, err = cli("reproduce", bundle.path, "--engine", "local")
    assert code == 0, out + err


def test_a_box_across_the_date_line_in_several_files_under_two_settings(tmp_path):
    write_field(tmp_path / "f_1.nc", FIELD[:120])
    write_field(tmp_path / "f_2.nc", 2 * FIELD[120:], first=120)
    box = {"latitude": [-5, 40], "longitude": [160, -160]}
    bundle = sweep_cells(tmp_path / "f_*.nc", load=box, grid={"load.end": [2010, 2020]})
    maps = maps_of(bundle)
    assert maps["slope"].dims == ("variant", "lat", "lon")
    expected = np.where(abs(LON) == 170, SLOPES[1:], np.nan)
    assert maps["slope"][0].values == pytest.approx(expected, abs=1e-3, nan_ok=True)
    assert (maps["slope"][1] > 2 * maps["slope"][0]).sum() == 4
    assert cli("reproduce", bundle.path, "--engine", "local")[0] == 0


def test_a_curved_grid_keeps_its_positions(tmp_path):
    north, east = LAT[:, None] + np.arange(4), np.arange(4) * 20.0 + np.arange(3)[:, None]
    coords = {"nav_lat": (("y", "x"), north), "nav_lon": (("y", "x"), east)}
    maps = maps_of(sweep_cells(write_field(tmp_path / "f.nc", FIELD, dims=("y", "x"), **coords)))
    assert maps["slope"].values == pytest.approx(SLOPES, abs=1e-4)
    assert (maps["slope"]["nav_lon"].values == east).all()


def test_stations_with_positions_are_cells_of_equal_weight(tmp_path):
    coords = {"lat": ("station", [50.0, 52, 58, 44]), "lon": ("station", LON)}
    path = write_field(tmp_path / "f.nc", FIELD[:, 1], dims=("station",), **coords)
    maps = maps_of(sweep_cells(path))
    assert maps["slope"].values == pytest.approx(SLOPES[1], abs=1e-4)
    assert maps["area_share"].values.tolist() == [0.25] * 4


def test_what_cannot_be_mapped_is_refused_with_the_remedy(tmp_path):
    def refusal(**keys):
        with pytest.raises(EpicycleError) as caught:
            sweep_cells(path, **keys)
        return str(caught.value)

    path = write_field(tmp_path / "f.nc", FIELD)
    assert "not tables" in refusal(collect="trend.series")
    assert "load.latitude varies too" in refusal(grid={"load.latitude": [0, 30]})
    write_field(path, np.where(LAT[:, None] > 10, np.nan, FIELD))
    assert "Widen latitude and longitude" in refusal(load={"latitude": [20, 70]})
    write_field(path, FIELD[:1])
    assert "name them by a pattern" in refusal()
    path.write_bytes(netcdf({"sst": (("lat", "lon"), SLOPES)}, lat=LAT, lon=LON))
    assert "No variable of numbers runs along time" in refusal()
    deep = np.stack([FIELD, -FIELD], axis=1)
    write_field(path, deep, dims=("depth", "lat", "lon"), depth=[5, 50], lat=LAT, lon=LON)
    assert "where: {depth: 5}" in refusal()
    found = maps_of(sweep_cells(path, load={"where": {"depth": 50}}))["slope"].values
    assert found == pytest.approx(-SLOPES, abs=1e-4)


def test_analyze_finds_what_was_planted_and_gives_shares_of_the_area(tmp_path):
    driver, values = noise(1, 243, ()), 0.5 * noise(2)
    values[:, 2, :2] += np.array([1, -1]) * driver[:240, None]
    values[:, 1, 0] += 2 * np.cos(2 * np.pi * MONTHS / 40)
    values[:, 1, 1] += 0.01 * MONTHS
    values[:, 0] += 3 * np.cos(2 * np.pi * (MONTHS[:, None] - np.array([0, 3, 6, 11])) / 12)
    seasonal = driver[3:] + 5 * np.cos(2 * np.pi * MONTHS / 12)
    rows = (
        f"{np.datetime64('2000-10') + k},{x}" for k, x in enumerate(np.r_[driver[:3], seasonal])
    )
    (tmp_path / "index.csv").write_text("\n".join(["month,index", *rows]))
    path = write_field(tmp_path / "f.nc", values)
    bundle = ep.analyze(
        path, by="cell", driver=tmp_path / "index.csv", output=tmp_path, engine="local"
    )
    maps = maps_of(bundle)

    def marked(name):
        return np.flatnonzero(maps[name].values <= 0.05).tolist()

    assert [marked(f"{x}q_value") for x in ("", "trend_", "relation_")] == [[4], [5], [8, 9]]
    assert maps["period"][1, 0] == pytest.approx(40, abs=0.5)
    assert maps["trend"][1, 1] == pytest.approx(0.12, abs=0.02)
    assert maps["peak_month"][0].values.tolist() == [1, 4, 7, 12]
    assert maps["annual_amplitude"][0].values == pytest.approx(3, abs=0.2)
    assert maps["lag"][2, :2].values.tolist() == [3, 3]
    assert maps["correlation"][2, :2].values == pytest.approx([0.89, -0.89], abs=0.05)
    assert "21% of the area follows index, most closely at 0°N, 1" in answer_of(bundle)
