import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools

from epicycle.methods.correlation import acf, box_pierce, ljung_box, pacf

Y = np.convolve(np.random.default_rng(0).normal(size=150), [1, 0.6, 0.3], "valid")


def test_correlations_agree_with_statsmodels():
    np.testing.assert_allclose(acf(Y, 20), stattools.acf(Y, nlags=20)[1:])
    np.testing.assert_allclose(pacf(acf(Y, 20)), stattools.pacf(Y, 20, method="ywm")[1:])


def test_tests_agree_with_statsmodels():
    theirs = acorr_ljungbox(Y, [12], boxpierce=True, model_df=2).iloc[0].tolist()
    ljung, pierce = ljung_box(Y, 12, 2), box_pierce(Y, 12, 2)
    assert [ljung.statistic, ljung.p_value, pierce.statistic, pierce.p_value] == pytest.approx(
        theirs
    )


def test_ljung_box_keeps_its_size_with_a_third_missing():
    rng = np.random.default_rng(1)
    noise = np.where(rng.random((600, 150)) < 1 / 3, np.nan, rng.normal(size=(600, 150)))
    assert 0.03 < np.mean([ljung_box(y, 10).p_value < 0.05 for y in noise]) < 0.085


def test_what_cannot_be_measured_is_nan():
    assert np.isnan(acf(np.ones(20), 3)).all()
    every_other = np.where(np.arange(len(Y)) % 2, np.nan, Y)
    assert np.isnan(acf(every_other, 4)).tolist() == [True, False, True, False]
    assert ljung_box(every_other, 4).df == 2
    assert np.isnan(ljung_box(Y, 3, fitted=3).p_value)
