import numpy as np
import pytest

from epicycle.series import Normal, Skewed
from epicycle.series.operations import Power
from epicycle.series.prediction import average, cholesky_factor


def walk(steps, sigma2=1.0):
    return Normal.from_weights(np.zeros(steps), np.ones(steps), sigma2)


def test_errors_add_up_as_the_squares_of_their_weights():
    prediction = Normal.from_weights(np.zeros(3), np.array([1, -0.5, 2]), 4.0)
    np.testing.assert_allclose(prediction.variance, [4, 5, 21])
    np.testing.assert_allclose(prediction.covariance(), [[4, -2, 8], [-2, 5, -6], [8, -6, 21]])
    np.testing.assert_allclose(prediction.limits(0.95)[1], 1.959964 * np.sqrt([4, 5, 21]))


def test_a_falling_function_swaps_the_limits():
    lower, upper = Normal(np.array([5.0]), np.array([1.0])).warp(Power(-1.0).invert).limits(0.95)
    assert (lower[0], upper[0]) == pytest.approx((1 / 6.959964, 1 / 3.040036))


def test_paths_have_the_joint_covariance_and_students_tails():
    np.testing.assert_allclose(np.cov(walk(4).paths().T), walk(4).covariance(), rtol=0.1)
    heavy = Normal(np.zeros(3), np.ones(3), df=4.0)
    np.testing.assert_allclose(np.quantile(heavy.paths(), 0.975), 2.776, rtol=0.06)


def test_a_longer_horizon_leaves_the_earlier_paths_alone():
    np.testing.assert_allclose(walk(9).paths()[:, :3], walk(3).paths())


def test_paths_beyond_a_transforms_range_give_no_nan():
    unbounded = Normal(np.ones(3), np.ones(3)).warp(Power(-1.0).invert)
    summed = unbounded.mix(np.tril(np.ones((3, 3))), np.zeros(3))
    assert not np.isnan([summed.centre, *summed.limits(0.95)]).any()


def test_an_average_has_the_mean_limits_and_a_covariance_to_match():
    parts = [walk(5, 4.0), Normal(np.ones(5), np.ones(5))]
    blend = average(parts, [3, 1])
    expected = 0.75 * parts[0].quantile(0.9) + 0.25 * parts[1].quantile(0.9)
    np.testing.assert_allclose(blend.quantile(0.9), expected)
    np.testing.assert_allclose(np.diag(blend.covariance()), blend.variance)


def test_the_paths_of_unlike_models_are_as_wide_as_their_limits():
    other = Skewed.from_paths(np.random.default_rng(0).exponential(size=(4000, 3)))
    blend = average([walk(3), other], [1, 1])
    np.testing.assert_allclose(
        np.quantile(blend.paths(), 0.9, axis=0), blend.quantile(0.9), rtol=0.04
    )


def test_probabilities_follow_students_tails_and_an_exact_value():
    found = Normal(np.array([0.0, 2.776, 3]), np.array([1.0, 0, 0]), df=4.0).probability_below(
        2.776
    )
    np.testing.assert_allclose(found, [0.975, 1, 0], atol=1e-4)


@pytest.mark.parametrize("jitter", [0.0, 1e-8])
def test_a_singular_covariance_has_a_root(jitter):
    covariance = np.outer([1.0, 0, 2, 3], [1.0, 0, 2, 3]) - jitter * np.diag([1, 0, 1, 1])
    root = cholesky_factor(covariance)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-6)
