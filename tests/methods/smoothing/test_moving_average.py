import numpy as np
import pytest

from epicycle.methods.smoothing import moving_average

Y = 20 + np.random.default_rng(0).normal(size=30).cumsum()


@pytest.mark.parametrize("double", [False, True])
def test_a_moving_average_is_its_autoregression(double):
    level, slope = moving_average.level_and_slope(Y, 4, double)
    weights = moving_average.coefficients(4, double)
    assert weights @ Y[::-1][: len(weights)] == pytest.approx(level[-1] + slope[-1])


def test_the_best_window_averages_a_pattern_away():
    assert moving_average.best_window(np.resize([0.0, 3, 0], 12), double=False) == 3
