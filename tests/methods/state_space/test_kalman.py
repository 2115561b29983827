import numpy as np
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

from epicycle.methods.state_space.components import Cycle, Parameters, Structure, build
from epicycle.methods.state_space.kalman import kalman_filter, likelihood, stationary_variance
from epicycle.methods.state_space.smoother import estimate_states
from epicycle.methods.state_space.structural import estimate

RNG = np.random.default_rng(0)
Y = RNG.normal(size=130).cumsum() + np.resize([3, -1, 0, -2], 130) + RNG.normal(size=130)
Y[[2, 20, *range(45, 100)]] = np.nan
STRUCTURE = Structure(slope=True, season=4)
DEVIATIONS = np.array([1.0, 0.8, 0.05, 0.2])
SYSTEM = build(STRUCTURE, Parameters(DEVIATIONS, np.zeros(0), np.zeros(0)))


@pytest.fixture(scope="module")
def oracle():
    model = UnobservedComponents(Y, "lltrend", seasonal=4, use_exact_diffuse=True)
    return model.smooth(DEVIATIONS**2)


@pytest.mark.parametrize("block", [1, 7, 48, 500])
def test_every_block_length_gives_the_exact_diffuse_filter(oracle, block):
    ours, settled = kalman_filter(SYSTEM, Y, block), slice(oracle.nobs_diffuse, None)
    assert np.isnan(ours.predicted[:5]).all()
    np.testing.assert_allclose(ours.predicted[settled], oracle.forecasts[0, settled], atol=1e-3)
    variances = oracle.forecasts_error_cov[0, 0, settled]
    np.testing.assert_allclose(ours.variance[settled], variances, rtol=1e-3)
    np.testing.assert_allclose(ours.state, oracle.predicted_state[:, -1], atol=1e-8)
    np.testing.assert_allclose(ours.state_variance, oracle.predicted_state_cov[..., -1], atol=1e-8)
    profile = likelihood(SYSTEM, Y[:, None], block)
    deviance = np.isfinite(Y).sum() * np.log(2 * np.pi) + profile.log_det + profile.squares
    assert deviance == pytest.approx(-2 * oracle.llf)


def test_the_smoother_is_exact_from_the_first_step(oracle):
    ours = estimate_states(kalman_filter(SYSTEM, Y), STRUCTURE.selector)
    np.testing.assert_allclose(ours.smoothed, oracle.smoothed_state[:3].T, atol=1e-7)
    variances = oracle.smoothed_state_cov.diagonal()[:, :3]
    np.testing.assert_allclose(ours.smoothed_variance, variances, atol=1e-7)
    np.testing.assert_allclose(ours.filtered[7:], oracle.filtered_state[:3, 7:].T, atol=1e-4)
    assert np.isnan(ours.filtered[1, 0])
    assert not ours.gain[45:100].any()


def test_cycles_and_an_autoregression_start_in_their_stationary_state():
    structure = Structure(cycles=(Cycle(11.0), Cycle(5.5, fundamental=11.0)), order=2)
    deviations = np.array([1.0, 0.1, 3.0, 1.0, 2.0])
    system = build(structure, Parameters(deviations, np.array([0.7]), np.array([0.6, -0.3])))
    np.testing.assert_allclose(system.start_variance.diagonal()[1:], [9, 9, 1, 1, 4, 4])
    dampings = np.hypot(system.transition[[1, 3], [1, 3]], system.transition[[1, 3], [2, 4]])
    np.testing.assert_allclose(dampings ** [11, 5.5], np.exp(-0.7))
    stationary = stationary_variance(system.transition[1:, 1:], system.shocks[1:])
    np.testing.assert_allclose(stationary, system.start_variance[1:, 1:], atol=1e-9)
    with pytest.raises(np.linalg.LinAlgError):
        stationary_variance(system.transition, system.shocks)


def test_the_estimate_is_as_likely_as_statsmodels():
    found = estimate(Y, STRUCTURE)
    z = (Y - found.centre) / found.unit
    theirs = UnobservedComponents(z, "lltrend", seasonal=4, use_exact_diffuse=True).fit(disp=0)
    ours = likelihood(build(STRUCTURE, found.parameters), z[:, None]).deviance + 5 * np.log(
        2 * np.pi
    )
    assert ours == pytest.approx(-2 * theirs.llf, abs=0.01)


def test_a_variance_that_vanishes_lately_is_still_found(monkeypatch):
    monkeypatch.setattr("epicycle.methods.state_space.structural.SEARCH_WINDOW", 100)
    rng = np.random.default_rng(2)
    walk = np.convolve(rng.normal(size=401), [1, 0.4], "valid").cumsum()
    y = walk + np.r_[rng.normal(0, 3, 300), np.zeros(100)]
    assert estimate(y, Structure()).parameters.deviations[0] ** 2 > 0.5
