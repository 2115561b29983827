import numpy as np
import pytest
from statsmodels.tsa import stattools

from epicycle.methods.stationarity import kpss

NOISE = np.random.default_rng(3).normal(size=200)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:The test statistic is outside")
@pytest.mark.parametrize("y", [NOISE.cumsum(), NOISE + np.arange(200) / 500, np.diff(NOISE)])
def test_kpss_agrees_with_statsmodels(y):
    ours = kpss(y, 5)
    assert [ours.statistic, ours.p_value] == pytest.approx(list(stattools.kpss(y, nlags=5)[:2]))
