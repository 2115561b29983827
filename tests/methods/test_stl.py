import numpy as np
import pytest
from support import ROOT

from epicycle.methods.stl import seasonal_strength, stl

AIRLINE = np.log(np.loadtxt(ROOT / "data" / "airline.csv", delimiter=",", skiprows=1, usecols=-1))


def seasonal_series(n, season, seed=0):
    rng = np.random.default_rng(seed)
    return 50 + 0.2 * np.arange(n) + np.resize(rng.normal(0, 4, season), n) + rng.normal(size=n)


def test_stl_gives_the_numbers_of_r():
    parts, rows = stl(AIRLINE, 12), [0, 69, 143]
    expected = [
        4.81545943853,
        5.51729206314,
        6.19895258264,
        -0.09067117384,
        -0.07649487975,
        -0.11270190250,
    ]
    assert [*parts.trend[rows], *parts.seasonal[rows]] == pytest.approx(expected, abs=1e-8)


def test_gaps_hardly_move_stl():
    y = seasonal_series(120, 12)
    holed = y.copy()
    holed[[7, 40, 41, 42, 43, 90]] = np.nan
    assert np.abs(stl(holed, 12).seasonal - stl(y, 12).seasonal).max() < 0.6
    assert (np.isnan(stl(holed, 12).remainder) == np.isnan(holed)).all()


def test_strength_tells_a_season_from_noise_and_rounding():
    assert seasonal_strength(seasonal_series(120, 12), 12) > 0.9
    assert seasonal_strength(np.random.default_rng(1).normal(size=120), 12) < 0.4
    assert seasonal_strength(np.full(48, 0.1), 12) == 0


def test_robust_stl_gives_the_numbers_of_r_despite_an_extra_zero():
    y, rows = AIRLINE + np.log(10) * (np.arange(144) == 69), [0, 69, 143]
    parts = stl(y, 12, robust=True)
    expected = [4.8086505, 5.5191574, 6.2025481, -0.0785819, -0.0726088, -0.1123006]
    assert [*parts.trend[rows], *parts.seasonal[rows]] == pytest.approx(expected, abs=1e-3)


def test_a_gross_outlier_in_a_short_record_leaves_the_robust_trend_alone():
    clean = 100 + 10 * np.cos(np.arange(72) * np.pi / 6) + np.random.default_rng(0).normal(size=72)
    for row in range(0, 72, 5):
        parts = stl(np.where(np.arange(72) == row, 10 * clean, clean), 12, robust=True)
        assert np.abs(parts.trend - 100).max() < 2
        assert parts.remainder[row] > 750
