"""wavelet on uneven times."""

from dataclasses import replace

import numpy as np
import pytest

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stages.wavelet import Wavelet

TIMES = np.sort(np.random.default_rng(0).uniform(0, 600, 600))


def test_a_sinusoid_keeps_its_period_and_amplitude_at_random_times():
    ridge = Wavelet().run(make_series(TIMES, 2 * np.cos(2 * np.pi * TIMES / 8))).tables["ridge"]
    np.testing.assert_array_equal(ridge["time"], TIMES)
    clear = ~ridge["edge_affected"]
    assert clear.mean() > 0.9
    assert np.median(ridge["period"][clear]) == pytest.approx(8, rel=0.03)
    assert np.median(ridge["amplitude"][clear]) == pytest.approx(2, rel=0.05)


def test_a_period_is_marked_only_where_the_values_are_too_sparse_for_it():
    t = np.r_[0:300, 300:600:6.1]
    power = Wavelet().run(make_series(t, np.random.default_rng(1).normal(size=len(t))))
    table = power.tables["power"]
    time, period, sparse = table["time"], table["period"], table["sparse"]
    assert sparse[(time > 330) & (period < 12)].all()
    assert not sparse[(period > 16) | ((time < 270) & (period > 2.5))].any()
    assert table["edge_affected"][sparse].all()


def test_a_change_of_period_in_a_core_is_told_in_the_order_of_time():
    ages = np.r_[0:600, 600:1500:2, 1500:2500:2.5]
    y = np.cos(2 * np.pi * ages / np.where(ages < 900, 100, 41))
    series = make_series(ages, y + 0.3 * np.random.default_rng(2).normal(size=len(ages)))
    output = Wavelet().run(replace(series, axis=replace(series.axis, ages=True)))
    assert "changes around age 900, from about 41 time units to about 99" in output.findings[0]
    assert output.results["change"] == pytest.approx(900, abs=40)
    assert {round(each / 10) for each in output.tables["patches"]["period"]} == {4, 10}


def test_a_random_walk_whose_sampling_thins_seldom_has_a_patch():
    rng, found = np.random.default_rng(3), 0
    for _ in range(30):
        steps = rng.exponential(np.linspace(1, 5, 150))
        series = make_series(steps.cumsum(), rng.normal(0, steps**0.5).cumsum())
        found += Wavelet().fit(series).results()["n_patches"] > 0
    assert found <= 3


def test_coherence_still_needs_equal_steps():
    series = make_series(TIMES, np.cos(TIMES))
    with pytest.raises(AnalysisError, match=r"uneven.*resample"):
        Wavelet().run(series, series)
