import numpy as np
import pytest

from epicycle.methods.harmonic.sinusoids import Terms, next_peak, polar, sinusoid

T = np.arange(1.0, 41)


def test_the_columns_are_intercept_slope_then_cos_and_sin():
    angle = 2 * np.pi * T / 7
    expected = np.column_stack([np.ones(40), T, np.cos(angle), np.sin(angle)])
    np.testing.assert_allclose(Terms.at(T, [7], trend=True).matrix(T), expected, atol=1e-12)


@pytest.mark.parametrize(("shift", "kept"), [(0, [True, False]), (0.5, [False, True])])
def test_a_period_of_two_steps_loses_its_vanishing_column(shift, kept):
    terms = Terms.at(T + shift, [2, 5])
    assert terms.kept.tolist() == [kept, [True, True]]
    cos, sin = terms.pairs(np.array([9.0, 1, 2, 3]))
    assert [cos[0], sin[0], cos[1], sin[1]] == [*kept, 2, 3]


@pytest.mark.parametrize("phase", [0, 0.7, 2.4, np.pi, -2.4, -0.7])
def test_amplitude_phase_and_lag_give_the_wave_back(phase):
    amplitude, found, lag = polar(12.0, 3 * np.cos(phase), 3 * np.sin(phase))
    assert (amplitude, found) == pytest.approx((3, phase))
    peak = next_peak(12.0, lag, after=40.0)
    assert 40 < peak <= 52
    assert sinusoid(np.array([peak]), 12.0, 3.0, phase) == pytest.approx(3)


def test_a_phase_of_minus_pi_is_pi():
    assert polar(4.0, -1.0, -1e-17)[1] == np.pi
