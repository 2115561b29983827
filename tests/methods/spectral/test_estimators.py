import numpy as np
import pytest
from scipy import signal

from epicycle.methods.spectral import estimators


@pytest.mark.parametrize("n", [40, 41])
def test_the_fourier_coefficients_rebuild_the_series(n):
    y, t = np.random.default_rng(n).normal(size=n), np.arange(1, n + 1)
    estimate, coefficients = estimators.fourier(y)
    phasors = np.exp(-2j * np.pi * np.outer(t, estimate.frequency))
    np.testing.assert_allclose(estimate.power, np.abs((y - y.mean()) @ phasors) ** 2 / n)
    np.testing.assert_allclose(y.mean() + (phasors @ coefficients).real, y, atol=1e-12)


@pytest.mark.parametrize("length", [32, 45])
def test_welch_agrees_with_scipy(length):
    y = np.random.default_rng(0).normal(size=300)
    _, expected = signal.welch(y, nperseg=length, return_onesided=False)
    np.testing.assert_allclose(estimators.welch(y, length).power, expected[1 : length // 2 + 1])


def test_multitaper_averages_the_tapered_periodograms():
    y = np.random.default_rng(0).normal(size=90)
    each = np.abs(np.fft.rfft(signal.windows.dpss(90, 3, 5) * (y - y.mean()))) ** 2
    np.testing.assert_allclose(estimators.multitaper(y, 3)[0].power, each.mean(axis=0)[1:])


def test_the_harmonic_f_test_holds_for_the_whole_band():
    rng = np.random.default_rng(0)
    tests = (estimators.multitaper(rng.normal(size=64), 3)[1].f for _ in range(400))
    chances = [estimators.line_false_alarm(f.max(), 3, len(f) / estimators.PADDING) for f in tests]
    assert 0.02 <= np.mean(np.array(chances) < 0.05) <= 0.085
