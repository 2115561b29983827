import numpy as np
import pytest
from support import monthly

from epicycle.analysis.features import extract_features

T = np.arange(300)
YEAR = np.cos(2 * np.pi * T / 12)


@pytest.mark.parametrize(
    ("make", "season", "trend", "scale"),
    [
        (lambda e: e, None, "none", None),
        (lambda e: e.cumsum(), None, "wandering", None),
        (lambda e: (e + 0.4).cumsum(), None, ("straight", "curved"), None),
        (lambda e: e + YEAR, 12, "none", None),
        (lambda e: 1e-12 * (e + 0.01 * T), None, "straight", None),
        (lambda e: e + 3 * YEAR + 3e-4 * T**2 - 50, 12, "curved", None),
        (lambda e: np.exp(0.01 * T + 0.2 * YEAR + 0.05 * e), 12, "straight", "log"),
        (lambda e: np.where(T % 7 == 3, np.nan, e + YEAR), 12, "none", None),
    ],
)
def test_each_kind_of_series_is_mostly_seen_for_what_it_is(make, season, trend, scale):
    noise = np.random.default_rng(4).normal(size=(30, len(T)))
    found = [extract_features(monthly(make(each))) for each in noise]
    right = [(each.season, each.scale) == (season, scale) and each.trend in trend for each in found]
    assert np.mean(right) >= 0.8
