"""Each fast kernel of the calibrated search against a slow, obvious version."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg

from epicycle.methods.detect import processes, significance
from epicycle.methods.detect.band import Band
from epicycle.methods.detect.families import families
from epicycle.methods.detect.laws import SINUSOID_LAW
from epicycle.methods.detect.noise import deviance, fit_noise, newton
from epicycle.methods.detect.processes import RunningMean, running_width
from epicycle.methods.detect.refine import gains
from epicycle.methods.detect.scaled import find_steps, scale_series
from epicycle.methods.noise.autoregression import Grid, em_step
from epicycle.methods.noise.kernel import Kernel, Semiseparable, oscillator

SEEDS = range(5)


def scaled(t, y):
    return scale_series(t, y, None, find_steps(t, None), np.empty(0), trend=False)


def times(kind, rng, n=90):
    if kind == "uneven":
        return np.sort(rng.uniform(0, n, n))
    return np.sort(rng.choice(n, n if kind == "regular" else 3 * n // 4, replace=False)) * 1.0


def arma_covariance(ar_taps, ma_taps, steps):
    """Sum the products of the response to one shock."""
    response = np.fft.irfft(np.fft.rfft(ma_taps, 2**15) / np.fft.rfft(ar_taps, 2**15))
    lagged = np.array([response[k:] @ response[: len(response) - k] for k in range(steps[-1] + 1)])
    return lagged[np.abs(steps[:, None] - steps)]


def assert_whitens(covariance, matrix, rng):
    rows = rng.normal(size=(3, len(matrix)))
    whitened = covariance.whiten(rows)
    expected = rows @ np.linalg.solve(matrix, rows.T)
    np.testing.assert_allclose(whitened @ whitened.T, expected, rtol=1e-6, atol=1e-6)
    assert covariance.logdet == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_running_mean_matches_the_dense_covariance(seed):
    rng = np.random.default_rng(seed)
    width, (ar, ma) = 3 + seed, rng.uniform(-0.9, 0.9, 2)
    taps = np.convolve(np.full(width, 1 / width), [1, ma])
    matrix = arma_covariance([1, -ar], taps, np.arange(40)) + 0.01 * np.eye(40)
    assert_whitens(RunningMean(40, width, ar, ma, 0.01), matrix, rng)


def test_a_running_mean_at_uneven_times_matches_the_dense_covariance():
    rng = np.random.default_rng(0)
    t = times("uneven", rng)
    matrix = np.maximum(1 - np.abs(t[:, None] - t) / 4.5, 0) + 0.01 * np.eye(len(t))
    assert_whitens(processes.Boxcar(t, 4.5, 0.01), matrix, rng)


def test_the_width_of_a_running_mean_is_recognised():
    noise = np.random.default_rng(0).normal(size=400)
    for width in (3, 5, 12):
        assert running_width(np.convolve(noise, np.ones(width), "valid")) == width
    assert running_width(noise) is None


@pytest.mark.parametrize("quality", [0.2, 0.7, 4.0])
def test_oscillator_matches_its_equation_of_motion(quality):
    rng = np.random.default_rng(0)
    t, white = times("uneven", rng, 30), rng.uniform(0.1, 1, 30)
    motion = np.array([[0, 1], [-(0.8**2), -0.8 / quality]])
    matrix = scipy.linalg.expm(np.abs(t[:, None] - t)[..., None, None] * motion)[..., 0, 0]
    model = Semiseparable(oscillator(0.8, quality), t, white)
    assert_whitens(model, matrix + np.diag(white), rng)


def test_the_arma_family_with_gaps_is_arma():
    rng = np.random.default_rng(0)
    series = scaled(t := times("gaps", rng), rng.normal(size=len(t)))
    (family,) = (each for each in families(series, "auto") if each.kind == "arma")
    model = family.build(np.array([np.log(-np.log(0.6) / series.spacing), np.arctanh(0.4)]))
    assert_whitens(model, arma_covariance([1, -0.6], [1, 0.4], series.steps), rng)


def test_the_cosine_transform_and_its_inverse():
    rows = np.random.default_rng(0).normal(size=(2, 37))
    transformed = processes.cosine_transform(rows)
    np.testing.assert_allclose(transformed, scipy.fft.dct(rows, norm="ortho"), atol=1e-12)
    np.testing.assert_allclose(processes.Spectral(np.ones(37)).in_time(transformed[0]), rows[0])


def test_the_sampled_spectrum_is_the_transform_of_the_covariance():
    kernel = Kernel(np.array([1.0, 2.0]), np.array([0.1, 1.5]))
    lags, frequencies = np.arange(-2000, 2001), np.linspace(0, 0.5, 7)
    covariance = np.exp(-0.5 * np.abs(lags)[:, None] * kernel.rates) @ kernel.variances
    np.testing.assert_allclose(
        processes.sampled_spectrum(kernel, 0.5, np.sin(np.pi * frequencies) ** 2),
        np.cos(2 * np.pi * np.outer(frequencies, lags)) @ covariance,
    )


@pytest.mark.parametrize("fixed", [1, 3])
def test_deviance_is_the_likelihood_of_what_the_fixed_rows_leave(fixed):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(20, 20)))[0].T
    y, variances, rest = rng.normal(size=20), rng.uniform(0.5, 3, 20), basis[fixed:]
    matrix = rest * variances @ rest.T
    squares = rest @ y @ np.linalg.solve(matrix, rest @ y)
    assert deviance(
        processes.Independent(variances), np.vstack([basis[:fixed], y])
    ) == pytest.approx((20 - fixed) * np.log(squares) + np.linalg.slogdet(matrix)[1])


def test_em_steps_with_gaps_reach_the_maximum_likelihood():
    rng = np.random.default_rng(0)
    steps = times("gaps", rng, 400).astype(int)
    steps -= steps[0]
    root = np.linalg.cholesky(arma_covariance([1, -1.3, 0.6], [1.0], steps))
    series = scaled(steps * 1.0, root @ rng.normal(size=len(steps)))
    partials = np.zeros(2)
    for _ in range(25):
        partials = em_step(partials, series.y, Grid.of(steps), 2)
    best = fit_noise(families(series, 2)[0], series.fixed, series.y, None)
    np.testing.assert_allclose(partials, np.tanh(best.parameters), atol=0.02)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["regular", "gaps", "uneven"])
def test_scan_and_exact_gains_match_least_squares(seed, kind):
    rng = np.random.default_rng(seed)
    series = scaled(t := times(kind, rng), rng.normal(size=len(t)))
    band = Band(series, 2.0, 40.0)
    expected = []
    for frequency in band.frequencies:
        angles = 2 * np.pi * frequency * series.t
        design = np.column_stack([np.ones(len(t)), np.cos(angles), np.sin(angles)])
        expected.append(series.y @ series.y - np.linalg.lstsq(design, series.y)[1][0])
    np.testing.assert_allclose(band.scan.explained(series.y), expected, rtol=1e-4, atol=1e-4)
    white = fit_noise(families(series, "white")[0], series.fixed, series.y, None)
    exact = gains(series, series.y, white, band.frequencies)
    np.testing.assert_allclose(exact, expected, rtol=1e-6, atol=1e-8)


def test_peaks_keep_away_from_what_is_taken():
    t = np.arange(201.0)
    series = scaled(t, 2 * np.cos(2 * np.pi * t * 20.1 / 200) + np.cos(2 * np.pi * t * 0.2515))
    band = Band(series, 2.0, 90.0)
    power = band.scan.explained(series.y)
    assert band.peaks(power, np.empty(0), 2) == pytest.approx([20.1, 50.3], abs=0.05)
    assert band.peaks(power, np.array([20.1]), 1) == pytest.approx([50.3], abs=0.05)


def test_newton_finds_a_minimum_inside_and_on_a_bound():
    def bowl(x):
        return 50 * (np.cosh(x[0] - 1) + (x[1] - x[0] - 1) ** 2)

    start, lower = [np.array([-2.0, -2.0])], np.array([-5.0, -5.0])
    assert newton(bowl, start, lower, np.array([5.0, 5.0])) == pytest.approx([1, 2], abs=0.05)
    assert newton(bowl, start, lower, np.array([0.0, 5.0])) == pytest.approx([0, 1], abs=0.05)


def test_false_alarm_matches_the_highest_peak_of_simulated_white_noise():
    noise = np.random.default_rng(0).normal(size=(4000, 128))
    highest = (np.abs(np.fft.rfft(noise, 1024)[:, 16:497]) ** 2).max(axis=1) / 128
    width = (
        significance.bandwidth(np.arange(128.0), 2 / 128, 62 / 128) / SINUSOID_LAW.bandwidth_factor
    )
    assert np.mean(highest > significance.threshold(0.1, width)) == pytest.approx(0.1, abs=0.015)


def test_false_alarm_falls_from_one_and_is_the_single_test_in_a_band_of_one_period():
    probabilities = [significance.false_alarm(z, 50) for z in np.linspace(-1, 40, 200)]
    assert probabilities[0] == 1
    assert np.all(np.diff(probabilities) <= 0)
    assert significance.false_alarm(3.0, 0) == pytest.approx(np.exp(-3))


def test_a_local_level_is_used_only_where_the_noise_model_falls_short():
    grid = np.arange(1, 2000, 0.25)
    strength = np.where(np.abs(grid - 100) < 20, 4.0, 1.0)
    assert significance.local_level(1000, grid, strength, np.empty(0), 4000) is None
    local = significance.local_level(100, grid, strength, np.empty(0), 4000)
    assert local == pytest.approx((4, 32))
    assert 8 < significance.local_statistic(40, local) < 10
