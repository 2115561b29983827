from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epicycle
from epicycle.analysis.drivers import read_drivers
from epicycle.cli import invoke
from epicycle.stages.pool import Pool

RNG = np.random.default_rng(0)
YEARS = np.arange(1940, 2020)
INDEX = pd.Series(RNG.normal(size=960), pd.date_range("1940-01", periods=960, freq="MS"), name="x")
WINTER = INDEX.rolling(3).mean()[13::12].to_numpy()
CATCH = pd.Series(50 - 10 * WINTER[:-1] + RNG.normal(size=78), YEARS[2:], name="catch")
IDLE = pd.Series(RNG.normal(size=80), YEARS, name="x")


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Pool, "origins", 8)


@pytest.mark.parametrize(
    ("given", "source", "season"),
    [
        ("noaa:oni@DJF", "noaa:oni", "DJF"),
        ("a@b/index.csv@Nov-Mar", "a@b/index.csv", "Nov-Mar"),
        ("index.csv@6,7,8", "index.csv", "6,7,8"),
        ("https://example.org/pkg@2/index.csv@JJA", "https://example.org/pkg@2/index.csv", "JJA"),
        ("https://example.org/index@2", None, None),
        ("https://me@example.org/index", None, None),
        ("sst@10m.csv", None, None),
        ("exists@DJF", None, None),
    ],
)
def test_a_season_is_told_from_an_at_sign_in_the_source(given, source, season):
    Path("exists@DJF").touch()
    (driver,) = read_drivers(given)
    assert (driver.source, driver.season) == (source or given, season)


def test_a_list_of_numbers_is_one_driver():
    assert len(read_drivers([1.0, 2, None])) == 1


@pytest.mark.slow
def test_the_best_driver_forecasts_in_the_season_that_was_found_and_the_yaml_runs_by_itself():
    bundle = epicycle.analyze(CATCH, driver=[IDLE, INDEX.rename("soi")], horizon=1, engine="local")
    assert bundle.results["ranking"]["driver"] == "Dec-Feb soi"
    assert bundle.results["forecast"]["next"] == pytest.approx(50 - 10 * WINTER[-1], abs=1.5)
    assert bundle.results["backtest"]["skill"] > 0.5
    again = epicycle.run("outputs/catch/analysis.yaml", engine="local")
    assert again.results["ranking"] == bundle.results["ranking"]


@pytest.mark.slow
def test_a_catch_of_booms_and_busts_is_related_on_its_logarithm():
    booms = np.exp(CATCH / 10 + 3 * np.cos(np.pi * CATCH.index.to_numpy() / 2))
    bundle = epicycle.analyze(booms, driver=INDEX, horizon=1, engine="local")
    relation = bundle.results["relation"]
    assert (relation["months"], relation["lag"]) == ("Dec-Feb", 1)
    assert relation["false_alarm"] < 1e-9


def test_the_option_repeats_and_like_columns_are_named_by_their_files(capsys):
    for name, each in {"catch": CATCH[:19], "idle": IDLE, "s@i": INDEX}.items():
        each.rename_axis("time").to_csv(f"{name}.csv")
    drivers = ["--driver", "idle.csv", "--driver", "s@i.csv@DJF"]
    assert not invoke(["analyze", "catch.csv", *drivers, "--engine", "local"])
    assert "Dec-Feb x in s@i is the one that matters" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"driver": [INDEX, IDLE.set_axis(YEARS - 200)]}, "do not overlap.*Use records that"),
        ({"driver": "index.csv@DFJ"}, "DFJ is no season"),
        ({"driver": [INDEX, IDLE], "by": "station"}, "Run it once for each"),
        ({"driver": IDLE, "set": {"driver_season.months": "DJF"}}, "a month apart or less"),
    ],
)
def test_drivers_that_will_not_do_are_refused(keys, message):
    with pytest.raises(epicycle.EpicycleError, match=message):
        epicycle.analyze(CATCH, engine="local", **keys)
