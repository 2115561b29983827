import numpy as np
import pytest
from statsmodels.tsa.stattools import pacf_burg

from epicycle.methods.burg import burg, burg_partials

Y = np.convolve(np.random.default_rng(0).normal(size=300), [1, 0.8, 0.3], "valid")


def test_partials_match_statsmodels_and_aic_follows_from_them():
    partials, aic = burg(Y, 6)
    assert partials == pytest.approx(pacf_burg(Y, 6)[0][1:])
    assert np.diff(aic) == pytest.approx(len(Y) * np.log1p(-(partials**2)) + 2)


def test_the_orders_end_where_the_stretches_between_gaps_do():
    assert len(burg(np.where(np.arange(len(Y)) % 4, Y, np.nan), 6)[0]) == 2


def test_rows_share_one_estimate():
    partials, pairs = burg_partials(np.array([Y, -2 * Y]) - [[Y.mean()], [-2 * Y.mean()]], 3, 0.99)
    assert partials == pytest.approx(burg(Y, 3)[0])
    assert pairs.tolist() == [2 * (len(Y) - lag) for lag in (1, 2, 3)]
