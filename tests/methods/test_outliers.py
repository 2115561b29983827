import numpy as np
import pytest

from epicycle.methods.outliers import gross_outliers

T = np.arange(240.0)


def noise(seed=0, n=240):
    return np.random.default_rng(seed).normal(size=n)


def marked(y, t=None, errors=None):
    t = np.arange(float(len(y))) if t is None else t
    return np.flatnonzero(gross_outliers(t, y, errors)).tolist()


BACKGROUNDS = {
    "white": 50 + 5 * noise(),
    "trend": 50 + T + 5 * noise(),
    "season": 50 + 30 * np.cos(2 * np.pi * T / 12) + 3 * noise(),
    "walk": 100 + 3 * np.cumsum(noise()),
    "step": 50 + 200 * (T > 99) + 5 * noise(),
    "growth": np.exp(T / 120 + 0.1 * noise()),
}


@pytest.mark.parametrize("name", BACKGROUNDS)
@pytest.mark.parametrize("rows", [[], [0], [1], [238], [239], [60, 61], [30, 130, 171]])
def test_extra_zeros_are_marked_and_nothing_else(name, rows):
    y = BACKGROUNDS[name].copy()
    y[rows] *= 10
    assert marked(y) == rows


def test_a_lost_digit_is_marked_across_gaps_and_on_uneven_times():
    y = 700 + 40 * noise()
    y[100] /= 10
    y[90:99] = np.nan
    assert marked(y) == marked(y, np.cumsum(np.exp(0.5 * noise(1)))) == [100]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(size=100),
        lambda rng: rng.lognormal(size=100),
        lambda rng: rng.gumbel(size=60),
        lambda rng: rng.lognormal(0, 1.5, size=1000) - 3,
        lambda rng: rng.gamma(0.7, size=1000) * (rng.random(1000) < 0.3),
        lambda rng: rng.poisson(0.3, size=200) * 1.0,
    ],
    ids=["normal", "floods", "maxima", "anomalies", "daily rain", "rare counts"],
)
def test_skewed_series_seldom_have_one(draw):
    rng = np.random.default_rng(1)
    assert np.mean([bool(marked(draw(rng))) for _ in range(200)]) <= 0.03


def test_peaks_that_recur_are_no_outliers():
    y = noise(n=1500)
    y[358::365] += 30
    assert marked(y) == []
    y[np.arange(1500) % 12 == 11] += 60
    assert marked(y) == []


def test_a_value_with_a_large_measurement_error_is_kept():
    y, errors = noise(), np.ones(240)
    y[50] = 20
    assert marked(y, errors=errors) == [50]
    errors[50] = 10
    assert marked(y, errors=errors) == []


def test_short_and_constant_series_have_none():
    assert marked(np.array([1.0, 2, 1, 90, 2, 1, 2])) == marked(np.ones(50)) == []


@pytest.mark.parametrize(("n", "rows"), [(30, [4, 21]), (60, [4, 21, 50])])
def test_a_short_record_may_have_several(n, rows):
    y = 500 + 130 * np.cos(T[:n]) + 40 * noise(n=n)
    y[rows] *= 10
    assert marked(y) == rows
