import numpy as np
import pytest
from support import monthly

from epicycle.analysis.features import extract_features, has_annual_cycle, returns_to_mean
from epicycle.series.sampling import make_series
from epicycle.stages.common.amounts import is_amount

T = np.arange(300)
YEAR = np.cos(2 * np.pi * T / 12)
NOISE = np.random.default_rng(4).normal(size=(30, len(T)))


@pytest.mark.parametrize(
    ("make", "season", "scale"),
    [
        (lambda e: e, None, None),
        (lambda e: e.cumsum(), None, None),
        (lambda e: e + YEAR, 12, None),
        (lambda e: 1e-12 * (e + 0.01 * T), None, None),
        (lambda e: e + 3 * YEAR + 3e-4 * T**2 - 50, 12, None),
        (lambda e: np.exp(0.01 * T + 0.2 * YEAR + 0.05 * e), 12, "log"),
        (lambda e: np.where(T % 7 == 3, np.nan, e + YEAR), 12, None),
        (lambda e: np.where(T % 12 < 5, e + 3 * YEAR, np.nan), 12, None),
        (lambda e: np.where(T == 150, 1000, 100 + e + YEAR), 12, None),
    ],
)
def test_the_season_and_the_scale_are_mostly_seen(make, season, scale):
    found = [extract_features(monthly(make(each))) for each in NOISE]
    assert np.mean([(each.season, each.scale) == (season, scale) for each in found]) >= 0.8


def test_a_temperature_above_zero_is_no_amount():
    assert not is_amount(monthly(YEAR, name="catch"))
    for name in ("catch", "heating degree days", "attempts", "Anomalocardia"):
        assert is_amount(monthly(2 + YEAR, name=name))
    for name in ("air temperature", "water_temp", "TMIN", "sst", "t (degC)", "anomaly"):
        assert not is_amount(monthly(2 + YEAR, name=name))


def test_daily_values_may_follow_the_year():
    days = np.datetime64("2001-01-01") + np.arange(900)
    noise = NOISE[:3].ravel()
    assert has_annual_cycle(make_series(days, noise + np.cos(np.arange(900) / 58.13)))
    assert not has_annual_cycle(make_series(days, noise))


def test_a_random_walk_does_not_return_to_its_mean():
    assert np.mean([returns_to_mean(monthly(each.cumsum())) for each in NOISE]) < 0.1
    assert all(returns_to_mean(monthly(each)) for each in NOISE)
