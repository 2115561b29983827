import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa import stattools

from epicycle.errors import AnalysisError
from epicycle.methods.dickey_fuller import dickey_fuller

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
NOISE = np.random.default_rng(3).normal(size=200)
SERIES = [NOISE.cumsum(), np.convolve(NOISE, 0.9 ** np.arange(40), "valid"), np.diff(NOISE)]


@pytest.mark.parametrize("y", SERIES)
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("lags", [0, 4, None])
def test_dickey_fuller_agrees_with_statsmodels(y, trend, lags):
    theirs = stattools.adfuller(y, lags, "ct" if trend else "c", "AIC" if lags is None else None)
    ours = dickey_fuller(y, lags, trend)
    assert [ours.statistic, ours.p_value, ours.lags] == pytest.approx(list(theirs[:3]), abs=1e-9)


def test_too_many_lags_are_refused():
    with pytest.raises(AnalysisError, match="Lower adf_lags"):
        dickey_fuller(NOISE[:20], 12)


def test_a_long_series_with_gaps_gives_the_t_ratio_of_its_complete_rows():
    rng = np.random.default_rng(0)
    y = np.convolve(rng.normal(size=12_000), 0.9 ** np.arange(40), "valid")
    y[rng.random(len(y)) < 0.1] = np.nan
    change = np.diff(y)
    columns = np.column_stack([y[2:-1], np.ones(len(y) - 3), change[1:-1], change[:-2]])
    expected = OLS(change[2:], columns, missing="drop").fit().tvalues[0]
    assert dickey_fuller(y, 2).statistic == pytest.approx(expected)
    assert dickey_fuller(y).lags <= 5  # More would lose over half of the rows.
