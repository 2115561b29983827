import numpy as np
import pytest
import scipy.signal

from epicycle.methods.seasonality import count_harmonics, first_harmonics, seasonality_p_value

WEEKS = np.arange(208)


@pytest.mark.parametrize("memory", [0, 0.9, 1])
@pytest.mark.parametrize("n", [330])
def test_noise_with_a_trend_is_not_seasonal(memory, n):
    noise = scipy.signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(200, n)))
    p = np.array([seasonality_p_value(y + 0.3 * np.arange(n), 52) for y in noise])
    assert np.mean(p < 0.05) < 0.1
    assert np.mean(p < 0.001) <= 0.01


def test_a_smooth_season_needs_few_harmonics_and_a_spike_many():
    noise = np.random.default_rng(1).normal(size=208)
    smooth = 3 * np.cos(2 * np.pi * WEEKS / 52) + 2 * np.sin(4 * np.pi * WEEKS / 52)
    assert seasonality_p_value(smooth + noise, 52) < 1e-4
    assert count_harmonics(smooth + noise, 52) == 2
    assert count_harmonics(20 * (WEEKS % 52 == 50) + noise, 52) == 26
    assert first_harmonics(1 + smooth[:52], 1) == pytest.approx(
        1 + 3 * np.cos(2 * np.pi * WEEKS[:52] / 52)
    )
