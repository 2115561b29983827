"""Sweeps over the separate series of one long table."""

import json

import numpy as np
import pytest
from support import cli
from support.sweeps import HERE

import epicycle
from epicycle.methods.false_discovery import q_values

YEARS = np.arange(1940, 2020)
STATIONS = ("Brest", "007", "Vigo", "Cork")


@pytest.fixture
def sweep(tmp_path):
    """Brest and Vigo have a cycle of 8 years."""
    noise = np.random.default_rng(3).normal(size=(4, len(YEARS)))
    values = noise + np.array([[2], [0], [2], [0]]) * np.cos(2 * np.pi * YEARS / 8)
    lines = [
        f"{name},{year},{value:.3f}"
        for name, row in zip(STATIONS, values, strict=True)
        for year, value in zip(YEARS, row, strict=True)
    ]
    (tmp_path / "long.csv").write_text("\n".join(["station,year,catch", *lines]))
    (tmp_path / "one.yaml").write_text(
        "stages:\n  load: {source: long.csv}\n  cycles: {use: detect_cycles}\n"
        "  fit: {use: baseline, method: mean}\n  forecast: {horizon: 2}\n"
    )

    def run(grid, collect="cycles.false_alarm, cycles.period", code=0):
        path = tmp_path / "all.yaml"
        path.write_text(f"pipeline: one.yaml\ngrid: {{{grid}}}\ncollect: [{collect}]\n")
        status, out, err = cli("sweep", path, "--output", tmp_path / "out", "--json", *HERE)
        assert status == code, err
        return err if code else epicycle.open_bundle(json.loads(out)["bundle"])

    run.values = values
    return run


def test_q_values_are_benjamini_and_hochbergs_and_a_missing_p_counts_as_a_test():
    q = q_values(np.array([0.04, 0.001, np.nan, 0.03]))
    assert q == pytest.approx([0.04 * 4 / 3, 0.004, np.nan, 0.04 * 4 / 3], nan_ok=True)


def test_every_station_is_a_row_with_its_q_value_and_the_count_leads(sweep):
    bundle = sweep("load.where.station: {values: all}")
    table = bundle.table("sweep", "variants")
    assert tuple(table["load.where.station"]) == STATIONS
    p = table["cycles.false_alarm"].to_numpy(float)
    assert table["q_value"].to_numpy(float) == pytest.approx(q_values(p), nan_ok=True)
    assert bundle.findings["sweep"][0].startswith("There is a cycle in 2 of 4 stations")
    assert "Brest and Vigo" in bundle.findings["sweep"][0]
    assert bundle.table("series", "cycles")["period"].tolist() == pytest.approx([8, 8], abs=0.1)
    assert cli("reproduce", bundle.path)[0] == 0


def test_each_other_setting_is_a_family_of_its_own(sweep):
    grid = "load: {where: {station: {values: all, exclude: Cork}}}, load.end: [1990, 2019]"
    table = sweep(grid).table("sweep", "variants")
    assert len(table) == 6
    for _, family in table.groupby("load.end"):
        p = family["cycles.false_alarm"].to_numpy(float)
        assert family["q_value"].to_numpy(float) == pytest.approx(q_values(p), nan_ok=True)


def test_settings_of_one_series_get_no_q_value(sweep):
    table = sweep("load.where.station: [Brest], load.end: [1990, 2019]").table("sweep", "variants")
    assert "q_value" not in table


def test_collected_tables_are_stacked_under_their_stations(sweep):
    bundle = sweep("load.where.station: {values: all}", "forecast.forecast")
    table = bundle.table("forecast", "forecast")
    assert list(table["row"]) == [0, 0, 1, 1, 2, 2, 3, 3]
    assert tuple(table["load.where.station"][::2]) == STATIONS
    assert list(table["time"][:2]) == [2020, 2021]
    assert table["forecast"][::2].tolist() == pytest.approx(sweep.values.mean(axis=1), abs=1e-3)
    assert cli("reproduce", bundle.path)[0] == 0


@pytest.mark.parametrize(
    ("grid", "collect", "words"),
    [
        ("load.where.staton: {values: all}", "load.n", "station"),
        ("load.where.station: {values: Brst}", "load.n", "Did you mean Brest?"),
        ("load.value: {values: all}", "load.n", "is for load.where.COLUMN"),
        ("load.where.station: [Brest]", "forecast.forcast", "Did you mean forecast?"),
    ],
)
def test_a_wrong_choice_is_refused_with_the_remedy(sweep, grid, collect, words):
    assert words in sweep(grid, collect, code=2)
