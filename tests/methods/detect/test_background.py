import numpy as np
import pytest
from scipy.signal import lfilter

from epicycle.methods.detect.background import fitted_background

F = np.array([0.02, 0.1, 0.4])


def red(n=4000, seed=0):
    return lfilter([1], [1, -0.7], np.random.default_rng(seed).normal(size=n))


def test_the_background_of_red_noise_is_its_spectrum():
    found = fitted_background(red())
    assert found.noise(F) == pytest.approx(1 / (1.49 - 1.4 * np.cos(2 * np.pi * F)), rel=0.25)
    assert (found.peaks, found.smooth) == ((), False)


def test_a_strong_cycle_does_not_raise_it_even_with_gaps():
    y = red() + 3 * np.cos(2 * np.pi * np.arange(4000) / 10)
    y[5::17] = np.nan
    found = fitted_background(y)
    assert found.peaks[0] == pytest.approx(10, rel=0.02)
    assert found.noise(F)[1] < 1.5 / (1.49 - 1.4 * np.cos(0.2 * np.pi))


def test_a_running_mean_is_smooth_and_its_side_lobes_are_no_peaks():
    found = fitted_background(np.convolve(np.random.default_rng(0).normal(size=900), np.ones(12)))
    assert (found.peaks, found.smooth) == ((), True)
