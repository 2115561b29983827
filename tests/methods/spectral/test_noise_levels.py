import numpy as np
import pytest

from epicycle.methods.noise.kernel import red_noise
from epicycle.methods.spectral import noise_levels


def test_fishers_p_is_the_share_of_noise_with_a_higher_g():
    draws = np.random.default_rng(0).exponential(size=(20_000, 30))
    g = draws.max(axis=1) / draws.sum(axis=1)
    for share in (0.9, 0.5, 0.05):
        row = np.argsort(-g)[int(share * len(g))]
        assert noise_levels.fisher_g(draws[row])[1] == pytest.approx(share, abs=0.01)
    assert noise_levels.fisher_g(np.ones(100_000))[1] == 1


def test_red_noise_has_the_spectrum_of_an_autoregression():
    noise, frequency = red_noise(-1 / np.log(0.8), 2.0), np.linspace(0, 0.5, 11)
    expected = 2 * (1 - 0.64) / (1.64 - 1.6 * np.cos(2 * np.pi * frequency))
    np.testing.assert_allclose(
        noise_levels.expected_power(noise, np.ones(500), 1, frequency), expected, 1e-3
    )


def test_the_fit_recovers_red_noise_on_uneven_times():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 1000, 1000))
    y = 3 * np.linalg.cholesky(np.exp(-np.abs(t[:, None] - t) / 2)) @ rng.normal(size=1000)
    noise = noise_levels.fit_red_noise(t, y)
    assert [*1 / noise.rates, *noise.variances] == pytest.approx([2, 9], rel=0.2)
