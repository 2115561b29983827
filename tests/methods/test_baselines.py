import numpy as np

from epicycle.methods.baselines import baseline_forecasts, naive_error


def test_baselines_reach_back_over_gaps():
    past = np.array([1, 2, 3, 5, np.nan, 9.0])
    made = baseline_forecasts(past, np.arange(1, 5), 3)
    assert made["naive"][0].tolist() == [9] * 4
    assert made["mean"][0].tolist() == [4] * 4
    assert made["seasonal_naive"][0].tolist() == [5, 2, 9, 5]
    widths = made["seasonal_naive"][2] - made["seasonal_naive"][0]
    np.testing.assert_allclose((widths / widths[0]) ** 2, [1, 2, 1, 2])
    assert naive_error(past, 3) == 5


def test_baselines_say_nan_where_the_past_is_too_short():
    made = baseline_forecasts(np.array([4.0]), np.array([1, 2]), 2)
    np.testing.assert_equal(made["seasonal_naive"][0], [np.nan, 4])
    np.testing.assert_equal(made["mean"][:, 0], [4, np.nan, np.nan])
    assert list(baseline_forecasts(np.ones(3), np.array([1]), None)) == ["naive", "mean"]
