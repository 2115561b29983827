import numpy as np
import pytest
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from epicycle.methods.noise.arma import Arma

MODELS = [
    ([0.7], []),
    ([], [0.5, -0.3]),
    ([1.3, -0.6], [0.4]),
    ([0.5], [0.2, 0.1, 0.3]),
    ([0.3, 0.2, -0.4], []),
]


@pytest.mark.parametrize(("ar", "ma"), MODELS)
@pytest.mark.parametrize("gaps", [[], [1, 2, 9, 20, 21, 22, 23, 38]])
def test_whitening_agrees_with_the_dense_covariance(ar, ma, gaps):
    model, present = Arma(np.array(ar), np.array(ma)), ~np.isin(np.arange(40), gaps)
    autocovariance = arma_acovf(np.r_[1, -model.ar], np.r_[1, ma], 40)
    np.testing.assert_allclose(model.autocovariance(np.arange(40)), autocovariance, atol=1e-10)
    covariance = toeplitz(autocovariance)[np.ix_(present, present)]
    factored = model.covariance(np.flatnonzero(present))
    matrix = factored.whiten(np.eye(present.sum())).T
    np.testing.assert_allclose(matrix.T @ matrix, np.linalg.inv(covariance), atol=1e-9)
    assert factored.logdet == pytest.approx(np.linalg.slogdet(covariance)[1])
