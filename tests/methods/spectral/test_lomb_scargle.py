import numpy as np
import pytest

from epicycle.methods.spectral import lomb_scargle, sums


def slow_power(t, y, weights, frequency):
    angle, root = 2 * np.pi * frequency * t, np.sqrt(weights)
    design = np.column_stack([np.ones(len(t)), np.cos(angle), np.sin(angle)])
    left = y - design @ np.linalg.lstsq(design * root[:, None], y * root, rcond=1e-8)[0]
    return 1 - weights @ left**2 / (weights @ (y - weights @ y) ** 2)


@pytest.mark.parametrize("matrix", [10**9, 0])
@pytest.mark.parametrize("seed", range(4))
def test_the_power_agrees_with_weighted_least_squares(monkeypatch, matrix, seed):
    monkeypatch.setattr(sums, "MAX_MATRIX", matrix)
    monkeypatch.setattr(lomb_scargle, "BLOCK", 40)
    rng = np.random.default_rng(seed)
    t = np.sort(rng.choice(80, 50, replace=False) + seed % 2 * rng.random(50))
    y, weights = 5 + rng.standard_normal(50), rng.dirichlet(np.full(50, 3))
    frequency = np.linspace(0.0125, 0.5, 101)
    expected = [slow_power(t, y, weights, each) for each in frequency]
    np.testing.assert_allclose(
        lomb_scargle.periodogram(t, y, weights, frequency), expected, atol=1e-7
    )
    anywhere = lomb_scargle.power(sums.at_periods(sums.Sampling(t), 1 / frequency), y, weights)
    np.testing.assert_allclose(anywhere, expected, atol=1e-9 if matrix else 1e-7)
    window = np.abs(np.exp(2j * np.pi * np.outer(frequency, t)) @ weights) ** 2
    np.testing.assert_allclose(lomb_scargle.window(t, weights, frequency), window, atol=1e-8)


def test_every_transform_gives_the_same_sums():
    rng = np.random.default_rng(0)
    rows, values = np.r_[0, np.sort(1 + rng.choice(59, 39, replace=False))], rng.normal(size=40)
    t, frequency = rows * 1.0, np.arange(3, 65) / 128
    phasors = np.exp(2j * np.pi * np.outer(frequency, t))
    for transform in (
        sums.at_fourier_frequencies(rows, 128, 3, 64),
        sums.at_even_frequencies(t, frequency),
        sums.at_periods(sums.Sampling.of(t, 1.0), 1 / frequency),
    ):
        np.testing.assert_allclose(transform.sums(values), phasors @ values, atol=1e-7)
        np.testing.assert_allclose(transform.doubled(values), phasors**2 @ values, atol=1e-7)
