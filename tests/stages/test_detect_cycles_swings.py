"""What detect_cycles says of the variance that it cannot prove to be a cycle, and of sizes."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from support import monthly, numbered

from epicycle.analysis.features import extract_features
from epicycle.stages.change_points import ChangePoints
from epicycle.stages.detect_cycles import DetectCycles


def run(series):
    return DetectCycles().run(series=series)


def noise(n, seed, *poles):
    y = lfilter([1], [1, *poles], np.random.default_rng(seed).normal(size=n + 200))[200:]
    return y / y.std()


def wave(n, period):
    return np.cos(2 * np.pi * np.arange(n) / period)


def test_a_large_sinusoid_that_fails_every_test_is_named_with_its_share():
    named = 0
    for seed in range(16):
        output = run(numbered(0.75 * wave(66, 11) + noise(66, seed, -0.75), time_unit="years"))
        results = output.results
        if 9.5 < (results["swing_period"] or 0) < 12.5 and not results["n_cycles"]:
            named += 1
            assert f"holds {results['swing_share']:.0%} of the variance" in output.findings[0]
            assert "unproven" in output.findings[0]
            assert not len(output.value.periods)
    assert named >= 3


@pytest.mark.parametrize("level", [False, True])
@pytest.mark.parametrize("days", [366, 500])
def test_a_year_or_so_of_temperatures_is_probably_the_season(days, level):
    series = numbered(10 * wave(days, 365.25) + 2 * noise(days, 0, -0.9), time_unit="days")
    output = run(ChangePoints().run(series).value if level else series)
    assert output.findings[0].startswith("A swing of a year, probably the season, holds 9")
    assert output.results["swing_share"] == pytest.approx(50 / 54, abs=0.03)


def test_a_year_of_a_trend_is_no_season():
    y = np.linspace(0, 10, 366) + 0.3 * noise(366, 0, -0.5)
    assert "season" not in run(numbered(y, time_unit="days")).findings[0]


def test_a_near_miss_at_a_year_is_called_a_weak_season():
    said = [run(monthly(0.2 * wave(600, 12) + noise(600, s))).findings[0] for s in range(12)]
    assert any("probably a weak season" in each for each in said)


def test_monthly_noise_does_not_hide_a_band_of_years():
    y = noise(1800, 0, -1.75, 0.775) + 0.8 * noise(1800, 1)
    output = run(monthly(y))
    low, high = output.results["irregular_periods"]
    assert output.results["band_shortest"] < 12 < low < 40 < high < 150
    assert "most strongly over" in output.findings[0]


@pytest.mark.parametrize(("period", "gain"), [(2, 5), (10, 4), (10, 0.2), (10, 1)])
def test_the_recent_size_is_given_only_where_it_differs(period, gain):
    n = 30 * period
    size = np.where(np.arange(n) < 26 * period, 3, 3 * gain)
    output = run(numbered(size * wave(n, period) + 0.3 * noise(n, 0)))
    recent = output.results["recent_amplitude"]
    assert recent == (None if gain == 1 else pytest.approx(3 * gain, rel=0.35))
    assert ("lately" in output.findings[0]) == (gain != 1)


def test_a_record_that_ends_on_a_rise_dates_no_last_peak():
    y = noise(400, 0, -1.6, 0.92)
    end = 300 + int(np.argmax(y[300:340]))
    said = run(numbered(y[: end + 1], time_unit="years")).findings[0]
    assert "is near a peak as the record ends, with the next due around" in said


def test_the_peak_of_a_magnitude_is_its_faintest():
    series = numbered(wave(100, 10) + 0.1 * noise(100, 0))
    for name, star in ("Vmag", True), ("magnitude", True), ("magpies", False):
        assert ("faintest" in run(replace(series, name=name)).findings[0]) == star


def test_a_cycle_of_half_the_length_of_another_is_said_to_be_that():
    turns = np.cumsum(1 + 0.25 * noise(3000, 0, -0.9)) / 27, np.arange(3000) / 13.5
    y = np.cos(2 * np.pi * turns[0]) + 1.5 * np.cos(2 * np.pi * turns[1]) + noise(3000, 2)
    said = run(numbered(y, time_unit="days")).findings[0]
    assert re.search(r"13\.5.* days, half the length of one of 2[678] days, stands out", said)


def test_skewed_counts_with_zeros_are_searched_on_square_roots():
    y = np.maximum(5 + 4 * noise(400, 0), 0) ** 2
    assert extract_features(numbered(y)).scale == "sqrt"
    assert extract_features(numbered(np.sqrt(y))).scale is None
