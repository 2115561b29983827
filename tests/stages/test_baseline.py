import numpy as np
import pytest
from support import monthly

from epicycle.errors import AnalysisError
from epicycle.methods.baselines import baseline_forecasts
from epicycle.stages.baseline import Baseline

Y = np.random.default_rng(0).normal(size=120)


@pytest.mark.parametrize(
    ("method", "centre", "shared"),
    [
        ("naive", Y[-1], np.mean(np.diff(Y) ** 2)),
        ("mean", Y.mean(), Y.var(ddof=1) / 120),
        ("seasonal_naive", Y[-12], np.mean((Y[12:] - Y[:-12]) ** 2)),
    ],
)
def test_it_issues_what_the_backtest_scored(method, centre, shared):
    prediction = Baseline(method=method).run(monthly(Y)).value.ahead(14)
    scored = baseline_forecasts(Y, np.arange(1, 15), 12)[method]
    np.testing.assert_allclose([prediction.centre, *prediction.limits(0.95)], scored)
    assert (prediction.centre[0], prediction.covariance()[0, 12]) == pytest.approx((centre, shared))
    np.testing.assert_allclose(np.diag(prediction.covariance()), prediction.variance)


def test_seasonal_limits_are_narrow_in_a_closed_month():
    y = np.resize([0, 0, 0, 5, 30, 90, 120, 60, 20, 5, 0, 0], 120) * (4 + Y)
    variance = (
        Baseline(method="seasonal_naive").run(monthly(y[2:], "2000-03")).value.ahead(12).variance
    )
    assert variance[[0, 6]] == pytest.approx([0, np.mean(np.diff(y[6::12]) ** 2)])


def test_a_month_that_was_never_seen_is_refused():
    gappy = monthly(np.where(np.arange(120) % 12 == 3, np.nan, Y))
    with pytest.raises(AnalysisError, match="where 2010-04 lies"):
        Baseline(method="seasonal_naive").run(gappy).value.ahead(12)
