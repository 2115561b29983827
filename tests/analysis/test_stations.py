import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import yaml
from support import cli

import epicycle
from epicycle.analysis import run
from epicycle.sweeps.run import Compute, run_sweep

YEARS = np.arange(1950, 2020)
NOISE = np.random.default_rng(1).normal(size=(5, 240))


@pytest.fixture(autouse=True)
def in_this_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "run_sweep", partial(run_sweep, compute=Compute(0)))


def write(columns):
    frame = pd.concat(columns, names=["station", "time"]).round(3).rename("catch")
    frame.to_csv("long.csv")
    return "long.csv"


@pytest.mark.slow
def test_the_count_of_stations_with_a_cycle_leads_and_a_failed_one_is_a_row():
    wave = 2 * np.cos(2 * np.pi * YEARS / 8)
    columns = {
        name: pd.Series(NOISE[k, :70] + wave * (k < 2), YEARS) for k, name in enumerate("ABCD")
    }
    path = write(columns | {"E": pd.Series([1.0, 2, 4], YEARS[:3])})
    code, _, err = cli("analyze", path, "--engine", "local")
    assert (code, "--by" in err, "duplicates" in err) == (2, True, False)

    code, out, _ = cli("analyze", path, "--by", "station", "--engine", "local", "--json")
    printed = json.loads(out)
    bundle = epicycle.open_bundle(printed["bundle"])
    assert (code, printed["failed"], bundle.manifest["kind"]) == (0, 1, "sweep")
    assert "a cycle in 2 of 4 stations" in bundle.findings["sweep"][0]
    table = bundle.table("sweep", "variants")
    assert list(table["q_value"] <= 0.05) == [True, True, False, False, False]
    assert list(bundle.table("cycles", "cycles")["period"]) == pytest.approx([8, 8], abs=0.15)
    again = cli("sweep", printed["sweep"], "--engine", "local", "--workers", 0, "--json")[1]
    assert json.loads(again)["bundle"] == printed["bundle"]


def test_a_shared_season_is_no_finding_and_a_driver_and_a_horizon_serve_every_station():
    times = pd.date_range("2000-01", periods=240, freq="MS")
    season = 10 + 5 * np.cos(2 * np.pi * np.arange(240) / 12)
    follows = np.roll(NOISE[4], 3)
    columns = {
        n: pd.Series(season + NOISE[k] + follows * (k == 0), times) for k, n in enumerate("ABC")
    }
    driver = pd.Series(NOISE[4], times, name="index")
    bundle = epicycle.analyze(
        write(columns), by="station", driver=driver, horizon=1, engine="local"
    )
    relation, cycles = bundle.findings["sweep"][:2]
    assert "a relation to the driver in 1 of 3 stations" in relation
    assert "a cycle in 0 of 3 stations" in cycles
    assert bundle.table("sweep", "variants")["relation.lag"][0] == 3
    assert list(bundle.table("forecast", "forecast")["forecast"]) == pytest.approx([15] * 3, abs=1)
    assert min(bundle.table("sweep", "variants")["backtest.skill"]) > 0.1


@pytest.mark.slow
def test_no_claimed_forecast_moves_when_all_that_came_later_does_at_every_station():
    times, rows = pd.date_range("2000-01", periods=120, freq="MS"), np.arange(120)
    values = 20 + 3 * np.cos(2 * np.pi * rows / 7.3) + NOISE[:2, :120]
    # The changed future has another level, skew and season.
    changed = np.where(rows < 72, values, np.exp(rows % 12 / 2 + 0.1 * NOISE[2:4, :120]))
    made = []
    for each in (values, changed):
        path = write({name: pd.Series(y, times) for name, y in zip("AB", each, strict=True)})
        settings = {"backtest.start": "2004-01", "backtest.every": 9, "load.missing": []}
        bundle = epicycle.analyze(path, by="station", horizon=3, set=settings, engine="local")
        sweep = yaml.safe_load((bundle.path.parent / "sweep.yaml").read_text())
        sweep["collect"].append("backtest.forecasts")
        (again := bundle.path.parent / "again.yaml").write_text(yaml.safe_dump(sweep))
        printed = json.loads(cli("sweep", again, "--engine", "local", "--workers", 0, "--json")[1])
        table = epicycle.open_bundle(printed["bundle"]).table("backtest", "forecasts")
        early = (table["model"] == "pool") & (pd.to_datetime(table["origin"]) < times[72])
        made.append(table.loc[early, ["forecast", "lower", "upper"]])
    assert len(made[0]) == 18
    np.testing.assert_array_equal(*made)


def test_an_unknown_column_is_refused_with_those_there_are():
    path = write({name: pd.Series(NOISE[0, :70], YEARS) for name in "AB"})
    with pytest.raises(epicycle.EpicycleError, match="station"):
        epicycle.analyze(path, by="site", engine="local")
