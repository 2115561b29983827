from dataclasses import replace

import numpy as np
import pytest

from epicycle.methods.noise.kernel import oscillator, red_noise


@pytest.mark.parametrize(
    "kernel", [red_noise(3.0, 2.0), oscillator(1.2, 3.0), oscillator(1.2, 0.3)]
)
def test_whitening_agrees_with_the_autocovariance(kernel):
    model, t = replace(kernel, white=0.1), np.sort(np.random.default_rng(0).uniform(0, 30, 40))
    matrix, covariance = model.autocovariance(np.abs(t[:, None] - t)), model.covariance(t)
    whitened = covariance.whiten(np.eye(len(t)))
    np.testing.assert_allclose(whitened @ whitened.T, np.linalg.inv(matrix), atol=1e-9)
    assert covariance.logdet == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_red_noise_falls_by_e_in_its_timescale():
    model = red_noise(3.0, 2.0)
    assert model.autocovariance(np.array([0.0, 3.0])) == pytest.approx([2, 2 / np.e])
    assert replace(model, white=1.0).label == "red plus white noise"
