import numpy as np

from epicycle.methods.harmonic.season import anchor_unobserved, choose_harmonics

T = np.arange(600)
WALK = np.random.default_rng(1).normal(0, 0.2, 600).cumsum()


def test_the_harmonics_are_counted_on_a_wandering_level_with_gaps():
    y = np.where(T % 7 == 3, np.nan, WALK + np.cos(2 * np.pi * 3 * T / 52.18))
    np.testing.assert_allclose(choose_harmonics(y, 52.18), 52.18 / np.arange(1, 4))


def test_periods_that_are_already_fitted_are_skipped():
    y = WALK + np.cos(2 * np.pi * T / 24) + np.cos(2 * np.pi * T / 16)
    assert choose_harmonics(y, 48, [24.0])[:2] == (48, 16)


def test_only_steps_that_are_never_observed_are_anchored():
    y = np.array([1, np.nan, 3, np.nan, 1, np.nan, 3, 4])
    np.testing.assert_array_equal(anchor_unobserved(y, 4), [1, 2, 3, np.nan, 1, np.nan, 3, 4])
