import numpy as np
import pytest
from statsmodels.tsa.seasonal import seasonal_decompose

from epicycle.errors import AnalysisError
from epicycle.methods.decomposition import classical, fill_seasonally, means_by_place, strength


def seasonal_series(n, season, seed=0):
    rng = np.random.default_rng(seed)
    return 50 + 0.2 * np.arange(n) + np.resize(rng.normal(0, 4, season), n) + rng.normal(size=n)


@pytest.mark.parametrize("season", [4, 7, 12])
@pytest.mark.parametrize("model", ["additive", "multiplicative"])
def test_classical_agrees_with_statsmodels(season, model):
    y = seasonal_series(67, season)
    ours = classical(y, season, model == "multiplicative")
    theirs = seasonal_decompose(y, model, period=season)
    np.testing.assert_allclose(ours.trend, theirs.trend)
    np.testing.assert_allclose(ours.seasonal, theirs.seasonal)
    np.testing.assert_allclose(ours.remainder, theirs.resid)


def test_gaps_that_defeat_the_moving_average_are_refused():
    y = seasonal_series(48, 12)
    y[5::10] = np.nan
    with pytest.raises(AnalysisError, match="Use method: stl"):
        classical(y, 12)


def test_means_by_place_skip_gaps():
    means = means_by_place(np.array([1, 5, np.nan, 3, np.nan, np.nan, 8]), 3)
    np.testing.assert_equal(means, [4, 5, np.nan])


def test_a_gap_is_filled_with_its_place_in_the_season():
    y = np.resize([1.0, 5, 2, 0], 40)
    assert fill_seasonally(np.where(np.arange(40) == 21, np.nan, y), 4) == pytest.approx(
        y, abs=0.05
    )


def test_strength_is_the_share_of_variance_explained():
    assert strength(np.array([2.0, 2, -2, -2]), np.array([1.0, -1, 1, -1])) == pytest.approx(0.8)
