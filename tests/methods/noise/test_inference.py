from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from epicycle.methods.noise.arma import Arma
from epicycle.methods.noise.inference import Regressed, Sample
from epicycle.methods.noise.kernel import oscillator, red_noise
from epicycle.methods.noise.regression import Design, fit_under

RANDOM = np.random.default_rng(0)
T = np.sort(RANDOM.uniform(0, 60, 50))
X = np.column_stack([np.ones(50), np.cos(T)])
Y = X @ [1, 2] + RANDOM.standard_normal(50)
NOISE = replace(red_noise(4.0), abcd=oscillator(0.7, 3.0).abcd, white=0.2)


def covariance(first, second):
    return NOISE.autocovariance(np.abs(first[:, None] - second))


def test_a_fit_under_one_noise_is_generalised_least_squares():
    fit = fit_under(Design(T, np.vstack([X.T, Y])), NOISE)
    peer = sm.GLS(Y, X, sigma=covariance(T, T)).fit()
    np.testing.assert_allclose(fit.root @ fit.factor[-1, :-1], peer.params)
    np.testing.assert_allclose(fit.variance * fit.root @ fit.root.T, peer.cov_params())


def test_a_prediction_is_that_of_dense_kriging_before_within_and_after_the_record():
    new = np.array([-3.0, 30.0, 61.0, 65.0])
    design, columns = Design(T, np.vstack([X.T, Y])), np.column_stack([np.ones(4), np.cos(new)])
    fit = fit_under(design, NOISE)
    found = Regressed(design, [fit], np.zeros(3), np.ones(3)).predict(new, columns)
    system = np.block([[covariance(T, T), X], [X.T, np.zeros((2, 2))]])
    cross = np.hstack([covariance(new, T), columns])
    weights = np.linalg.solve(system, cross.T).T
    joint = fit.variance * (covariance(new, new) - weights @ cross.T)
    np.testing.assert_allclose(found.centre, weights[:, :50] @ Y)
    np.testing.assert_allclose(found.covariance(), joint, atol=1e-9)
    np.testing.assert_allclose(found.variance, np.diag(joint))


@pytest.mark.parametrize(("ar", "ma"), [([0.7], []), ([-0.5], [0.2]), ([1.3, -0.6, 0.1], [0.4])])
def test_an_arma_model_is_a_kernel(ar, ma):
    model, lags = Arma(np.array(ar), np.array(ma)), np.arange(12.0)
    expected = model.autocovariance(lags)
    np.testing.assert_allclose(model.kernel().autocovariance(lags), expected, atol=1e-9)


def test_a_faint_sinusoid_is_found_in_more_values_than_choose_the_noise():
    t = np.arange(40_000.0)
    waves = np.column_stack([np.cos(t / 50), np.sin(t / 50)])
    y = 0.04 * waves[:, 0] + np.random.default_rng(1).standard_normal(len(t))
    assert Sample(t, y).p_value(np.ones(len(t)), waves) < 1e-4
