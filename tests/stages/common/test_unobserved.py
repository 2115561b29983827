import numpy as np
import pytest
from support import monthly

from epicycle.series import make_series
from epicycle.stages.arima import Arima
from epicycle.stages.baseline import Baseline
from epicycle.stages.common.unobserved import unobserved_seasons
from epicycle.stages.harmonic_fit import HarmonicFit
from epicycle.stages.kalman import Kalman
from epicycle.stages.mixed_fourier import MixedFourier
from epicycle.stages.periodic_ar import PeriodicAr
from epicycle.stages.vector_ar import VectorAr

MONTHS = np.arange(4, 141 + 12)
TRUTH = 12 + 8 * np.cos(2 * np.pi * (MONTHS - 6.2) / 12)
SUMMER = np.isin(MONTHS % 12, range(4, 9))
VALUES = np.where(SUMMER, TRUTH + np.random.default_rng(0).normal(size=len(TRUTH)), np.nan)
SERIES = monthly(VALUES[:-12], "2000-05")


@pytest.mark.parametrize(
    "stage",
    [
        HarmonicFit(periods=[12, 6, 4, 3], errors=[2, 0]),
        HarmonicFit(periods=[12, 6]),
        Arima(order=[0, 0, 1], seasonal_order=[0, 1, 1]),
        MixedFourier(harmonics=2, select="all"),
        Arima(),
        Kalman(),
        Kalman(method="stationary"),
    ],
)
def test_limits_are_wide_in_the_unobserved_months_alone(stage):
    output = stage.run(SERIES)
    lower, upper = output.value.predict(SERIES.axis.after(12)).limits(0.99)
    assert ((lower < TRUTH[-12:]) & (TRUTH[-12:] < upper)).all()
    assert (upper - lower)[SUMMER[-12:]].max() < 8
    assert any("never observed in October to April" in each for each in output.warnings)
    fitted = output.tables["fitted"]
    assert fitted["lower"][-9] < TRUTH[-21] < 5


def test_autoregressions_and_baselines_are_as_unsure_of_january():
    other = monthly(np.random.default_rng(1).normal(size=len(SERIES)), "2000-05")
    outputs = [VectorAr().run(SERIES, {"other": other})]
    outputs += [stage.run(SERIES) for stage in (PeriodicAr(order=1), Baseline(method="mean"))]
    for output in outputs:
        assert output.value.predict(SERIES.axis.after(4)).limits(0.95)[0][3] < 4
        assert any("never observed in October to April" in each for each in output.warnings)


def test_the_season_of_an_unobserved_month_is_not_shown():
    seasonal = Kalman().run(SERIES).tables["states"]["seasonal"]
    np.testing.assert_array_equal(np.isnan(seasonal), ~SERIES.present)


def test_the_anchor_of_an_unobserved_month_changes_no_estimate():
    stage = Arima(order=[0, 0, 0], seasonal_order=[0, 1, 1])
    compact = Arima(order=[0, 0, 0], seasonal_order=[0, 1, 1], season=5)
    values = VALUES + np.random.default_rng(1).normal(size=(13, 12)).cumsum(axis=0).ravel()[:149]
    whole = stage.run(monthly(values, "2000-05")).tables["coefficients"]
    short = compact.run(monthly(values[SUMMER])).tables["coefficients"]
    assert whole["estimate"] == pytest.approx(short["estimate"], abs=1e-3)


def test_scattered_gaps_are_no_unobserved_season():
    values = np.where(np.random.default_rng(2).random(len(TRUTH)) < 0.3, np.nan, TRUTH)
    assert unobserved_seasons(monthly(values)) == ()


def test_daily_values_of_summer_leave_the_winter_unknown():
    days = np.arange(120, 1700)
    values = np.where((days % 365 >= 120) & (days % 365 < 270), np.sin(days / 58.13), np.nan)
    series = make_series(np.datetime64("2001-01-01") + days, values)
    (year,) = unobserved_seasons(series)
    assert year.deviations(np.array([30.0, 260.0])) == pytest.approx([0, year.size])


def test_a_singular_fit_on_uneven_times_is_unsure_between_them():
    t = (7.0 * np.arange(40)[:, None] + [0, 1, 2.37]).ravel()
    series = make_series(
        t, np.resize([1.0, 4, 2], 120) + np.random.default_rng(3).normal(0, 0.1, 120)
    )
    model = HarmonicFit(periods=[7, 3.5]).run(series).value
    seen, unseen = np.sqrt(model.predict(series.axis.at(np.array([280.0, 285.0]))).variance)
    assert seen < 0.15 < 2 < unseen
