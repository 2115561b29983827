import numpy as np
import pytest
import scipy.optimize

from epicycle.methods.smoothing import ets
from epicycle.methods.smoothing.recursion import Weights, smooth
from epicycle.methods.smoothing.starts import grid_starts


def bending(seed, n=20):
    rng = np.random.default_rng(seed)
    return 3000 + (20 + 10 * rng.normal(size=n).cumsum()).cumsum() + 4 * rng.normal(size=n)


def least_sse(y, alpha, beta):
    """The slow way: regress on the response to each initial state."""
    weights = Weights(alpha, alpha * beta)
    errors = y - smooth(y, weights, np.zeros(3)).fitted
    design = np.transpose([smooth(0 * y, weights, start).fitted for start in np.eye(3)[:2]])
    return np.linalg.lstsq(design, errors)[1][0]


@pytest.mark.parametrize("seed", range(6))
def test_a_trend_that_bends_reaches_the_global_maximum(seed):
    y = bending(seed)
    best = scipy.optimize.brute(
        lambda x: least_sse(y, *x), [(1e-4, 0.9999)] * 2, Ns=12, finish=None
    )
    loglik = -10 * (np.log(2 * np.pi * least_sse(y, *best) / 20) + 1)
    assert loglik - 0.05 < ets.estimate(y, ets.Form("A", "A", "N")).loglik < loglik + 0.5


def test_the_grid_finds_an_exact_line_and_season():
    y = 7 + 0.5 * np.arange(1, 25) + np.resize([3, -1, 0, -2], 24)
    assert grid_starts(y, "A", 4, relative=False)[0, 4:] == pytest.approx(
        [7, 0.5, 3, -1, 0], abs=1e-4
    )


@pytest.mark.parametrize("form", [ets.Form("A", "Ad", "A", 4), ets.Form("M", "A", "M", 4)])
def test_the_jacobian_allows_for_gaps(form):
    y = bending(0, 40) / 100
    y[[3, 17, 18]] = np.nan
    seasons = [1.1, 0.9, 1.0] if form.season == "M" else [1, -1, 0]
    point = np.array([0.4, 0.2, 0.3, 0.9, 30, 0.2, *seasons])
    weights, states = ets._run(y, form, point)
    exact = ets._jacobians(y, form, point, form.estimated, weights, states)
    numerical = ets._differences(y, form, point, form.estimated, states)
    for one, other in zip(exact, numerical, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-4, atol=1e-4)
