import json

import numpy as np
import pandas as pd
import pytest
from support import cli, write_csv

import epicycle
from epicycle.analysis import select


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def analyze(values, times=None, **keys):
    return epicycle.analyze(pd.Series(values, times, name="y"), engine="local", **keys)


def opening(bundle):
    page = bundle.report.read_text(encoding="utf-8")
    return page[page.index("<h2>Findings") : page.index("<h2>The pipeline")]


def test_a_cycle_is_found_and_forecast_and_the_saved_pipeline_gives_the_same_bundle(tmp_path):
    t = np.arange(1900, 2020)
    write_csv(tmp_path / "catch.csv", 3 * np.cos(2 * np.pi * t / 7.3) + noise(120), t, "year,catch")
    code, out, _ = cli("analyze", "catch.csv", "--engine", "local", "--horizon", "4", "--json")
    printed = json.loads(out)
    bundle = epicycle.open_bundle(printed["bundle"])
    assert code == 0
    assert bundle.results["cycles"]["periods"] == pytest.approx([7.3], abs=0.05)
    assert bundle.results["backtest"]["beats_baseline"]
    assert list(bundle.table("forecast", "forecast")["time"]) == [2020, 2021, 2022, 2023]
    assert opening(bundle).index("A cycle of 7.") < opening(bundle).index("The forecast of")
    assert "<iframe" in bundle._repr_html_()

    saved = tmp_path / "outputs/catch/analysis.yaml"
    assert printed["pipeline"] == str(saved)
    assert "# The level shows no steady trend" in saved.read_text()
    assert "source: ../../catch.csv" in saved.read_text()
    assert epicycle.run(saved, engine="local").path == bundle.path

    saved.write_text("# mine")
    assert (
        "analysis-2.yaml" in cli("analyze", "catch.csv", "--engine", "local", "--horizon", "4")[1]
    )
    assert saved.read_text() == "# mine"


def test_white_noise_has_no_cycle_and_no_skill():
    bundle = analyze(noise(100))
    assert bundle.results["cycles"]["n_harmonics"] == 0
    assert not bundle.results["backtest"]["beats_baseline"]
    assert "No cycle stands out from the noise" in opening(bundle)
    assert "not shown to beat a simple guess" in opening(bundle)


def test_a_random_walk_has_neither_cycle_nor_trend():
    bundle = analyze(noise(150, 3).cumsum())
    assert bundle.results["cycles"]["n_harmonics"] == 0
    assert "trend" not in bundle.results
    assert bundle.results["backtest"]["best_baseline"] == "naive"
    assert not bundle.results["backtest"]["beats_baseline"]
    assert "random walk" in opening(bundle)


@pytest.mark.parametrize(
    ("values", "times", "words"),
    [
        (noise(12), None, ["only 12 values", "No forecast is made"]),
        ([1.0, 4, 2], None, ["cycles was left out", "too short"]),
        (np.ones(50), None, ["Every value is the same"]),
        (noise(60), np.abs(noise(60, 1)).cumsum(), ["Lomb and Scargle", "times are uneven"]),
    ],
)
def test_what_cannot_be_done_is_said(values, times, words):
    bundle = analyze(values, times)
    assert "forecast" not in bundle.results
    page = bundle.report.read_text(encoding="utf-8")
    assert [word for word in words if word not in page] == []


@pytest.mark.parametrize(("period", "use"), [(200, "transform"), (7.7, "load")])
def test_a_long_series_is_shortened_in_a_way_that_keeps_its_cycle(monkeypatch, period, use):
    monkeypatch.setattr(select, "MAX_TO_FORECAST", 100)
    values = np.cos(2 * np.pi * np.arange(1000) / period) + 0.3 * noise(1000)
    bundle = analyze(values, set={"backtest.every": 10})
    assert bundle.manifest["stages"]["shorter"]["use"] == use
    assert bundle.results["shorter"]["n"] == pytest.approx(100, abs=1)
    assert bundle.results["main_cycles"]["period"] == pytest.approx(period, rel=0.02)


def test_a_period_far_below_the_mean_spacing_is_found_in_bursts():
    chance = np.random.default_rng(2)
    t = np.sort((chance.uniform(0, 300, (25, 1)) + chance.uniform(0, 0.3, (25, 5))).ravel())
    bundle = analyze(np.cos(2 * np.pi * t / 0.4321) + 0.2 * noise(125), t)
    assert bundle.results["cycles"]["period"] == pytest.approx(0.4321, rel=1e-3)


def test_a_column_of_errors_is_no_rival_to_the_values(tmp_path):
    rows = "".join(f"{k},{k % 3},0.{k % 4 + 1}\n" for k in range(10))
    (tmp_path / "star.csv").write_text(f"t,mag,magerr\n{rows}")
    bundle = epicycle.analyze("star.csv", engine="local")
    assert list(bundle.table("load", "series")["error"][:2]) == [0.1, 0.2]


def test_a_choice_that_is_the_users_is_asked_for(tmp_path):
    rows = "".join(f"{2000 + k},{k % 3},{k % 4}\n" for k in range(10))
    (tmp_path / "two.csv").write_text(f"year,cod,hake\n{rows}")
    code, _, err = cli("analyze", "two.csv", "--engine", "local")
    assert code == 2
    assert "hake" in err
    assert "--value cod" in err
    assert "hake" in cli("analyze", "two.csv", "--engine", "local", "--value", "hake")[1]
    code, _, err = cli("analyze", "two.csv", "--value", "hake", "--set", "cycle.alpha=0.1")
    assert (code, "Did you mean cycles?" in err) == (2, True)
