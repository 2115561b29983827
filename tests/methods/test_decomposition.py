import numpy as np
import pytest
from statsmodels.tsa.seasonal import seasonal_decompose

from epicycle.methods.decomposition import (
    classical,
    fill_seasonally,
    means_by_place,
    strength,
    whole_season_rows,
)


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


@pytest.mark.parametrize("multiplicative", [False, True])
def test_gaps_hardly_move_the_classical_parts_and_a_long_one_has_no_trend(multiplicative):
    y = seasonal_series(240, 12)
    holed = y.copy()
    holed[5::11] = holed[100:130] = np.nan
    whole, parts = classical(y, 12, multiplicative), classical(holed, 12, multiplicative)
    assert np.isnan(parts.trend[101:129]).all()
    assert parts.trend[6:90] == pytest.approx(whole.trend[6:90], abs=0.4)
    assert parts.seasonal == pytest.approx(whole.seasonal, abs=0.01 if multiplicative else 0.5)


def test_skipping_a_week_now_and_then_keeps_52_rows_a_year():
    rows = whole_season_rows(2000, 365.25 / 7)
    assert (rows[0], rows[-1], len(rows)) == (0, 1999, 1993)
    assert np.ptp(rows[::52] - 365.25 / 7 * np.arange(39)) < 1
    assert whole_season_rows(30, 12).tolist() == list(range(30))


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
