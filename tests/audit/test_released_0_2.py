"""The bundles released/*-e868f0f.zip were written by release 0.2.1. Never write them again.

Both analyse the last twelve years of data/nino34_monthly.csv. The run has every kind of layer.
test_released.py verifies and exports them, with the older ones.
"""

from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from support.bundles import command

import epicycle
from epicycle.bundle.plots import read_plots

RUN, SWEEP = (Path(__file__).with_name("released") / f"{k}-e868f0f.zip" for k in ("run", "sweep"))
SST = np.loadtxt(ROOT / "data" / "nino34_monthly.csv", delimiter=",", skiprows=1, usecols=1)[-144:]
LAYERS = {
    ("load", "series"): {"Line"},
    ("periodogram", "spectrum"): {"Line", "Labels"},
    ("wavelet", "scalogram"): {"Line", "TimePeriodMap"},
    ("fit", "fit"): {"Line", "Band", "Rule", "Points"},
    ("forecast", "probabilities"): {"Bars"},
    ("backtest", "by_month"): {"Heat"},
}


def test_the_run_opens_whole():
    bundle = epicycle.open_bundle(RUN)
    tables = [bundle.table(stage, name) for stage in bundle.tables for name in bundle.tables[stage]]
    assert len(tables) == 19
    assert bundle.series("load").tolist() == SST.tolist()
    assert bundle.results["fit"]["intercept"] == pytest.approx(SST.mean())
    assert f"{bundle.series('forecast').index[0]:%Y-%m}" == "2011-01"
    assert list(bundle.findings) == list(bundle.results)


def test_the_sweep_opens_whole():
    bundle = epicycle.open_bundle(SWEEP)
    r2 = bundle.table("sweep", "variants")["fit.r2"]
    assert r2.tolist() == pytest.approx([0.247539, 0.207293, 0.291967, 0.244811], abs=1e-6)
    assert (bundle.results["sweep"]["first_row"], bundle.report.is_file()) == (2, True)
    assert bundle.figure("results").axes[0].has_data()


@pytest.mark.parametrize(("stage", "name"), LAYERS)
def test_every_kind_of_stored_layer_is_still_drawn(stage, name):
    bundle = epicycle.open_bundle(RUN)
    (stored,) = (f for f in read_plots(bundle.read(f"plots/{stage}.json")) if f.name == name)
    kinds = {type(layer).__name__ for panel in stored.panels for layer in panel.layers}
    assert kinds == LAYERS[stage, name]
    assert sum(axes.has_data() for axes in bundle.figure(stage, name).axes) >= len(stored.panels)


def test_a_stored_figure_shows_the_stored_numbers():
    bundle = epicycle.open_bundle(RUN)
    assert bundle.figure("load").axes[0].lines[0].get_ydata().tolist() == SST.tolist()
    (figure, _) = read_plots(bundle.read("plots/forecast.json"))
    table, layers = bundle.table("forecast", "forecast"), figure.panels[0].layers
    bands = [(each.lower[-3:], each.upper[-3:]) for each in layers if hasattr(each, "lower")]
    assert any(np.allclose(each, (table["lower"], table["upper"])) for each in bands)


@pytest.mark.parametrize("archive", [RUN, SWEEP], ids=["run", "sweep"])
def test_it_is_reproduced_or_told_why_not_and_compared_with_its_reproduction(archive, tmp_path):
    new = tmp_path / "new"
    reproduced = command("reproduce", archive, "--keep", new, "--tolerance", 1e-4, "--json").json
    outputs = reproduced["tables"] | reproduced["results"]
    different = {name for name, each in outputs.items() if each["verdict"] == "different"}
    assert set(reproduced["causes"]) == {name.partition(".")[0] for name in different}
    if archive == RUN:
        assert not different & {"load.series", "fit.r2", "fit.fitted"}
        assert "prediction intervals are calibrated" in reproduced["causes"]["forecast"]
    else:
        assert reproduced["ok"]
        assert "report.html" in reproduced["not_compared"]
    found = command("diff", archive, new, "--json").json
    assert found["data"] == {}
    assert found["code"] != []  # It is None under another minor version of Python.
