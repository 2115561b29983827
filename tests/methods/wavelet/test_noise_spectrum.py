import numpy as np
import pytest
from scipy.signal import lfilter

from epicycle.methods.detect.peaks import find_peaks
from epicycle.methods.detect.whittle import Periodogram, fit_background
from epicycle.methods.wavelet.significance import filled, noise_spectrum

RED = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=4000))
ORDINATES = np.array([80, 400, 1600])
SPECTRUM = 1 / (1.49 - 1.4 * np.cos(2 * np.pi * ORDINATES / 4000))


def peaks_and_smoothness(y):
    background = fit_background(Periodogram.of(y))
    peaks = find_peaks(background, 0.05).peaks
    return [len(y) / peak.oscillator.frequency for peak in peaks], background.smooth


def test_the_background_of_red_noise_is_its_spectrum():
    assert noise_spectrum(RED, 0.05)[ORDINATES] == pytest.approx(SPECTRUM, rel=0.25)
    assert peaks_and_smoothness(RED) == ([], False)


def test_a_strong_cycle_does_not_raise_it_even_with_gaps():
    y = RED + 3 * np.cos(2 * np.pi * np.arange(4000) / 10)
    y[5::17] = np.nan
    assert peaks_and_smoothness(filled(y))[0][0] == pytest.approx(10, rel=0.02)
    assert noise_spectrum(filled(y), 0.05)[400] < 1.5 * SPECTRUM[1]


def test_a_running_mean_is_smooth_and_its_side_lobes_are_no_peaks():
    y = np.convolve(np.random.default_rng(0).normal(size=900), np.ones(12))
    assert peaks_and_smoothness(y) == ([], True)
