import numpy as np

from epicycle.methods.arima.imputation import draw_gaps
from epicycle.methods.harmonic.arma_errors import Arma
from epicycle.methods.levinson import autoregressions


def test_gaps_are_drawn_from_their_conditional_distribution():
    partials, random = np.array([0.8, -0.5]), np.random.default_rng(0)
    y = np.array([np.nan, 1.0, 2.0, np.nan, np.nan, -1.0, 0.5, np.nan])
    gaps, lags = np.isnan(y), np.abs(np.arange(8)[:, None] - np.arange(8))
    table = Arma(np.array(autoregressions(partials.tolist())[-1]), np.zeros(0)).autocovariance(8)
    covariance = np.linalg.inv(np.linalg.inv(table[lags] / table[0])[np.ix_(gaps, gaps)])
    mean = table[lags][gaps][:, ~gaps] @ np.linalg.solve(table[lags][~gaps][:, ~gaps], y[~gaps])
    draws = np.array([draw_gaps(y, partials, random) for _ in range(1000)])
    assert (draws[:, ~gaps] == y[~gaps]).all()
    np.testing.assert_allclose(draws[:, gaps].mean(axis=0), mean, atol=0.06)
    np.testing.assert_allclose(np.cov(draws[:, gaps].T), covariance, atol=0.04)
