import numpy as np

from epicycle.methods.rounding import is_line, negligible


def test_only_rounding_error_is_negligible():
    y = np.array([1e6, -2e6])
    assert negligible(np.array([1e-9, 0.0]), y)
    assert not negligible(np.array([1e-6, 0.0]), y)


def test_a_line_is_recognised_across_gaps():
    assert is_line(np.array([0.1, np.nan, 0.3, 0.4]))
    assert not is_line(np.array([0.1, np.nan, 0.3, 0.4001]))
