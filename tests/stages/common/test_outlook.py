from dataclasses import dataclass

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr
from support import monthly, numbered

from epicycle.series import inverse_transform
from epicycle.series.calibration import Allowance
from epicycle.series.prediction import average
from epicycle.stage import Context, Normal, Stepwise
from epicycle.stages.arima import Arima
from epicycle.stages.common import outlook
from epicycle.stages.common.amounts import possible_range
from epicycle.stages.forecast import Forecast
from epicycle.stages.kalman import Kalman
from epicycle.stages.smoothing import Smoothing
from epicycle.stages.transform import Transform

NOISE = np.random.default_rng(0).normal(size=600)


def forecast(model, **keys):
    return Forecast(**keys).run(model).tables["forecast"]


@dataclass(frozen=True, eq=False)
class Walk(Stepwise):
    def ahead(self, steps):
        sigma2 = np.nanmean(np.diff(self.series.values) ** 2)
        return Normal.from_weights(np.full(steps, self.series.values[-1]), np.ones(steps), sigma2)


def walk(series):
    return Walk(series, "a random walk", np.r_[np.nan, series.values[:-1]])


def coverage(fit, records, n):
    """Return the share of the later values that are held: by the textbook, and calibrated."""
    held = []
    for y in records:
        model = fit(numbered(y[:n]))
        inverse, when = inverse_transform(model.series), model.series.axis.after(len(y) - n)
        for calibrate in (False, True):
            low, high = outlook.issued(
                model, inverse, when, calibrate=calibrate, floor=None
            ).limits(0.95)
            held.append(np.mean((low <= y[n:]) & (y[n:] <= high)))
    return np.mean(held[::2]), np.mean(held[1::2])


def test_automatic_arima_holds_its_claim_on_twenty_values_of_red_noise():
    records = lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=(120, 80)))[:, 50:]
    plain, calibrated = coverage(lambda s: Arima().fit(s, Context(True)).value, records, 20)
    assert plain < 0.9 < 0.92 < calibrated < 0.99


@pytest.mark.parametrize(("memory", "drift"), [(0.6, 0.0), (0.0, 1.0)])
def test_a_plug_in_that_misses_a_pattern_gets_intervals_that_hold(memory, drift):
    steps = lfilter([1], [1, -memory], np.random.default_rng(2).normal(size=(200, 212)))
    plain, calibrated = coverage(walk, np.cumsum(steps + drift, axis=1) - 500, 200)
    assert plain < 0.82 < 0.92 < calibrated


def test_the_allowance_is_the_variance_of_a_sum_of_biased_and_correlated_errors():
    psi, lags = 0.8 ** np.arange(6), np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    errors = 0.5**lags + 0.1
    exact = [psi[:h] @ errors[:h, :h] @ psi[:h] for h in range(1, 7)]
    variance = np.cumsum(psi**2)
    np.testing.assert_allclose(variance * Allowance(10, 0.1, 0.5).factors(variance), exact)


def test_a_stationary_forecast_stays_as_sharp_far_ahead():
    model = Arima(order=[1, 0, 0]).run(numbered(NOISE[:100])).value
    plain, wide = (forecast(model, horizon=2000, calibrate=k)["upper"][-1] for k in (False, True))
    assert plain < wide < 1.1 * plain


def test_given_matrices_have_nothing_to_allow_for():
    model = Kalman(method="matrices", A=0.5, C=1, Q=1, R=1).run(numbered(NOISE[:8])).value
    np.testing.assert_array_equal(
        forecast(model)["upper"], forecast(model, calibrate=False)["upper"]
    )


@pytest.mark.parametrize("shape", [lambda p: p, lambda p: p.warp(lambda values: values)])
def test_a_blend_is_wider_where_its_members_disagree(shape):
    members = [shape(Normal(np.array([0.0, sign * 2]), np.ones(2))) for sign in (-1, 1)]
    lower, upper = average(members, [1, 1], disagreement=True).limits(0.95)
    np.testing.assert_allclose([-lower, upper], [1.96 * np.sqrt([1, 3])] * 2, rtol=1e-3)
    assert average(members, np.array([[1, 0], [1, 1]])).centre.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("name", "unit", "top", "expected"),
    [
        ("catch", "t", 90, (0, np.inf)),
        ("ice cover", "%", 90, (0, 100)),
        ("rain of normal", "%", 150, (0, np.inf)),
        ("female_share", "", 0.9, (0, 1)),
        ("cpue", "", 0.9, (0, np.inf)),
        ("sst", "°C", 9, (-np.inf, np.inf)),
    ],
)
def test_the_range_of_amounts_and_shares(name, unit, top, expected):
    assert possible_range(numbered(np.linspace(0.1, top, 80), name=name, unit=unit)) == expected


def test_a_falling_catch_stops_at_zero_but_its_logarithm_does_not():
    catch = numbered(9.0 - np.arange(8) + 0.1 * NOISE[:8])
    model = Smoothing(method="holt").run(catch).value
    output = Forecast().run(model)
    assert output.tables["forecast"]["lower"].min() == output.results["lowest"] == 0
    assert "The median forecast of" in output.findings[0]
    assert forecast(model, calibrate=False)["forecast"][-1] < -5
    assert forecast(model, floor=-2)["forecast"][-1] == -2
    assert possible_range(Transform(method="log").run(catch).value)[0] == -np.inf


def test_a_level_that_the_record_keeps_returning_to_is_a_floor():
    t = np.arange(600)
    flux = 66 + 150 * np.sin(np.pi * t / 130) ** 4 * np.exp(0.2 * NOISE) + np.abs(NOISE[::-1])
    assert 64 < forecast(walk(monthly(flux)), horizon=60)["lower"].min() < flux.min()
    assert possible_range(monthly(flux[::-1] + (600 - t) / 10)) == (0, np.inf)
    assert possible_range(monthly(20 + np.sin(t) + 0.01 * NOISE)) == (0, np.inf)


def test_an_undone_log_stays_near_the_record_unless_the_forecast_leaves_it():
    def upper(values):
        log = Transform(method="log").run(numbered(values)).value
        return forecast(Arima(order=[0, 1, 0], trend=True).run(log).value, horizon=20)["upper"]

    runs, invasion = np.exp(2 * NOISE[:50]), np.exp(0.3 * np.arange(50) + 0.01 * NOISE[:50])
    assert upper(runs).max() == pytest.approx(outlook.MAX_LEAP * runs.max())
    assert upper(invasion)[-1] > np.exp(0.3 * 69)


def test_any_number_of_thresholds():
    thresholds = (-1.0, -0.5, 0.5, 1.0)
    model = walk(numbered([1, 0, -1, 0]))
    output = Forecast(thresholds=thresholds, horizon=1, calibrate=False).run(model)
    table, names = output.tables["probabilities"], outlook.categories(thresholds)
    expected = np.diff(ndtr([-np.inf, *thresholds, np.inf]))
    np.testing.assert_allclose([table[name][0] for name in names], expected)
    assert output.results["between"] == pytest.approx(expected[1:-1].sum())
    assert "38% between -0.5 and 0.5" in output.findings[0]
    named = Forecast(thresholds=thresholds, categories=list("abcde"), horizon=1).run(model)
    assert list(named.tables["probabilities"].columns) == ["time", *"abcde", "likeliest"]
    assert outlook.categorise(np.array([*thresholds, 0]), thresholds).tolist() == [0, 1, 3, 4, 2]


def test_the_chance_of_nothing_at_all_is_that_of_reaching_the_floor():
    chances = Forecast(thresholds=[-1, 0, 5], horizon=1).run(walk(numbered([1, 2, 1, 0])))
    table = chances.tables["probabilities"]
    assert (table["below"][0], table["between_1"][0]) == (0, pytest.approx(0.5))
