"""A small seeded part of the study in benchmarks/calibration.py."""

import importlib
import re
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

from epicycle.methods.detect import laws
from epicycle.methods.wavelet import patches


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("calibration")


def shares(study, cells, series):
    trials = [study.trial(cell, seed) for cell in cells for seed in range(series)]
    return {name: np.mean([each[name] for each in trials if name in each]) for name in trials[0]}


def test_noise_seldom_passes_where_the_published_rule_nearly_always_does(study):
    found = shares(study, [cell for cell in study.STUDIES["noise"] if cell.n == 100], 3)
    assert found["alarm"] <= found["either"] <= 0.12
    assert found["published"] > 0.8


@pytest.mark.slow
def test_false_alarms_in_white_noise_alone(study):
    # The test is conservative in the other noises, which would hide an excess in this one.
    cells = [study.Cell("white", n, "regular") for n in (100, 300)]
    assert 0.03 < shares(study, cells, 500)["alarm"] <= study.WHITE_TARGET


@pytest.mark.slow
def test_false_alarms_in_every_cell_of_the_study(study):
    # Of 900 series, 5% give a share of 6.5% or more one time in fifty.
    assert 0.015 < shares(study, study.STUDIES["noise"], 10)["alarm"] < 0.065


@pytest.mark.slow
def test_a_weak_sinusoid_is_found_and_its_interval_holds(study):
    found = shares(study, [study.Cell(study.WAVE, 300, "regular")], 200)
    assert found["found"] >= 0.9
    assert 0.9 <= found["covered"] / found["found"] <= 0.98


@pytest.mark.slow
def test_drifting_cycles_are_found(study):
    assert shares(study, [study.Cell(study.RINGING, 300, "regular")], 100)["found"] >= 0.7
    assert shares(study, [study.Cell(study.WANDERING, 300, "regular")], 40)["found"] >= 0.9


def test_a_saved_cell_is_not_run_again(study, tmp_path, monkeypatch):
    job = study.Cell("white", 100, "regular"), range(2), tmp_path
    first = study.rates(job)
    monkeypatch.setattr(study, "trial", None)
    assert study.rates(job) == first


@pytest.mark.parametrize(("white", "verdict"), [(0.055, "ok  "), (0.09, "MISS")])
def test_the_study_holds_white_noise_to_a_target_of_its_own(study, capsys, white, verdict):
    cells = study.STUDIES["noise"]
    alarms = {cell: white if cell.noise == "white" else 0.02 for cell in cells}
    study.judge("noise", {cell: {"alarm": a, "either": 0.125} for cell, a in alarms.items()})
    printed = capsys.readouterr().out
    assert f"{verdict} false alarms in white noise: {white}" in printed
    assert "MISS the same overall, with probable cycles: 0.125" in printed


@pytest.mark.usefixtures("study")
@pytest.mark.parametrize(("source", "verdict"), [(1.62, "ok  "), (2.0, "MISS")])
def test_a_constant_is_held_to_its_sampling_error(capsys, source, verdict):
    importlib.import_module("fit_constants").compare(
        "ERROR_LAW",
        replace(laws.ERROR_LAW, filtering=source),
        lambda samples: {"filtering": samples[0].mean()},
        [np.linspace(1.1, 2.1, 100)],
    )
    assert capsys.readouterr().out.startswith(f"{verdict} ERROR_LAW.filtering, fitted as 1.6 ± 0.0")


@pytest.mark.slow
@pytest.mark.usefixtures("study")
def test_every_simulated_constant_can_be_fitted_again(capsys):
    for fit in importlib.import_module("fit_constants").FITS.values():
        fit(0.03)
    fitted = re.findall(r"(\w+)\.(\w+), fitted as -?\d", capsys.readouterr().out)
    constants = (vars(laws) | vars(patches)).items()
    expected = {
        (name, key) for name, law in constants if name.endswith("_LAW") for key in vars(law)
    }
    assert set(fitted) == expected
