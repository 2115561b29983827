import numpy as np
import pytest
from statsmodels.tsa.arima_process import arma_pacf
from statsmodels.tsa.stattools import pacf_burg

from epicycle.methods.noise.burg import autoregressions, burg, burg_partials, truncate

Y = np.convolve(np.random.default_rng(0).normal(size=300), [1, 0.8, 0.3], "valid")


def test_partials_match_statsmodels():
    assert burg(Y, 6) == pytest.approx(pacf_burg(Y, 6)[0][1:])


@pytest.mark.parametrize(("criterion", "order"), [("aic", 3), ("aicc", 2), ("bic", 2), (10.0, 1)])
def test_a_lag_is_kept_if_it_gains_more_than_its_penalty(criterion, order):
    gains = np.array([30.0, 5.0, 2.2, 1.0])
    partials = np.sqrt(-np.expm1(-gains / 50))
    assert len(truncate(partials, 50, criterion)) == order
    assert len(truncate(partials, 50, criterion, least=3)) == 3


def test_gaps_weaken_the_evidence_for_a_lag():
    gappy = np.where(np.arange(len(Y)) % 4, Y, np.nan)
    gain = -np.isfinite(gappy).sum() * np.log1p(-(burg(gappy, 2)[1] ** 2))
    assert [len(burg(gappy, 2, share * gain)) for share in (0.3, 0.4)] == [2, 1]


def test_the_orders_end_where_the_stretches_between_gaps_do():
    assert len(burg(np.where(np.arange(len(Y)) % 4, Y, np.nan), 6)) == 2


def test_rows_share_one_estimate():
    partials, pairs = burg_partials(np.array([Y, -2 * Y]) - [[Y.mean()], [-2 * Y.mean()]], 3, 0.99)
    assert partials == pytest.approx(burg(Y, 3))
    assert pairs.tolist() == [2 * (len(Y) - lag) for lag in (1, 2, 3)]


def test_each_order_has_the_partial_autocorrelations_so_far():
    partials = [0.8, -0.5, 0.3]
    none, *stages = autoregressions(partials)
    assert none == []
    for order, phi in enumerate(stages, 1):
        found = arma_pacf([1, *(-each for each in phi)], [1], order + 1)[1:]
        assert found == pytest.approx(partials[:order])
