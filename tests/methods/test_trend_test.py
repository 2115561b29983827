import numpy as np
import pytest
import scipy.stats

from epicycle.methods.trend_test import fit_line


def test_the_line_and_its_test_match_scipy():
    t = np.arange(80.0)
    y = 0.02 * t + np.convolve(np.random.default_rng(0).normal(size=82), [1, 1, 1], "valid")
    expected, line = scipy.stats.linregress(t, y), fit_line(t, y)
    assert [line.intercept, line.slope, line.p_value] == pytest.approx(
        [expected.intercept, expected.slope, expected.pvalue]
    )
