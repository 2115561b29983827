import numpy as np
import pytest

from epicycle.methods.smoothing.recursion import Weights, derivatives, is_admissible, smooth
from epicycle.methods.smoothing.smoother import Smoother

Y = 20 + np.random.default_rng(0).normal(size=30).cumsum()
STARTS = [(False, [0.0]), (False, [1, -1]), (False, [1, 2, -3, 0]), (True, [0.9, 1.2, 0.9])]


@pytest.mark.parametrize(("multiplicative", "indices"), STARTS)
def test_derivatives_match_finite_differences(multiplicative, indices):
    point = np.array([0.4, 0.1, 0.2, 0.9, 20, 0.3, *indices])

    def run(x):
        return smooth(Y, Weights(*x[:4], multiplicative), x[4:])

    nudges = np.eye(len(point))
    fitted, state = derivatives(Y, Weights(*point[:4], multiplicative), run(point), nudges)
    for k, nudge in enumerate(1e-6 * nudges):
        up, down = run(point + nudge), run(point - nudge)
        np.testing.assert_allclose(fitted[:, k], (up.fitted - down.fitted) / 2e-6, atol=1e-6)
        np.testing.assert_allclose(state[:, k], (up.state - down.state) / 2e-6, atol=1e-6)


@pytest.mark.parametrize(("multiplicative", "indices"), STARTS)
def test_forecasts_and_responses_are_those_of_the_recursion(multiplicative, indices):
    weights = Weights(0.4, 0.1, 0.2 * (len(indices) > 1), 0.9, multiplicative)
    state = np.array([20, 0.3, *indices])
    smoother = Smoother(weights, state, "constant", 1.0, 50.0, np.zeros((len(state), 0)))
    errors = 1e-5 * np.random.default_rng(1).normal(size=9)
    future = smoother.mean(9) + smoother.response_matrix(9) @ errors
    np.testing.assert_allclose(future - smooth(future, weights, state).fitted, errors, rtol=1e-3)


@pytest.mark.parametrize(("multiplicative", "indices"), STARTS)
def test_the_shortcut_for_a_fixed_slope_and_season_matches_the_loop(multiplicative, indices):
    start = np.array([20, 0.3, *indices])
    quick, slow = (
        smooth(Y, Weights(0.4, beta, 0, 1, multiplicative), start) for beta in (0, 1e-30)
    )
    np.testing.assert_allclose(quick.fitted, slow.fitted)
    np.testing.assert_allclose(quick.state, slow.state)


@pytest.mark.parametrize("weights", [Weights(0.2, 0.01, 0.1), Weights(0.2, 0.19, 0.75)])
def test_a_smoother_that_is_said_to_forget_its_start_does(weights):
    states = smooth(np.zeros(3000), weights, np.r_[1.0, 1.0, np.zeros(12)])
    assert is_admissible(weights, 12) == (np.abs(states.fitted[-12:]).max() < 1e-2)
