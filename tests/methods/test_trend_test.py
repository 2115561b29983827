import numpy as np
import pytest
import scipy.stats

from epicycle.methods.trend_test import fit_line


def test_the_adjusted_test_uses_the_effective_sample_size():
    t = np.arange(80.0)
    y = 0.02 * t + np.convolve(np.random.default_rng(0).normal(size=82), [1, 1, 1], "valid")
    expected, line = scipy.stats.linregress(t, y), fit_line(t, y)
    assert [line.intercept, line.slope, line.p_value] == pytest.approx(
        [expected.intercept, expected.slope, expected.pvalue]
    )
    residuals = y - expected.intercept - expected.slope * t
    r = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    df = 80 * (1 - r) / (1 + r) - 2
    score = expected.slope / (expected.stderr * np.sqrt(78 / df))
    assert line.adjusted_p_value == pytest.approx(2 * scipy.stats.t.sf(abs(score), df))
