import numpy as np
import pytest
from scipy.signal import lfilter

from epicycle.methods.noise.arma import Arma
from epicycle.methods.noise.autoregression import Autoregression, Grid, fit_autoregression, impute
from epicycle.methods.noise.burg import autoregressions, burg


@pytest.mark.parametrize("partials", [[], [0.8], [0.8, -0.5], [0.3, 0.1, -0.4, 0.2, 0.5]])
@pytest.mark.parametrize("missing", [[7], [0, 3, 4, 20, 21, 22, 29]])
def test_whitening_and_filling_match_the_dense_covariance(partials, missing):
    gaps, steps = np.isin(np.arange(30), missing), np.arange(30)
    noise = Arma(np.array(autoregressions(partials)[-1]))
    matrix = noise.autocovariance(np.abs(steps[:, None] - steps))
    model, seen = Autoregression(np.array(partials), Grid.around(gaps)), matrix[~gaps][:, ~gaps]
    whitened = model.whiten(np.eye(len(seen)))
    np.testing.assert_allclose(whitened @ whitened.T, np.linalg.inv(seen), atol=1e-9)
    assert model.logdet == pytest.approx(np.linalg.slogdet(seen)[1], abs=1e-9)
    weights = np.linalg.solve(seen, matrix[~gaps])
    np.testing.assert_allclose(model.fill(np.eye(len(seen))), weights, atol=1e-9)
    probes = model.covariance_probes(len(missing))
    np.testing.assert_allclose(probes.T @ probes, matrix - matrix[:, ~gaps] @ weights, atol=1e-9)


def seasonal_noise():
    rng = np.random.default_rng(0)
    y = 5 + lfilter([1], [1, -0.4, *[0] * 10, -0.4], rng.normal(size=4000))
    return y, np.where(np.arange(4000) % 7 == 3, np.nan, y)


def test_a_fit_reaches_lags_beyond_the_stretches_between_gaps():
    y, gappy = seasonal_noise()
    assert len(burg(gappy, 20)) < 7
    assert fit_autoregression(gappy, 20, "bic") == pytest.approx(burg(y, 12), abs=0.03)


def test_imputed_values_vary_as_the_lost_ones_did():
    y, gappy = seasonal_noise()
    completed, gaps = impute(gappy, burg(y, 12)), np.isnan(gappy)
    assert completed[~gaps] == pytest.approx(y[~gaps])
    assert completed[gaps].std() == pytest.approx(y[gaps].std(), rel=0.06)
