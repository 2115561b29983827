"""A principal component of a field, and a field in several files."""

import numpy as np
import pytest
from support.fields import LAT, MONTHS, noise, write_field

import epicycle as ep
from epicycle.errors import EpicycleError
from epicycle.sources.formats import eof

INDEX = np.random.default_rng(1).normal(size=240)
PATTERN = np.array([[1.0, 2, 3, 4], [0, 1, 2, 3], [-2, -1, 0, 1]])
SEASON = 20 * np.cos(2 * np.pi * MONTHS / 12)[:, None, None]
FIELD = INDEX[:, None, None] * PATTERN + SEASON + 0.3 * noise()


@pytest.mark.parametrize("number", [1, 2])
def test_a_component_is_that_of_the_svd_of_weighted_anomalies(tmp_path, number):
    found = ep.load(write_field(tmp_path / "f.nc", FIELD), eof=number, end=2015)
    years = FIELD[:180].reshape(15, 12, 3, 4)
    weighted = (years - years.mean(axis=0)) * np.sqrt(np.cos(np.radians(LAT)))[:, None]
    u, s, _ = np.linalg.svd(weighted.reshape(180, 12), full_matrices=False)
    assert found.results["share"] == pytest.approx(s[number - 1] ** 2 / np.sum(s**2))
    assert np.abs(found.series.values) == pytest.approx(np.abs(u[:, number - 1]) * np.sqrt(180))
    table = found.tables["pattern"]
    assert list(table) == ["latitude", "longitude", "loading"]
    assert np.average(table["loading"], weights=np.cos(np.radians(table["latitude"]))) > 0
    assert any("North's rule" in each for each in found.warnings) == (number == 2)


def test_land_and_gaps_shrink_neither_the_component_nor_the_pattern(tmp_path):
    values = FIELD.copy()
    values[:, 0, 0], values[:60, :, 3], values[100] = np.nan, np.nan, np.nan
    found = ep.load(write_field(tmp_path / "f.nc", values), eof=1)
    whole = ep.load(write_field(tmp_path / "g.nc", FIELD), eof=1).series.values
    assert found.results["n_missing"] == 1
    assert np.std(found.series.values[:60]) == pytest.approx(np.std(whole[:60]), rel=0.1)
    assert found.tables["pattern"]["loading"].values == pytest.approx(
        PATTERN.flat[1:] * np.array(0.9), abs=0.35
    )


def test_lanczos_agrees_with_the_whole_matrix(monkeypatch):
    values = FIELD.reshape(240, 12) - SEASON[:, 0]
    dense = eof.principal_component(values.copy(), np.ones(12), 1)
    monkeypatch.setattr(eof, "_DENSE", 0)
    for ours, theirs in zip(eof.principal_component(values, np.ones(12), 1), dense, strict=True):
        assert ours == pytest.approx(theirs)


def test_files_of_a_pattern_are_one_record_whatever_their_names_order(tmp_path):
    write_field(tmp_path / "sst_9.nc", FIELD[:100])
    write_field(tmp_path / "sst_10.nc", FIELD[100:], first=100)
    whole, pattern = write_field(tmp_path / "all.nc", FIELD), str(tmp_path / "sst_*.nc")
    for keys in ({"eof": 1}, {"cell": 5}, {"latitude": [0, 40]}):
        assert ep.load(pattern, **keys).series.values == pytest.approx(
            ep.load(whole, **keys).series.values
        )
    write_field(tmp_path / "sst_x.nc", FIELD[:9], first=240, unit="degC")
    with pytest.raises(EpicycleError, match="File 3 of the pattern has another variable, unit"):
        ep.load(pattern, eof=1)


@pytest.mark.parametrize(
    ("values", "keys", "remedy"),
    [
        (FIELD, {"eof": 13}, "only 12 principal components"),
        (FIELD, {"eof": 1, "cell": 1}, "Leave out cell"),
        (FIELD, {"cell": "all"}, "Put all in a sweep's grid"),
        (FIELD, {"cell": 12}, "no cell 12"),
        (FIELD * np.nan, {"eof": 1}, "Widen latitude and longitude"),
        (SEASON.round() * PATTERN, {"eof": 1}, "Nothing is left"),
    ],
)
def test_refusals(tmp_path, values, keys, remedy):
    with pytest.raises(EpicycleError, match=remedy):
        ep.load(write_field(tmp_path / "f.nc", values), **keys)
